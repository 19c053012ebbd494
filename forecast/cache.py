"""Keeping a fit between forecasts, without ever changing an answer."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar, cast

import numpy as np

from plant.weather import Series

Result = TypeVar("Result")


class Memory:
    """The last result of each job, which serves again only for the very same inputs."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[object, object]] = {}

    def recall(
        self, job: str, key: Hashable, inputs: Iterable[Series], work: Callable[[], Result]
    ) -> Result:
        """`work` may depend on the site, `key` and `inputs`, and on nothing else."""
        arrays = [
            np.ascontiguousarray(array).data
            for one in inputs
            for array in (one.start_s, one.end_s, one.values)
        ]
        if job in self._kept and self._kept[job][0] == (key, arrays):
            return cast(Result, self._kept[job][1])
        self._kept.pop(job, None)  # first, so that the old fit and the new are never both held
        result = work()
        # A bytearray compares as bytes, which is several times faster than as numbers.
        self._kept[job] = ((key, [bytearray(array) for array in arrays]), result)
        return result
