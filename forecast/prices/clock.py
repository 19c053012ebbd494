"""A timeline cut into minutes of the site's clock, within which no tariff changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from forecast.slices import date_of, days_and_minutes
from plant.quantities import Flags, Floats, Ints
from plant.tariff.periods import When
from plant.timeline import MINUTES_PER_DAY, Timeline


@dataclass(frozen=True, eq=False)
class Minutes:
    """Each array but `firsts` has one value a minute, or a part of one where an edge cuts it."""

    start_s: Ints
    length_s: Ints
    firsts: Ints  # the first minute of each step
    days: Sequence[date]  # local, from the day before the window
    day: Ints  # index into `days`
    minute: Ints  # of the local day

    def __len__(self) -> int:
        return len(self.start_s)

    def step_means(self, values: Floats) -> Floats:
        """Time-weighted, and exact in a step where nothing changes."""
        first = values[self.firsts]
        change = values - np.repeat(first, np.diff(self.firsts, append=len(self)))
        weighted = np.add.reduceat(change * self.length_s, self.firsts)
        return np.asarray(first + weighted / np.add.reduceat(self.length_s, self.firsts))

    def steps_with(self, flags: Flags) -> Flags:
        return np.logical_or.reduceat(flags, self.firsts)

    def on_clock(self, when: When, is_holiday: Callable[[date], bool]) -> Flags:
        """Where the dates, days and hours fit. Hours past midnight belong to the day before."""
        asks = "holiday" in (when.days or ())
        starts = np.array([when.starts_on(day, asks and is_holiday(day)) for day in self.days])
        start, end = when.minutes
        today = starts[self.day] & (self.minute >= start) & (self.minute < end)
        return np.asarray(today | (starts[self.day - 1] & (self.minute < end - MINUTES_PER_DAY)))


def minutes_of(timeline: Timeline, zone: ZoneInfo, also_at_s: Ints | None = None) -> Minutes:
    begin, end = timeline.edges_s[[0, -1]]
    marks_s = [timeline.edges_s, np.arange(begin // 60 * 60, end, 60)]
    cuts = np.sort(
        np.concatenate(marks_s if also_at_s is None else [*marks_s, also_at_s]), kind="stable"
    )
    cuts = cuts[(cuts >= begin) & (cuts <= end) & np.append(True, cuts[1:] != cuts[:-1])]
    day, minute = days_and_minutes(cuts[:-1], zone)
    eve = int(day.min()) - 1
    return Minutes(
        start_s=cuts[:-1],
        length_s=np.diff(cuts),
        firsts=np.searchsorted(cuts, timeline.edges_s[:-1]),
        days=[date_of(each) for each in range(eve, int(day.max()) + 1)],
        day=day - eve,
        minute=minute,
    )
