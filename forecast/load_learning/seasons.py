"""For history that ended weeks ago: like days from the nearest time of year that it has."""

import numpy as np

from forecast.load_learning.band import widened
from forecast.load_learning.hours import Hours, joined
from forecast.load_learning.profiles import latest_hours
from forecast.typical import YEAR_DAYS
from plant.quantities import Floats, Ints

MOST_DAYS = 290  # the working days that history can hold
SEASON_DAYS = 10  # a day's weight falls by e for this much more distance in the year
SIMILAR_C = 4
SHARES = np.array([0.5, 0.1, 0.9])
DRIFT_PER_YEAR = 0.05  # of a load, added to its band
DRIFT_PER_UNSEEN_DAY = 0.007


def seasonal_kw(past: Hours, kinds: Ints, coming: Hours) -> tuple[Floats, Floats]:
    """Rows of the median, P10 and P90; and how many days of the year away the nearest day is."""
    slot, at = joined(past, coming).slot, len(past) + np.arange(len(coming))
    known = np.array([[0], [len(past)]]).repeat(len(coming), axis=1)
    any_day = latest_hours(slot % 24, at, known, MOST_DAYS, known[1:] - 1)
    like = latest_hours(kinds[slot], at, known, MOST_DAYS, any_day)
    like = np.take_along_axis(like, past.kw[like].argsort(axis=0, kind="stable"), axis=0)

    age_days = (coming.number - past.number[like]) / 24
    apart_days = np.abs((age_days + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2)
    unlike_c = np.nan_to_num(np.abs(coming.air_c - past.air_c[like]), nan=SIMILAR_C)
    weights = np.exp(-apart_days / SEASON_DAYS - (unlike_c / SIMILAR_C) ** 2)
    below = weights.cumsum(axis=0)
    rank = (below < SHARES[:, None, None] * below[-1]).sum(axis=1)
    levels_kw = np.take_along_axis(past.kw[like], rank, axis=0)

    nearest_days = apart_days.min(axis=0)
    years = (weights * age_days).sum(axis=0) / below[-1] / YEAR_DAYS
    drift = DRIFT_PER_YEAR * years + DRIFT_PER_UNSEEN_DAY * nearest_days
    return widened(levels_kw, drift), nearest_days
