"""Child processes, none of which outlives its parent."""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

_LOOK_EVERY_S = 0.2

Result = TypeVar("Result")


def when_orphaned(parent_pid: int, end: Callable[[], None]) -> None:
    def watch() -> None:
        # A pipe would not do: whatever the parent has forked holds its other end too.
        while os.getppid() == parent_pid:
            time.sleep(_LOOK_EVERY_S)
        end()

    threading.Thread(target=watch, daemon=True).start()


def serve_under(parent_pid: int, niceness: int) -> None:
    """Call it before any other thread starts, since a thread inherits its priority."""
    with suppress(OSError):
        os.nice(niceness)
    when_orphaned(parent_pid, lambda: os._exit(0))


def in_forked_process(work: Callable[[], Result], meanwhile: Callable[[], None]) -> Result:
    """The result of `work`, which must have no side effects.

    Where forking is not safe, or `work` fails there, it is done here, so its errors are its own.
    """
    if sys.platform != "linux" or threading.active_count() > 1:
        return work()
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as answers, os.fdopen(writing, "wb") as answer:
        try:
            child = os.fork()
        except OSError:
            return work()
        if child == 0:
            try:
                pickle.dump(work(), answer)
                answer.flush()
            finally:
                os._exit(0)
        try:
            answer.close()
            meanwhile()
            with suppress(EOFError, pickle.UnpicklingError):
                return cast(Result, pickle.load(answers))
        finally:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    return work()
