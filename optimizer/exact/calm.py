"""Among plans that are as good as the optimum, the one that moves the units least."""

from contextlib import suppress

import numpy as np

from optimizer.aim import Aim
from optimizer.exact.distances import Distances
from optimizer.exact.linear import LinearSolver, Point
from optimizer.exact.matrix import ABSENT
from optimizer.exact.model import Model
from optimizer.problem import LAST_PLAN_WEIGHT, SolverError
from plant.quantities import Floats


def calmest(
    solver: LinearSolver, aim: Aim, best: Point, allowance: float, deadline: float
) -> Point:
    """A plan whose gap is at most `allowance` wider than `best`'s. The model is spent after it.

    Movement is priced so that all of `best`'s comes to the allowance. That settles ties, and
    does not spend the allowance on smoothing what has a reason to move.
    """
    model, matrix = solver.model, solver.matrix
    if (allowed_loss := aim.loss_of_gap(allowance, best.totals)) <= 0:
        return best
    distances, weights = _unrest_of(model)

    def unrest_kw(point: Point) -> float:
        return float(weights @ np.abs(distances.at(point.values)))

    if (least_kw := unrest_kw(best)) < 1e-3:
        return best

    gradient = aim.gradient(best.totals)
    for index in np.flatnonzero(gradient):  # a curved loss must not slide along its tangent
        sign, size = np.sign(gradient[index]), abs(best.totals[index])
        room = min(allowance * size, allowed_loss / abs(gradient[index]))
        varying = best.totals[index] - model.problem.fixed_totals[index]
        room /= 1 if aim.is_linear else 8
        matrix.row(sign * model.totals[index], upper=sign * varying + room)
    costs, size = solver.costs(gradient)
    costs = distances.priced(matrix, costs, weights * (size * allowed_loss / least_kw), best.values)

    worst_loss, calm = aim.loss(best.totals) + allowed_loss, best
    for choices in (best.values, _running_as_last_planned(model, best.values)):
        if choices is not None:
            with suppress(SolverError), matrix.bounds_restored():
                solver.fix_choices(choices)
                found = solver.point(solver.whole_optimum(costs, choices, deadline))
                if aim.loss(found.totals) <= worst_loss and (kw := unrest_kw(found)) < least_kw:
                    calm, least_kw = found, kw
    return calm


def _unrest_of(model: Model) -> tuple[Distances, Floats]:
    """The units' moves from step to step and strays from the last plan, and their weights."""
    problem, (units, steps, width) = model.problem, model.unit_columns.shape
    columns = np.full((2, units, steps, 2 * width), ABSENT)
    factors = np.zeros(columns.shape)
    columns[..., :width], factors[..., :width] = model.unit_columns, model.unit_factors
    columns[0, :, 1:, width:] = model.unit_columns[:, :-1]
    factors[0, :, 1:, width:] = -model.unit_factors[:, :-1]
    target_kw, weights = np.zeros((2, units, steps)), np.ones((2, units, steps))
    target_kw[0, :, 0] = [m.before_kw for m in problem.machines] + [np.nan] * len(problem.stores)
    target_kw[1], weights[1] = problem.last_kw, LAST_PLAN_WEIGHT
    kept = (~np.isnan(target_kw)).ravel().nonzero()[0]
    shape = (target_kw.size, 2 * width)
    columns, factors = columns.reshape(shape).take(kept, 0), factors.reshape(shape).take(kept, 0)
    return Distances(columns, factors, target_kw.take(kept)), weights.take(kept)


def _running_as_last_planned(model: Model, values: Floats) -> Floats | None:
    """`values` with the last plan's on/off decisions, or None if they are the same."""
    if not model.running:
        return None
    changed = values.copy()
    for row, on in model.running.items():
        last_kw = model.problem.last_kw[row]
        wished = np.where(np.isnan(last_kw), values[on].round(), last_kw > 0)
        changed[on] = np.clip(wished, model.matrix.lower[on], model.matrix.upper[on])
    return None if np.allclose(changed, values, atol=1e-6) else changed
