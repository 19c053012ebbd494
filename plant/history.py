"""What was measured at the site, and the columns of numbers that a user's file gives."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from plant.quantities import Flags, Floats, Ints
from plant.timeline import Timeline
from plant.weather import Series

LOADS = ("electric_kw", "cooling_kw", "heating_kw")
WEATHER = ("temperature_c", "ghi_wm2", "wind_speed_ms")
OUTPUT = ("pv_kw", "wind_kw", "curtailed_kw")  # PV and wind as delivered, after curtailment
PRICES = ("import_price", "export_price")
QUANTITIES = (*LOADS, *WEATHER, *OUTPUT, *PRICES)

# Only the quantities that have values. Within one, intervals last a minute to an hour, may vary
# in length and never overlap. A missing value is an interval that is not there.
History = Mapping[str, Series]

HOUR_S = 3600
DAY_S = 24 * HOUR_S
# Past prices that a plan reads: the week before its day, and an hour for a change of the clocks.
PRICE_CONTEXT_S = 8 * DAY_S + HOUR_S
LONGEST_INTERVAL_S = HOUR_S
NO_VALUES = Series(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


@dataclass(frozen=True, eq=False)
class TimedColumns:
    timeline: Timeline
    columns: Mapping[str, Floats]  # only those that the file has; NaN where it knows no value
    ignored: tuple[str, ...] = ()  # the headings of columns that mean nothing to us


@dataclass(frozen=True)
class HistoryChange:
    """What became of the values that were offered for one quantity. Each is counted once."""

    added: int
    replaced: int  # these overlap stored values, which gave way
    unchanged: int


@dataclass(frozen=True)
class HistorySpan:
    """How much there is of one quantity."""

    start_s: int
    end_s: int
    count: int


@dataclass(frozen=True)
class HistoryMark:
    """All that a log needs to read the same history again, whatever it has stored since."""

    site_id: int
    revision: int
    ends_s: Mapping[str, tuple[int, int]]  # by quantity: values end after one and by the other
    last_run_id: int  # the last plan whose curtailment may count


def reach_s(spans: Collection[HistorySpan]) -> tuple[int, int]:
    """From the earliest start to the latest end. With no spans, it is empty."""
    start_s = min((span.start_s for span in spans), default=0)
    return start_s, max((span.end_s for span in spans), default=0)


def as_columns(history: History) -> TimedColumns | None:
    """On one timeline, which has every interval's edges. NaN stands where there is no value."""
    if not history:
        return None
    times_s = [times_s for each in history.values() for times_s in (each.start_s, each.end_s)]
    edges_s = np.unique(np.concatenate(times_s))
    columns = {}
    for name, series in history.items():
        latest = np.searchsorted(series.start_s, edges_s[:-1], side="right") - 1
        is_covered = (latest >= 0) & (series.end_s[latest] > edges_s[:-1])
        columns[name] = np.where(is_covered, series.values[latest], np.nan)
    return TimedColumns(Timeline(edges_s), columns)


def known_at(history: History, time_s: int, days: int) -> History:
    """What had ended by then: `days` of each quantity, counted back from its newest such value."""
    known = {}
    for name, series in history.items():
        if count := series.end_s.searchsorted(time_s, "right"):
            after_s = int(series.end_s[count - 1]) - days * DAY_S
            known[name] = part_of(series, slice(series.end_s.searchsorted(after_s, "right"), count))
    return known


def ending_within(series: Series, after_s: int, until_s: int) -> Series:
    first, stop = (series.end_s.searchsorted(time_s, "right") for time_s in (after_s, until_s))
    return part_of(series, slice(first, stop))


def part_of(series: Series, which: slice | Flags | Ints) -> Series:
    return Series(series.start_s[which], series.end_s[which], series.values[which])


def overlapping(series: Series, other: Series) -> Flags:
    """Which intervals of `series` share any time with one of `other`."""
    ended = np.searchsorted(other.end_s, series.start_s, side="right")
    return np.searchsorted(other.start_s, series.end_s) > ended


def overlaid(under: Series, over: Series) -> Series:
    """All of `over`, and those intervals of `under` that it does not touch."""
    kept = part_of(under, ~overlapping(under, over))
    if not len(kept.values):
        return over
    places = np.searchsorted(over.start_s, kept.start_s)
    return Series(
        np.insert(over.start_s, places, kept.start_s),
        np.insert(over.end_s, places, kept.end_s),
        np.insert(over.values, places, kept.values),
    )


def found_in(series: Series, other: Series) -> Flags:
    """Which values of `series` are also in `other`, with the same interval."""
    if not len(other.values):
        return np.zeros(len(series.values), dtype=bool)
    nearest = np.searchsorted(other.start_s, series.start_s).clip(max=len(other.values) - 1)
    twin = part_of(other, nearest)
    same: Flags = (twin.start_s == series.start_s) & (twin.end_s == series.end_s)
    same &= twin.values == series.values
    return same
