"""History is kept a day to a row: the values of one quantity that start on one UTC day.

A row to each value would take seconds to read for every plan. The values are there twice: packed,
which numpy takes as it is, and as JSON, which the `history` view spreads out for SQL.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from pydantic_core import to_json  # spells numbers several times as fast as the json module

from plant.history import DAY_S, NO_VALUES, part_of
from plant.weather import Series

_VALUE = np.dtype("<f8")
_TIME = np.dtype([("after_s", "<u4"), ("seconds", "<u2")])


class Day(NamedTuple):
    start_s: int
    end_s: int
    step_s: int | None  # where the intervals are equal and have no gaps
    times: bytes | None  # where they are not
    packed: bytes
    listed: str


PackedDay = tuple[int, int, int | None, bytes | None, bytes]
PACKED_COLUMNS = ", ".join(Day._fields[:-1])


def by_day(series: Series, days: Sequence[int]) -> Iterator[tuple[int, Series]]:
    """Each of these days since 1970, with what starts on it, which may be nothing."""
    midnights_s = np.array(days, dtype=np.int64) * DAY_S
    firsts, lasts = np.searchsorted(series.start_s, [midnights_s, midnights_s + DAY_S]).tolist()
    for day, first, last in zip(days, firsts, lasts, strict=True):
        yield day, part_of(series, slice(first, last))


def pack(series: Series) -> Day:
    start_s, end_s = int(series.start_s[0]), int(series.end_s[-1])
    seconds, values = series.end_s - series.start_s, series.values.astype(_VALUE)
    step_s = int(seconds[0])
    if step_s * len(values) == end_s - start_s and (seconds == step_s).all():
        return Day(
            start_s, end_s, step_s, None, values.tobytes(), to_json(values.tolist()).decode()
        )
    times = np.empty(len(values), _TIME)
    times["after_s"], times["seconds"] = series.start_s - start_s, seconds
    listed = list(zip(times["after_s"].tolist(), seconds.tolist(), values.tolist(), strict=True))
    return Day(start_s, end_s, None, times.tobytes(), values.tobytes(), to_json(listed).decode())


def unpack(days: Sequence[PackedDay]) -> Series:
    if not days:
        return NO_VALUES
    values = np.frombuffer(b"".join(day[-1] for day in days), _VALUE)
    starts_s, ends_s = np.empty(len(values), np.int64), np.empty(len(values), np.int64)
    place = 0
    for start_s, end_s, step_s, times, packed in days:
        here = slice(place, place := place + len(packed) // _VALUE.itemsize)
        if step_s:
            edges_s = np.arange(start_s, end_s + 1, step_s)
            starts_s[here], ends_s[here] = edges_s[:-1], edges_s[1:]
        else:
            uneven = np.frombuffer(times or b"", _TIME)
            starts_s[here] = uneven["after_s"].astype(np.int64) + start_s
            ends_s[here] = starts_s[here] + uneven["seconds"]
    return Series(starts_s, ends_s, values)
