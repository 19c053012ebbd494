"""Reads a long history a few days at a time, so that memory stays flat."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from sqlite_utils import Database

from adapters.database.history_reading import read_days, read_spans
from plant.history import DAY_S, History, HistorySpan, part_of

DAYS_AT_A_TIME = 16


@dataclass(frozen=True)
class StoredHistory:
    """One site's, which stays as it is for as long as the database is open."""

    db: Database
    site_id: int | None

    def spans(self) -> Mapping[str, HistorySpan]:
        return read_spans(self.db, self.site_id)

    def parts(self, start_s: int, end_s: int) -> Iterator[History]:
        """The values that start within this time, in order. No part is empty."""
        quantities = list(self.spans())
        for day in range(start_s // DAY_S, end_s // DAY_S + 1, DAYS_AT_A_TIME):
            part = {}
            for name in quantities:
                series = read_days(self.db, self.site_id, name, range(day, day + DAYS_AT_A_TIME))
                first, last = series.start_s.searchsorted([start_s, end_s])
                if first < last:
                    part[name] = part_of(series, slice(first, last))
            if part:
                yield part
