"""Carrying the days before a lasting change of level over to the new level.

Otherwise a profile would need many days to catch up, and that of the days of rest several weeks.
"""

from dataclasses import replace

import numpy as np

from forecast.load_learning.hours import Hours
from plant.quantities import Floats, Ints

STUDIED_HOURS = 8 * 168
DAYS_BEFORE = 7
LEAST_DAYS_SINCE, MOST_DAYS_SINCE = 2, 27
CLEAR_STEP = 1.2  # between every day since and every day of the week before
STEADY = 1.4  # that week's highest day over its lowest; more, and the load is following weather
OTHER_SHAPE = 2  # times the misfit that the pattern had before


def pattern_by_slot(past: Hours, kinds: Ints) -> Floats:
    """The usual load of each hour of the week, against which a day's level is measured."""
    past = past[-STUDIED_HOURS:]
    kind = kinds[past.slot]
    if len(past) < 168 or not past.kw.any():
        return np.ones(len(kinds))
    usual_kw = np.full(48, past.kw.mean())
    for each in np.unique(kind):
        usual_kw[each] = np.median(past.kw[kind == each])
    return np.asarray(usual_kw[kinds] + 0.01 * past.kw.mean())


def at_present_level(past: Hours, pattern: Floats) -> Hours:
    """The day of the change is left out. So is all before it, where the load was zero."""
    days = min(len(past) // 24, MOST_DAYS_SINCE + 1 + DAYS_BEFORE)
    since = np.arange(LEAST_DAYS_SINCE, days - DAYS_BEFORE)
    if len(since) == 0:
        return past
    level = past.kw[::-1][: 24 * days].reshape(days, 24).sum(axis=1)  # newest first
    level /= pattern[past.slot[::-1][: 24 * days]].reshape(days, 24).sum(axis=1)
    before = level[since + np.arange(1, DAYS_BEFORE + 1)[:, None]]
    rose = np.minimum.accumulate(level)[since - 1] > CLEAR_STEP * before.max(axis=0)
    fell = np.maximum.accumulate(level)[since - 1] * CLEAR_STEP < before.min(axis=0)
    steady = before.max(axis=0) <= STEADY * before.min(axis=0)
    if (changes := np.flatnonzero((rose | fell) & steady)).size == 0:
        return past

    change = changes[0]
    later = past[-24 * since[change] :]
    if (old_level := np.median(before[:, change])) == 0:
        return later
    earlier = past[: -24 * (since[change] + 1)]
    if _misfit(later, pattern) > OTHER_SHAPE * _misfit(earlier[-168:], pattern) + 0.02:
        return past  # such as space heating on top of hot water: no multiple of what was before
    ratio = np.median(level[: since[change]][-DAYS_BEFORE:]) / old_level
    return replace(earlier, kw=earlier.kw * ratio) + later


def _misfit(hours: Hours, pattern: Floats) -> float:
    """How far the hours are from a multiple of the pattern, as a share of their load."""
    usual_kw, total_kw = pattern[hours.slot], hours.kw.sum()
    return float(np.abs(hours.kw - usual_kw * total_kw / usual_kw.sum()).sum() / (total_kw + 1e-9))
