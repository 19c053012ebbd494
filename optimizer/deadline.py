"""A deadline held from outside a solver, since one that hangs cannot hold its own."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from optimizer.problem import SolverError

Result = TypeVar("Result")

OWN_SHARE = 0.9  # of its time, a solver is told of; the rest lets it wind up


class HungError(SolverError):
    """A solver did not come back in time, and was left behind."""


def within(seconds: float, work: Callable[[float], Result]) -> Result:
    """Run `work(deadline)` in a thread. Any failure of it becomes a SolverError."""
    if seconds <= 0:
        raise SolverError("no time was left for it")
    outcome: Future[Result] = Future()
    deadline = time.monotonic() + OWN_SHARE * seconds

    def run() -> None:
        try:
            outcome.set_result(work(deadline))
        except SolverError as error:
            outcome.set_exception(error)
        except Exception as error:  # a bug in one solver must not cost the plant its plan
            outcome.set_exception(SolverError(f"it failed with {error!r}"))

    # A daemon thread, so that the process can end without it.
    threading.Thread(target=run, name="solver", daemon=True).start()
    try:
        return outcome.result(seconds)
    except TimeoutError:
        raise HungError(f"it gave no answer within {seconds:.3g} s") from None
