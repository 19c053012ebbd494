"""The types in which every package counts."""

from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Carrier = Literal["electric", "heating", "cooling"]
CARRIERS: tuple[Carrier, ...] = ("electric", "heating", "cooling")


def frozen(values: NDArray[Any]) -> NDArray[Any]:
    """For an array that a cache shares out."""
    values.flags.writeable = False
    return values


@lru_cache(maxsize=32, typed=True)
def constant(value: bool | float, steps: int) -> NDArray[Any]:
    """The same value in every step."""
    return frozen(np.full(steps, value))
