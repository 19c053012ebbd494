"""History as rows of CSV. Each value is written once, in the row where its interval starts."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from plant.history import LOADS, NO_VALUES, QUANTITIES, WEATHER, History
from plant.quantities import Floats, Ints

ALWAYS = (*LOADS, *WEATHER)


@dataclass(frozen=True)
class HistoryColumns:
    quantities: Sequence[str]
    timed: Collection[str]  # those that also have a column for the length of their intervals

    @property
    def header(self) -> list[str]:
        lengths = (f"minutes_{name}" for name in self.quantities if name in self.timed)
        return ["time", *self.quantities, *lengths]


def history_columns(parts: Iterable[History]) -> HistoryColumns:
    """Lengths are spelt out unless every interval has the same, which the rows then show."""
    present: set[str] = set()
    lengths_s: set[int] = set()
    for part in parts:
        present.update(part)
        for series in part.values():
            lengths_s.update(np.unique(series.end_s - series.start_s).tolist())
    quantities = [name for name in QUANTITIES if name in ALWAYS or name in present]
    return HistoryColumns(quantities, present if len(lengths_s) > 1 else ())


def history_rows(
    parts: Iterable[History], columns: HistoryColumns, zone: ZoneInfo
) -> Iterator[Sequence[object]]:
    for part in parts:
        starts_s = np.unique(np.concatenate([series.start_s for series in part.values()]))
        values, lengths = [], []
        for name in columns.quantities:
            series = part.get(name, NO_VALUES)
            rows = np.searchsorted(starts_s, series.start_s)
            values.append(_cells(len(starts_s), rows, series.values + 0.0))  # no -0.0
            if name in columns.timed:
                minutes = _cells(len(starts_s), rows, (series.end_s - series.start_s) / 60)
                lengths.append([m if m is None or m % 1 else int(m) for m in minutes])
        times = (datetime.fromtimestamp(start_s, zone).isoformat() for start_s in starts_s.tolist())
        yield from zip(times, *values, *lengths, strict=True)


def _cells(count: int, rows: Ints, values: Floats) -> list[float | None]:
    cells = np.full(count, None)
    cells[rows] = values
    return list(cells)
