"""What one more kWh of each load would add to a plan's bill."""

import numpy as np

from optimizer.aim import Aim, totals_of
from optimizer.effects import COST, ENERGY_OUT
from optimizer.exact.linear import COST_SIZE, LinearSolver
from optimizer.exact.model import FIRST_LOAD, Model
from optimizer.problem import Dispatch, Problem
from plant.plan import Score
from plant.quantities import Floats

NUDGE_KW = 1e-4  # at a kink, this picks the side of more load


def marginal_costs(
    problem: Problem, aim: Aim, dispatch: Dispatch, score: Score, deadline: float
) -> Floats:
    """(carriers, T), in money per kWh. NaN where the kWh would go unserved.

    The plan's on/off decisions and the policy's bands are held; all
    else answers as the plan's objective would have it. A MIP has no such figures of its own.
    """
    solver = LinearSolver(Model(problem))
    model, matrix = solver.model, solver.matrix
    choices = model.choices_of(dispatch)
    solver.fix_running(choices)
    extra_out_kw = np.maximum(-dispatch.grid_kw, 0) - dispatch.unserved_kw.sum(axis=0)
    out_kwh = problem.fixed_totals[ENERGY_OUT] + extra_out_kw @ problem.hours
    gradient = aim.gradient(totals_of(score, max(out_kwh, 1.0)))
    costs, _ = solver.costs(gradient)
    unserved = np.zeros(matrix.size)
    for slack in model.slacks:
        is_load = slack.tier >= FIRST_LOAD
        matrix.bound_columns(slack.columns, 0, slack.most + 2 * NUDGE_KW * is_load)
        costs[slack.columns] += COST_SIZE * 1e3 * 8**slack.tier * slack.weights
        unserved[slack.columns] = is_load
    for carrier, rows in enumerate(model.balances):
        for row, kw in zip(rows, NUDGE_KW - problem.fixed[:, carrier], strict=True):
            matrix.bound_row(row, kw, kw)

    solver.whole_optimum(costs, choices, deadline)
    rows = np.array(model.balances)
    per_kwh = matrix.row_effects(model.totals[COST])[rows] / problem.hours
    return np.where(matrix.row_effects(unserved)[rows] > 1e-6, np.nan, per_kwh + 0.0)
