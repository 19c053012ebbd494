"""Overlaps two slow imports, which threads cannot do, by giving one to a forked process."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

Result = TypeVar("Result")


def side_by_side(work: Callable[[], Result], meanwhile: Callable[[], None]) -> Result:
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
