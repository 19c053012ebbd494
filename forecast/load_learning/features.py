"""What the past says about an hour to come. Training and forecasting share this code.

Every feature is in kW and doubles when the load does, so one fit serves all seasons.
"""

from dataclasses import dataclass

import numpy as np

from forecast.load_learning.hours import Hours
from forecast.load_learning.profiles import Profiles
from plant.quantities import Flags, Floats, Ints

BALANCE_C = 18  # degrees above and below it count separately
MOST_DEGREES = 10  # a larger departure is not extrapolated to
MOST_RATIO = 3
SPANS_HOURS = np.array([1, 3, 24, 72])
FEATURES, AIR_FEATURES = 21, 6
HOURLY_PERSISTENCE = 0.8
DOUBT_PRIOR = np.array([0.4, 0.1, 0.2, 0.01, 0.1])


@dataclass(frozen=True, eq=False)
class Departures:
    """After some hours, how the latest ones had differed from their usual profile."""

    table: Floats

    def __getitem__(self, which: Ints) -> "Departures":
        return Departures(self.table.take(which, axis=1))

    @property
    def excess_kw(self) -> Floats:
        """A row for each of SPANS_HOURS."""
        return self.table[:4]

    @property
    def excess_share(self) -> Floats:
        return self.table[4:8]

    @property
    def degrees(self) -> Floats:
        """Of the last hour."""
        return self.table[8:10]

    @property
    def miss_kw(self) -> Floats:
        """The mean absolute error of the last three hours, and of the last day."""
        return self.table[10:12]

    @property
    def level_kw(self) -> Floats:
        return np.asarray(self.table[12])


def departures(past: Hours, usual: Profiles, origin: Ints, earliest: Ints | int) -> Departures:
    """After each `origin`, from the hours since `earliest`. `usual` has a column for each hour."""
    usual_kw, totals = usual.usual_kw, np.zeros((3, len(past) + 1))
    np.array([past.kw, usual_kw, np.abs(past.kw - usual_kw)]).cumsum(axis=1, out=totals[:, 1:])
    stop = origin + 1
    first = np.maximum(stop - SPANS_HOURS[:, None], earliest)
    sums = totals.take(stop, axis=1)[:, None] - totals.take(first, axis=1)
    kw, usual_kw, miss_kw = sums / (stop - first)
    excess_kw = kw - usual_kw
    floor_kw = 0.1 * kw[-1] + 1e-6  # so that a small change to a small load is no great ratio
    share = np.minimum(excess_kw / (usual_kw + floor_kw), MOST_RATIO - 1)
    degrees = _degrees_from(usual.usual_c[origin], past.air_c[origin])
    return Departures(np.concatenate([excess_kw, share, degrees, miss_kw[1:3], kw[2:3]]))


def features(
    expected: Profiles, lately: Departures, same_day: Flags, air_c: Floats | None
) -> Floats:
    """A row for each feature. `air_c` is the temperature of the hours to come, if forecast."""
    usual_kw = expected.usual_kw
    scaled_kw = lately.excess_share * usual_kw
    rows = [
        lately.excess_kw,
        scaled_kw,
        expected.rivals_kw - usual_kw,
        lately.excess_kw[:1] * same_day,  # much of what a day brings is gone by the next
        scaled_kw[:3] * same_day,
        lately.degrees * usual_kw,
    ]
    if air_c is not None:
        degrees = _degrees_from(expected.usual_c, air_c)
        yesterday = _degrees_from(expected.usual_c, expected.yesterday_c)
        rows += [degrees * usual_kw, degrees * lately.level_kw, yesterday * usual_kw]
    return np.concatenate(rows)


def prior(lead_hours: float, with_air: bool) -> Floats:
    """Before any fit: the last hour's excess fades quickly, and the last day's slowly."""
    coefficients = np.zeros(FEATURES + AIR_FEATURES * with_air)
    lasting = HOURLY_PERSISTENCE**lead_hours
    last_hours_excess, last_days_share = 0, len(SPANS_HOURS) + 2
    coefficients[last_hours_excess] = lasting
    coefficients[last_days_share] = 0.4 * (1 - lasting) * 0.99**lead_hours
    return coefficients


def doubts(expected: Profiles, lately: Departures, forecast_kw: Floats) -> Floats:
    """Rows that each grow with the error to be expected. DOUBT_PRIOR has their first weights."""
    moved_kw = np.abs(forecast_kw - expected.usual_kw)
    in_use = (expected.scatter_kw > 0) | (forecast_kw > 0)
    return np.array([expected.scatter_kw, *lately.miss_kw * in_use, forecast_kw, moved_kw])


def _degrees_from(usual_c: Floats, air_c: Floats) -> Floats:
    """How much more cooling weather, and how much more heating weather. 0 where unknown."""
    warmer_c = np.maximum(air_c, BALANCE_C) - np.maximum(usual_c, BALANCE_C)
    degrees = np.array([warmer_c, warmer_c - (air_c - usual_c)])
    degrees[np.isnan(degrees)] = 0
    return np.asarray(np.minimum(np.maximum(degrees, -MOST_DEGREES), MOST_DEGREES))
