"""Which days of the week are alike at this site."""

import numpy as np

from forecast.load_learning.hours import HOLIDAY, Hours
from plant.quantities import Ints

KINDS = 48  # of hour: those of a working day, then those of a day of rest
USUAL_REST = (5, 6)
WEEKS_STUDIED = 12
CLEAR_GAP = 2  # times the scatter from week to week


def kinds_of_slot(past: Hours) -> Ints:
    """For each slot, its hour of the day, plus 24 on a day of rest.

    Those are Saturday, Sunday and holidays, unless the load clearly keeps another week.
    """
    rest = np.isin(np.arange(HOLIDAY + 1), [*_rest_days(past[-WEEKS_STUDIED * 168 :]), HOLIDAY])
    return np.asarray((24 * rest[:, None] + np.arange(24)).ravel())


def _rest_days(past: Hours) -> tuple[int, ...]:
    past = past[past.slot < 24 * HOLIDAY]
    if len(past) < 2 * 168:
        return USUAL_REST
    week = (past.number[-1] - past.number) // 168
    cell, cells = week * 7 + past.slot // 24, (week[0] + 1) * 7
    hours = np.bincount(cell, minlength=cells).reshape(-1, 7)
    day_kw = np.bincount(cell, past.kw, cells).reshape(-1, 7) / np.maximum(hours, 1)
    day_kw = day_kw[(hours >= 20).all(axis=1) & day_kw.any(axis=1)]
    if len(day_kw) < 2:
        return USUAL_REST
    shares = day_kw / day_kw.mean(axis=1, keepdims=True)
    usual = np.median(shares, axis=0)
    order = usual.argsort()
    gaps = np.diff(usual[order])
    if gaps.max() <= CLEAR_GAP * np.abs(shares - usual).mean() * (1 + 4 / len(shares)):
        return USUAL_REST
    below = int(gaps.argmax()) + 1
    return tuple((order[:below] if below <= 3 else order[below:]).tolist())
