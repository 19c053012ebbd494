"""Tries the other direction of trade in the steps where selling pays more than buying costs.

Such a step has two valleys, one importing and one exporting, and small moves never leave theirs.
"""

import numpy as np

from optimizer.effects import FLOWS
from optimizer.swarm.descent import Descent, Trial
from optimizer.swarm.layout import GRID

CONTEXT_HOURS = 12
MAX_EFFORT = 400  # times the window's steps


def improve_trade(descent: Descent, best: Trial) -> Trial:
    problem, grid = descent.problem, descent.tables.units + GRID
    both_ways = (problem.importing + problem.exporting)[:, FLOWS:] @ descent.weights(best)
    waiting = np.flatnonzero(both_ways < 0).tolist() if problem.stores else []
    context = round(CONTEXT_HOURS / problem.hours[-1])
    limit = descent.steps_solved + MAX_EFFORT * problem.steps
    limits = descent.tables.curve_steps[:, grid]
    for t in waiting:
        if descent.steps_solved > limit or not descent.has_time:
            break
        span = max(t - context, 0), min(t + context, problem.steps)
        shut = "high_kw" if best.kw[t, grid] > 0 else "low_kw"
        limit_kw, limits[shut][t] = limits[shut][t], 0
        trial = descent.settled(best.kw, descent.weights(best), t, t + 1)
        trial = descent.descend(trial, 1.0, 0.2, span=span)
        limits[shut][t] = limit_kw
        trial = descent.descend(trial, 0.2, 0.02, span=span)
        best = trial if trial.lead_over(best) > 0 else best
    return best
