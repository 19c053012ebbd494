"""Keeping a fit between forecasts, without ever changing an answer."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from plant.weather import Series

Result = TypeVar("Result")


class Memory:
    """The last result of each job, which serves again only for the very same inputs."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[Hashable, list[NDArray[np.generic]], object]] = {}

    def recall(
        self, job: str, key: Hashable, inputs: Iterable[Series], work: Callable[[], Result]
    ) -> Result:
        """`work` may depend on the site, `key` and `inputs`, and on nothing else."""
        arrays = [array for one in inputs for array in (one.start_s, one.end_s, one.values)]
        if job in self._kept:
            kept_key, kept_arrays, kept = self._kept[job]
            if kept_key == key and all(map(np.array_equal, kept_arrays, arrays)):
                return cast(Result, kept)
        result = work()
        self._kept[job] = (key, [array.copy() for array in arrays], result)
        return result
