"""Among plans that are good enough, the one that moves least, or keeps nearest to the last."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from optimizer.exact.linear import COST_SIZE, LinearSolver, Point
from optimizer.exact.matrix import ABSENT, InfeasibleError, Matrix
from optimizer.exact.model import Model
from optimizer.model.aim import Aim
from optimizer.model.problem import LAST_PLAN_WEIGHT, Dispatch, SolverError
from plant.quantities import Floats, Ints

# What a kWh's departure from the plan must gain, as a share of a dear kWh. For a straight
# objective that only settles ties. A curved one is taken as straight, and its optimum then looks
# no better than plans far to either side.
STRAIGHT_RELUCTANCE = 0.0005
CURVED_RELUCTANCE = 0.01


@dataclass(frozen=True, eq=False)
class Distances:
    columns: Ints  # (sums, terms); an absent term has a factor of 0
    factors: Floats
    target_kw: Floats

    def at(self, values: Floats) -> Floats:
        """Positive where a sum is above its target."""
        sums_kw = (values.take(self.columns) * self.factors) @ np.ones(self.columns.shape[1])
        return np.asarray(sums_kw - self.target_kw)

    def priced(self, matrix: Matrix, costs: Floats, prices: Floats, near: Floats) -> Floats:
        """`costs`, with a price on each distance and on the columns that are added for it.

        |z| = s z + 2 max(−s z, 0), where s is the sign of z at `near`. So the new rows hold there
        with their new columns at 0, and a simplex that stands there has nothing to repair.
        """
        sides = np.where(self.at(near) < -1e-6, -1.0, 1.0)
        factors = self.factors * sides[:, None]
        crossed = matrix.columns(len(sides), np.inf)
        matrix.table(
            np.concatenate([self.columns, crossed[:, None]], axis=1),
            np.concatenate([factors, np.ones((len(sides), 1))], axis=1),
            lower=sides * self.target_kw,
        )
        shares = factors * prices[:, None]
        priced = np.zeros(matrix.size)
        priced[: len(costs)], priced[crossed] = costs, 2 * prices
        np.add.at(priced, self.columns.ravel(), shares.ravel())
        return priced


def smoothest(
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
