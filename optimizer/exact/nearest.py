"""The best plan that keeps the last plan's on/off decisions, and its first step where it can."""

from contextlib import suppress

import numpy as np

from optimizer.aim import Aim
from optimizer.exact.distances import Distances
from optimizer.exact.linear import COST_SIZE, LinearSolver
from optimizer.exact.matrix import InfeasibleError
from optimizer.exact.model import Model
from optimizer.problem import Dispatch
from plant.quantities import Floats

# What a kWh's departure from the plan must gain, as a share of a dear kWh. For a straight
# objective that only settles ties. A curved one is taken as straight, and its optimum then looks
# no better than plans far to either side.
STRAIGHT_RELUCTANCE = 0.0005
CURVED_RELUCTANCE = 0.01


def best_near_plan(model: Model, aim: Aim, totals: Floats, deadline: float) -> Dispatch:
    """The problem's `last_kw` is the plan, and `totals` are its totals."""
    solver, problem, matrix = LinearSolver(model), model.problem, model.matrix
    for row, on in model.running.items():
        running = np.clip(problem.last_kw[row] > 0, matrix.lower[on], matrix.upper[on])
        matrix.bound_columns(on, running, running)
    nothing = np.zeros(problem.steps)
    planned = model.choices_of(Dispatch(problem.last_kw, nothing, nothing, nothing, nothing))

    weights = aim.gradient(totals)
    if not weights.any():  # the plan is at the ideal, where closeness has no slope
        weights = np.array([*aim.terms[:2], 0, 0])
    costs = solver.costs(weights)[0]
    reluctance = STRAIGHT_RELUCTANCE if aim.is_linear else CURVED_RELUCTANCE
    first_kw = problem.last_kw[:, 0]
    units = ~np.isnan(first_kw)
    departures = Distances(
        model.unit_columns[units, 0], model.unit_factors[units, 0], first_kw[units]
    )
    prices = np.full(len(departures.target_kw), reluctance * COST_SIZE * problem.hours[0])
    costs = departures.priced(matrix, costs, prices, planned)

    with suppress(InfeasibleError), matrix.bounds_restored():
        return model.dispatch_at(solver.whole_optimum(costs, planned, deadline))
    best = solver.best(weights, deadline)  # which finds what must give way
    with suppress(InfeasibleError):
        return model.dispatch_at(solver.whole_optimum(costs, best.values, deadline))
    return model.dispatch_at(best.values)
