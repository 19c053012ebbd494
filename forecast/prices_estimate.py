"""A price file's column over a window, with an estimate wherever it has no value."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from forecast.local_time import utc_offsets_s
from forecast.prices_clock import Minutes
from plant.history import DAY_S
from plant.quantities import Flags, Floats, Ints
from plant.timeline import Timeline

STALE_AFTER_S = 7 * DAY_S  # older values say less than the site file's own figure


@dataclass(frozen=True, eq=False)
class Filled:
    values: Floats  # one a minute
    estimated: Flags
    methods: list[str]  # how, in words


def fill(rows: Timeline, column: Floats, minutes: Minutes, zone: ZoneInfo, own: Floats) -> Filled:
    """`own` is what the site file gives, and 0 or NaN where it gives nothing."""
    padded = np.append(column, np.nan)  # so that instants before and after the rows are unknown

    def value_at(seconds: Ints) -> Floats:
        return padded[rows.step_at(seconds)]

    at_s = minutes.start_s
    values = value_at(at_s)
    estimated = np.isnan(values)
    methods: list[str] = []

    def estimate(method: str, guess: Floats) -> None:
        usable = np.isnan(values) & ~np.isnan(guess)
        if usable.any():
            values[usable] = guess[usable]
            methods.append(method)

    known = ~np.isnan(column)
    if not known.any():
        estimate("the site file's figure", own)
    elif estimated.any():
        starts_s, ends_s = rows.edges_s[:-1][known], rows.edges_s[1:][known]
        distance_s = np.maximum(starts_s - at_s[-1], at_s[0] - ends_s).min()
        if distance_s > STALE_AFTER_S:
            estimate("the site file's figure", np.where(own == 0, np.nan, own))

        last_end_s = ends_s[np.maximum(np.searchsorted(ends_s, at_s, side="right") - 1, 0)]
        days_since = np.maximum(at_s - last_end_s, 0) // DAY_S
        earlier = np.full(len(minutes), np.nan)
        for more_days in (2, 1, 0):  # the latest day that has a value is written last
            guess = value_at(_days_before(at_s, days_since + more_days, zone))
            earlier = np.where(np.isnan(guess), earlier, guess)
        estimate("the same time on the last day that has it", earlier)

        mean = np.average(column[known], weights=ends_s - starts_s)
        estimate("the mean of the nearest rows", np.full(len(minutes), mean))
    return Filled(values, estimated, methods)


def _days_before(seconds: Ints, days: Ints, zone: ZoneInfo) -> Ints:
    """The same time on the site's clock, whether or not the clock has changed since."""
    then_s = seconds - days * DAY_S
    return then_s + utc_offsets_s(seconds, zone) - utc_offsets_s(then_s, zone)
