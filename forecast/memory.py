"""Keeping a fit between forecasts, without ever changing an answer."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar, cast

import numpy as np

from plant.weather import Series

Result = TypeVar("Result")


class Memory:
    """The last result of each job, which serves again only for the very same inputs."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[Hashable, list[bytearray], object]] = {}

    def recall(
        self, job: str, key: Hashable, inputs: Iterable[Series], work: Callable[[], Result]
    ) -> Result:
        """`work` may depend on the site, `key` and `inputs`, and on nothing else."""
        # As bytes, which compare several times faster than numbers.
        arrays = [
            np.ascontiguousarray(array).view(np.uint8).data
            for one in inputs
            for array in (one.start_s, one.end_s, one.values)
        ]
        if job in self._kept:
            kept_key, kept_arrays, kept = self._kept[job]
            if kept_key == key and kept_arrays == arrays:
                return cast(Result, kept)
        result = work()
        self._kept[job] = (key, [bytearray(array) for array in arrays], result)
        return result
