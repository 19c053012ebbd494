"""What earlier hours and days say about an hour to come. Training and forecasting share this.

Every feature is in kW and doubles when the load does, so one fit serves all seasons.
"""

from dataclasses import dataclass

import numpy as np

from forecast.loads.hours import HOUR_OF_DAY, Hours
from plant.quantities import Flags, Floats, Ints

LIKE_DAYS = 10
POSITION_BITS = 20  # room for a hundred years of hours, beside a key in 32 bits
POSITIONS = 2**POSITION_BITS - 1

BALANCE_C = 18  # degrees above and below it count separately
MOST_DEGREES = 10  # a larger departure is not extrapolated to
MOST_RATIO = 3
SPANS_HOURS = np.array([1, 3, 24, 72])
FEATURES, AIR_FEATURES = 21, 6
HOURLY_PERSISTENCE = 0.8
DOUBT_PRIOR = np.array([0.4, 0.1, 0.2, 0.01, 0.1])


def _fading(keep: float) -> Floats:
    weights = keep ** np.arange(LIKE_DAYS)
    return np.asarray(weights / weights.sum())


QUICK, USUAL, SLOW = _fading(0.5), _fading(0.7), _fading(0.85)


@dataclass(frozen=True, eq=False)
class Profiles:
    """A column is an hour."""

    table: Floats

    def __getitem__(self, which: Ints) -> "Profiles":
        return Profiles(self.table.take(which, axis=1))

    @property
    def usual_kw(self) -> Floats:
        return np.asarray(self.table[0])

    @property
    def yesterday_kw(self) -> Floats:
        return np.asarray(self.table[1])

    @property
    def last_like_kw(self) -> Floats:
        return np.asarray(self.table[2])

    @property
    def rivals_kw(self) -> Floats:
        """Every profile but the usual one."""
        return self.table[1:8]

    @property
    def scatter_kw(self) -> Floats:
        return np.asarray(self.table[8])

    @property
    def usual_c(self) -> Floats:
        return np.asarray(self.table[9])

    @property
    def yesterday_c(self) -> Floats:
        return np.asarray(self.table[10])


def profiles(hours: Hours, kind: Ints, at: Ints, known: Ints) -> Profiles:
    """For the hours at some positions. `kind` is that of each of `hours`.

    `known` has two rows: each profile is made of the hours from one position to before the other.
    """
    before = np.maximum(known[1:] - 1, known[:1])
    any_day = latest_hours(HOUR_OF_DAY.take(hours.slot), at, known, 3, before)
    like = latest_hours(kind, at, known, LIKE_DAYS, any_day)
    weekday = latest_hours(hours.slot, at, known, 3, like)
    like_kw, any_kw, weekday_kw = (hours.kw.take(days) for days in (like, any_day, weekday))

    lower_kw, median_kw, upper_kw = np.sort(like_kw[:5], axis=0)[1:4]
    # One wild day is drawn in to the others' range before it can enter a mean.
    reach_kw = 2 * (upper_kw - lower_kw) + 0.5 * median_kw
    tame_kw = np.minimum(np.maximum(like_kw, lower_kw - reach_kw), upper_kw + reach_kw)
    usual_kw = USUAL @ tame_kw
    rows = [
        usual_kw,
        any_kw[0],
        like_kw[0],
        QUICK @ like_kw,
        SLOW @ tame_kw,
        median_kw,
        any_kw.sum(axis=0) / 3,
        _middle(*weekday_kw),
        SLOW @ np.abs(like_kw - usual_kw),
        USUAL @ hours.air_c.take(like),
        hours.air_c.take(any_day[0]),
    ]
    return Profiles(np.array(rows))


def latest_hours(keys: Ints, at: Ints, known: Ints, depth: int, otherwise: Ints) -> Ints:
    """Positions of the latest known hours that have the key of each hour `at`, newest first.

    Gaps are stepped over. Where there are too few, those that there are repeat; and where there
    are none, the rows of `otherwise` do.
    """
    # With its position in the low bits, one sort puts each key's hours together and in order.
    codes = np.left_shift(keys, POSITION_BITS, dtype=np.int32, casting="unsafe")
    least, beyond = np.add(codes.take(at), known, dtype=np.int32, casting="unsafe")
    codes += np.arange(len(keys), dtype=np.int32)
    codes.sort()
    stop, back = codes.searchsorted(beyond), np.arange(1, depth + 1)[:, None]
    taken = codes.take(stop - back, mode="clip")
    found: Ints = np.bitwise_and(taken, POSITIONS, dtype=np.int64)
    if len(few := ((taken[-1] < least) | (stop < depth)).nonzero()[0]):
        count = stop[few] - codes.searchsorted(least[few])
        repeated = found[(back - 1) % np.maximum(count, 1), few]
        found[:, few] = np.where(count, repeated, otherwise[(back - 1) % len(otherwise), few])
    return found


def _middle(a: Floats, b: Floats, c: Floats) -> Floats:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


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
