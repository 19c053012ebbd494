"""What the same hour brought on earlier days. Training and forecasting share this code."""

from dataclasses import dataclass

import numpy as np

from forecast.load_learning.hours import HOUR_OF_DAY, Hours
from plant.quantities import Floats, Ints

LIKE_DAYS = 10
POSITION_BITS = 20  # room for a hundred years of hours, beside a key in 32 bits
POSITIONS = 2**POSITION_BITS - 1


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
