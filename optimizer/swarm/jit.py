"""How the swarm's functions are compiled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from optimizer.model import aim
from optimizer.swarm import cache

Function = TypeVar("Function", bound=Callable[..., Any])

# No compiled function allocates, so none needs numba's reference counts, which would slow both
# the compiler and the loops. They release the GIL, so that a deadline can be kept from outside.
OPTIONS = {
    "_nrt": False,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"nnan", "ninf", "nsz", "contract"},
    "no_cfunc_wrapper": True,
}


def inner(function: Function) -> Function:
    """For functions that only compiled code may call. `.py_func` is the plain one."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **OPTIONS)(function))


def inlined(function: Function) -> Function:
    """For those of inner loops, where passing the tables would take longer than the work."""
    options = OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**options)(function))


def entry(function: Function) -> Function:
    """For functions that Python calls. They are cached with all that they call."""
    return cached_in(cache.folder(), function)


def cached_in(folder: Path, function: Function) -> Function:
    users, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return cast(Function, numba.njit(cache=True, **OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users


loss = inner(aim.loss)
ZERO = cast(int, np.int64(0))  # for a literal 0, numba would compile the callee a second time


@inner
def clip(value: float, low: float, high: float) -> float:
    """`high` wins where the two cross."""
    value = value if value > low else low
    return value if value < high else high
