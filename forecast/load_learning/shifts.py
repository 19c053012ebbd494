"""Carrying the days before a lasting change of level over to the new level.

Otherwise a profile would need many days to catch up, and that of the days of rest several weeks.
"""

import math
from dataclasses import replace
from statistics import median

import numpy as np

from forecast.load_learning.hours import Hours, joined
from forecast.load_learning.week import KINDS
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
    # Sorted by kind and then by load, each kind's median lies in the middle of its part.
    sorted_kw, counts = past.kw[np.lexsort((past.kw, kind))], np.bincount(kind, minlength=KINDS)
    middles = counts.cumsum() - counts + np.array([(counts - 1) // 2, counts // 2])
    usual_kw = np.where(counts, sorted_kw.take(middles, mode="clip").mean(axis=0), past.kw.mean())
    return np.asarray(usual_kw[kinds] + 0.01 * past.kw.mean())


def at_present_level(past: Hours, pattern: Floats) -> Hours:
    """The day of the change is left out. So is all before it, where the load was zero."""
    levels = _levels_by_day(past, pattern)
    if not (since := _days_since_change(levels)):
        return past
    later = past[-24 * since :]
    if (old_level := median(levels[since + 1 :][:DAYS_BEFORE])) == 0:
        return later
    earlier = past[: -24 * (since + 1)]
    if _misfit(later, pattern) > OTHER_SHAPE * _misfit(earlier[-168:], pattern) + 0.02:
        return past  # such as space heating on top of hot water: no multiple of what was before
    ratio = median(levels[:since][-DAYS_BEFORE:]) / old_level
    return joined(replace(earlier, kw=earlier.kw * ratio), later)


def _levels_by_day(past: Hours, pattern: Floats) -> list[float]:
    """Each 24 hours' load over the pattern's, newest first."""
    hours = 24 * min(len(past) // 24, MOST_DAYS_SINCE + 1 + DAYS_BEFORE)
    firsts = np.arange(len(past) - hours, len(past), 24)
    levels = np.add.reduceat(past.kw, firsts) / np.add.reduceat(pattern.take(past.slot), firsts)
    return list(levels[::-1].tolist())


def _days_since_change(levels: list[float]) -> int | None:
    """The latest clear step from a steady week."""
    lowest, highest = math.inf, 0.0
    for since in range(1, len(levels) - DAYS_BEFORE):
        level, eve = levels[since - 1], levels[since + 1]
        lowest = level if level < lowest else lowest
        highest = level if level > highest else highest
        if since >= LEAST_DAYS_SINCE and (lowest > CLEAR_STEP * eve or highest * CLEAR_STEP < eve):
            before = levels[since + 1 : since + 1 + DAYS_BEFORE]
            is_clear = lowest > CLEAR_STEP * max(before) or highest * CLEAR_STEP < min(before)
            if is_clear and max(before) <= STEADY * min(before):
                return since
    return None


def _misfit(hours: Hours, pattern: Floats) -> float:
    """How far the hours are from a multiple of the pattern, as a share of their load."""
    usual_kw, total_kw = pattern[hours.slot], hours.kw.sum()
    return float(np.abs(hours.kw - usual_kw * total_kw / usual_kw.sum()).sum() / (total_kw + 1e-9))
