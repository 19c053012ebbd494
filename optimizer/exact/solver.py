"""What the planner asks of HiGHS: anchors, a bound, or a plan."""

import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from optimizer.aim import SINGLE_OBJECTIVES, Aim, single_aim
from optimizer.exact.calm import calmest
from optimizer.exact.hull import Blend, descend
from optimizer.exact.kept import KeptModel
from optimizer.exact.linear import LinearSolver, Point
from optimizer.exact.matrix import OutOfTimeError
from optimizer.exact.model import Model
from optimizer.problem import Dispatch, Problem, SolverError
from plant.quantities import Floats

MAX_ANCHOR_DECISIONS = 100
SEARCH_SHARE = 0.9  # of the time; calming the plan gets the rest
MIP_TOLERANCE = 1e-4  # of a curved loss, where each step towards it costs a MIP


@dataclass(frozen=True, eq=False)
class Optimum:
    dispatch: Dispatch
    bound: float | None  # on Aim.value, for plans that give way as little as this one


def payoff_totals(problem: Problem, deadline: float) -> Floats:
    """The totals of the best plan for each objective.

    With many on/off decisions, or too little time, they come from the relaxed model.
    """
    decisions = problem.steps * sum(machine.switches for machine in problem.machines)
    if decisions <= MAX_ANCHOR_DECISIONS:
        with suppress(OutOfTimeError):
            most_of_the_time = deadline - 0.2 * (deadline - time.monotonic())
            return _payoff_totals(LinearSolver(Model(problem)), most_of_the_time)
    return _payoff_totals(LinearSolver(Model(problem), relaxed=True), deadline)


def _payoff_totals(solver: LinearSolver, deadline: float) -> Floats:
    problem, rows = solver.model.problem, list[Point]()
    tolerance = MIP_TOLERANCE if problem.switches and not solver.relaxed else 1e-10
    for kind in SINGLE_OBJECTIVES:
        aim = single_aim(kind, problem.typical_totals)
        best_under = partial(solver.best, deadline=deadline)
        blend = descend(aim, best_under, () if aim.is_linear else rows, tolerance)
        rows.append(blend.points[int(np.argmin([aim.loss(p.totals) for p in blend.points]))])
    return np.array([row.totals for row in rows])


def optimum(
    problem: Problem,
    aim: Aim,
    calm_allowance: float,
    deadline: float,
    to_beat: Dispatch | None,
    kept: KeptModel,
) -> Optimum:
    """The best plan that HiGHS finds by the deadline."""
    with kept.posed(problem, aim) as model:
        solver = LinearSolver(model)
        if to_beat is not None:
            solver.start_from(to_beat)
        search_deadline = deadline - (1 - SEARCH_SHARE) * (deadline - time.monotonic())
        best, bound = best_point(solver, aim, search_deadline)
        dispatch = model.dispatch_at(calmest(solver, aim, best, calm_allowance, deadline).values)
    return Optimum(dispatch, bound if solver.giving_way_is_least else None)


def best_point(solver: LinearSolver, aim: Aim, deadline: float) -> tuple[Point, float | None]:
    """The best plan, and a bound on the objective if one was proven."""
    found: list[Point] = []

    def best_under(weights: Floats) -> Point:
        # A curved loss needs several solves, so that none may take all the time.
        share = 1 if aim.is_linear else 0.5
        now = time.monotonic()
        found.append(solver.best(weights, now + share * (deadline - now)))
        return found[-1]

    problem = solver.model.problem
    try:
        blend = descend(aim, best_under, tolerance=MIP_TOLERANCE if problem.switches else 1e-7)
    except SolverError:
        if not found:
            raise
        return min(found, key=lambda point: aim.loss(point.totals)), None

    if len(blend.points) == 1:
        return blend.points[0], _bound(aim, blend)
    candidates = list(blend.points)
    if solver.is_whole(blend.values):
        candidates.append(solver.point(blend.values))
    else:  # a mixture of different choices is only a bound: keep each set of choices in turn
        for index in np.flatnonzero(blend.shares):
            with suppress(SolverError), solver.matrix.bounds_restored():
                candidates.append(_best_with_choices(solver, aim, blend.points[index], deadline))
    return min(candidates, key=lambda point: aim.loss(point.totals)), _bound(aim, blend)


def _best_with_choices(solver: LinearSolver, aim: Aim, point: Point, deadline: float) -> Point:
    solver.fix_choices(point.values)
    while True:
        values = descend(aim, partial(solver.best_as_set, deadline=deadline)).values
        if not solver.shut_clashes(values, point.values):
            return solver.point(values)


def _bound(aim: Aim, blend: Blend) -> float | None:
    if blend.slack is None or not np.isfinite(blend.slack):
        return None
    if aim.kind == "topsis":
        # Below a closeness of one half, a peak need not be the highest.
        loss = aim.value(blend.totals)
        return max(loss - blend.slack, 0.0) if loss <= 0.5 else None
    return aim.value(blend.totals) - blend.slack / aim.terms[SINGLE_OBJECTIVES.index(aim.kind)]
