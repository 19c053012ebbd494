"""A deadline held from outside a solver, since one that hangs cannot hold its own."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TypeVar

from optimizer.model.problem import SolverError
from plant.messages.notes import Remark

Result = TypeVar("Result")

OWN_SHARE = 0.9  # of its time, a solver is told of; the rest lets it wind up
LINGER_SECONDS = 0.2  # a new thread costs HiGHS more than a small solve, so one waits for more work


class HungError(SolverError):
    """A solver did not come back in time, and was left behind."""


class _Worker(threading.Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)  # so that the process can end without it
        self.jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def run(self) -> None:
        while True:
            try:
                self.jobs.get(timeout=LINGER_SECONDS)()
            except Empty:
                with suppress(ValueError):  # it has just been taken, and its job is on the way
                    _idle.remove(self)
                    return


_idle: list[_Worker] = []
if hasattr(os, "register_at_fork"):  # a forked process has none of the threads
    os.register_at_fork(after_in_child=_idle.clear)


def within(seconds: float, work: Callable[[float], Result]) -> Result:
    """Run `work(deadline)` in another thread. Any failure of it becomes a SolverError."""
    if seconds <= 0:
        raise SolverError(Remark.NO_TIME_LEFT())
    outcomes: SimpleQueue[Result | SolverError] = SimpleQueue()
    deadline = time.monotonic() + OWN_SHARE * seconds
    thread = _free_thread()

    def run() -> None:
        outcome: Result | SolverError
        try:
            outcome = work(deadline)
        except SolverError as error:
            outcome = error
        except Exception as error:  # a bug in one solver must not cost the plant its plan
            outcome = SolverError(Remark.CRASHED(error=repr(error)))
        thread.name = "idle"
        _idle.append(thread)
        outcomes.put(outcome)

    thread.name = "solver"  # by which a process knows that one was left behind
    thread.jobs.put(run)
    try:
        outcome = outcomes.get(timeout=seconds)
    except Empty:
        raise HungError(Remark.NO_ANSWER(seconds=seconds)) from None
    if isinstance(outcome, SolverError):
        raise outcome
    return outcome


def is_still_at_work(wait_seconds: float) -> bool:
    """Whether a solver that was left behind has not ended after this wait."""
    solvers = [thread for thread in threading.enumerate() if thread.name == "solver"]
    for thread in solvers:
        thread.join(wait_seconds)
    return any(thread.name == "solver" for thread in solvers)


def _free_thread() -> _Worker:
    with suppress(IndexError):
        return _idle.pop()
    thread = _Worker()
    thread.start()
    return thread
