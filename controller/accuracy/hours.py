"""Whole hours on a site's clock, and means over them."""

from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from plant.history import DAY_S, HOUR_S
from plant.quantities import Floats, Ints
from plant.timeline import timeline_from
from plant.weather import Series


@dataclass(frozen=True, eq=False)
class Hours:
    edges_s: Ints  # (N + 1,)
    clock_s: Ints  # (N,) what the site's clocks show at each start, counted as if it were UTC

    def days_before(self, days: int) -> Ints:
        """For each hour, the one that the clocks showed alike so many days before; else -1.

        An hour that the clocks skipped has no match, and of one that they repeated it is the first.
        """
        shown_s, firsts = np.unique(self.clock_s, return_index=True)
        wanted_s = self.clock_s - days * DAY_S
        found = np.searchsorted(shown_s, wanted_s)
        return np.where(shown_s[found] == wanted_s, firsts[found], -1)


def hours_over(start_s: int, end_s: int, zone: ZoneInfo) -> Hours:
    """From the start of the hour that holds `start_s` to beyond `end_s`."""
    before = datetime.fromtimestamp(start_s - HOUR_S, UTC)
    edges_s = timeline_from(before, zone, (end_s - start_s) // HOUR_S + 3, 60).edges_s[1:]
    clock_s = [
        datetime.fromtimestamp(edge_s, zone).replace(tzinfo=UTC).timestamp()
        for edge_s in edges_s[:-1].tolist()
    ]
    return Hours(edges_s, np.array(clock_s, dtype=np.int64))


def covered_means(series: Series, edges_s: Ints, least_share: float) -> Floats:
    """Time-weighted means, and NaN where values cover less than this share of the time."""
    seconds = series.end_s - series.start_s
    begun = (np.searchsorted(series.start_s, edges_s, side="right") - 1).clip(0)
    left_s = (series.end_s[begun] - edges_s).clip(0, seconds[begun])
    covered_s = np.diff(np.cumsum(seconds)[begun] - left_s)
    total = np.diff(np.cumsum(seconds * series.values)[begun] - left_s * series.values[begun])
    is_known = (covered_s > 0) & (covered_s >= least_share * np.diff(edges_s))
    return np.where(is_known, total / covered_s.clip(1), np.nan)
