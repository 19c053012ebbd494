"""The scale that a day is scored on, and the best plan on that scale."""

import heapq
import time
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from optimizer.candidates import Candidate, Judge
from optimizer.exact.linear import COST_SIZE, LinearSolver, Point
from optimizer.exact.matrix import InfeasibleError
from optimizer.exact.model import Model
from optimizer.exact.solver import best_point, descend, payoff_totals
from optimizer.model.aim import (
    AT_IDEAL,
    IDEAL,
    IS_TOPSIS,
    NADIR,
    SCALE,
    Aim,
    objectives_of,
    topsis_aim,
)
from optimizer.model.effects import CO2, COST, ENERGY_IN, ENERGY_OUT, TOTALS
from optimizer.model.problem import Problem, SolverError
from plant.plan import Concession
from plant.quantities import Floats

MAX_ROUNDS = 20
PROVEN_WITHIN = 1e-4  # as a share of each value
TIME_SHARE = 0.25  # of what is left, for each solve

NegativeIdeal = Literal["payoff", "worst"]

EXACT_WITHIN = 5e-6  # in closeness: half of the last digit shown

MAX_SPLITS = 100


# The paper's negative ideal (Section 3.3): the worst value that each objective can take. A plant
# that may vent and curtail can waste almost without limit, and the paper's may do neither. So only
# the plans that spill least count here: where it is feasible, those that spill nothing.


@dataclass(frozen=True, eq=False)
class Worst:
    objectives: Floats  # cost, CO₂ and 1 / utilisation
    spilled_kwh: float  # what no plan can help venting or curtailing
    is_proven: bool  # else time ran out, and these are the worst that were found


def worst_values(problem: Problem, deadline: float) -> Worst:
    solver = _LeastSpillSolver(problem, deadline)
    found = [solver.most(np.eye(TOTALS)[total]) for total in (COST, CO2)]
    for _ in range(MAX_ROUNDS):  # Dinkelbach's method, for the ratio
        ratio = max(objectives_of(totals)[-1] for totals in found)
        weights = np.zeros(TOTALS)
        weights[[ENERGY_IN, ENERGY_OUT]] = 1, -ratio
        found.append(solver.most(weights))
        if objectives_of(found[-1])[-1] <= ratio * (1 + 1e-7) or not solver.is_proven:
            break
    objectives = np.max([objectives_of(totals) for totals in found], axis=0)
    return Worst(objectives, solver.spilled_kwh, solver.is_proven)


class _SpillModel(Model):
    def spill_hours(self) -> Floats:
        """The kWh that a unit of each column vents or curtails."""
        hours = np.zeros(self.totals.shape[1])
        hours[self.vented] = hours[self.curtailed] = self.problem.hours
        return hours


class _LeastSpillSolver(LinearSolver):
    def __init__(self, problem: Problem, deadline: float) -> None:
        model = _SpillModel(problem)
        super().__init__(model)
        self.deadline, hours = deadline, model.spill_hours()
        least = self._minimise(COST_SIZE * hours, 0.0, self._share())
        self.spilled_kwh = float(hours @ least.values[: len(hours)])
        self.is_proven = least.slack / COST_SIZE <= PROVEN_WITHIN * max(self.spilled_kwh, 1)
        self.matrix.row(hours, upper=self.spilled_kwh * (1 + 1e-9) + 1e-6)

    def most(self, weights: Floats) -> Floats:
        """The totals of the plan with the greatest weighted sum."""
        point = self.best(-weights, self._share())
        size = max(float(np.abs(weights) @ np.abs(point.totals)), 1.0)
        self.is_proven &= point.slack <= PROVEN_WITHIN * size
        return point.totals

    def _share(self) -> float:
        return time.monotonic() + TIME_SHARE * (self.deadline - time.monotonic())


class GivesWayError(SolverError):
    """No plan keeps every limit, so a search would be ranked by its penalties alone."""

    def __init__(self, concession: Concession) -> None:
        super().__init__("no plan keeps every limit")
        self.concession = concession


@dataclass(frozen=True, eq=False)
class AnswerKey:
    judge: Judge
    problem: Problem
    aim: Aim
    best: Candidate  # HiGHS's plan
    closeness: float  # of that plan
    bound: float | None  # no plan's closeness is higher
    worst: Worst | None  # where that is the negative ideal

    @property
    def status(self) -> Literal["exact", "bound", "unproven"]:
        if self.bound is None:
            return "unproven"
        return "exact" if self.bound - self.closeness <= EXACT_WITHIN else "bound"

    @property
    def has_nothing_to_trade(self) -> bool:
        terms = np.array(self.aim.terms)
        span = (terms[NADIR:IS_TOPSIS] - terms[IDEAL:NADIR]) * terms[SCALE:IDEAL]
        return bool(np.linalg.norm(span) < AT_IDEAL)

    @property
    def target(self) -> float:
        """The closeness from which gaps are counted."""
        return self.bound if self.bound is not None and self.status == "bound" else self.closeness


def optimum_of(judge: Judge, negative_ideal: NegativeIdeal, deadline: float) -> AnswerKey:
    problem = judge.problem()
    aim = topsis_aim(payoff_totals(problem, deadline), judge.site.objective.weights)
    best, bound = _best(judge, problem, aim, deadline)
    if best.concessions:
        raise GivesWayError(best.concessions[0])

    worst = None
    if negative_ideal == "worst":
        worst = worst_values(problem, deadline)
        nadir = worst.objectives.tolist()
        aim = replace(aim, terms=(*aim.terms[:NADIR], *nadir, *aim.terms[IS_TOPSIS:]))
        best, bound = _best(judge, problem, aim, deadline)

    loss = best.value(aim)
    if loss <= EXACT_WITHIN:
        bound = 0.0
    elif bound is not None and not problem.switches:
        bound = least_loss(problem, aim, loss, EXACT_WITHIN / 2, deadline)
    highest = None if bound is None else 1 - min(bound, loss)
    return AnswerKey(judge, problem, aim, best, max(1 - loss, 0.0), highest, worst)


def _best(
    judge: Judge, problem: Problem, aim: Aim, deadline: float
) -> tuple[Candidate, float | None]:
    solver = LinearSolver(Model(problem))
    point, bound = best_point(solver, aim, deadline)
    return judge.admit("milp", 0.0, problem, solver.model.dispatch_at(point.values)), bound


# Proves that no plan is closer to the ideal than a given one, by branch and bound. Above a half,
# closeness has one peak over any convex set of (cost, CO₂, 1 / utilisation). But the last is a
# ratio, energy in over energy out, so the plans are no convex set there, and a peak that HiGHS
# climbs need not be the highest. With r the least ratio of all, and energy out at most E, in / out
# = r + (in − r × out) / out ≥ r + (in − r × out) / E. The right side is linear, so its one peak
# bounds every such plan, and it closes in on the truth as the range of energy out is halved.


def least_loss(
    problem: Problem, aim: Aim, known_loss: float, tolerance: float, deadline: float
) -> float | None:
    """A bound on 1 − closeness, brought within `tolerance` of `known_loss` if it can be."""
    ranges = _Ranges(problem, aim, deadline)
    queue = [(ranges.least_loss(*ranges.whole_kwh), *ranges.whole_kwh)]
    for _ in range(MAX_SPLITS):
        loss, low_kwh, high_kwh = queue[0]
        if loss >= min(known_loss - tolerance, 0.5):
            break
        heapq.heappop(queue)
        middle_kwh = (low_kwh + high_kwh) / 2
        for half in ((low_kwh, middle_kwh), (middle_kwh, high_kwh)):
            heapq.heappush(queue, (max(ranges.least_loss(*half), loss), *half))
    return min(queue[0][0], known_loss) if queue[0][0] < 0.5 else None


class _Ranges:
    """The model, with its energy out held to one range after another."""

    def __init__(self, problem: Problem, aim: Aim, deadline: float) -> None:
        self.aim, self.deadline = aim, deadline
        relaxed = LinearSolver(Model(problem), relaxed=True)
        least, most = (
            relaxed.best(sign * np.eye(TOTALS)[ENERGY_OUT], deadline) for sign in (1, -1)
        )
        self.solver = LinearSolver(relaxed.model)
        self.solver.gave_way = True  # so that a range with no plan in it is not made to hold one
        self.whole_kwh = float(least.totals[ENERGY_OUT]), float(most.totals[ENERGY_OUT])
        self.least_ratio = aim.terms[IDEAL + 2]
        self.out_kwh = self.solver.matrix.columns(1, np.inf)
        fixed_kwh = problem.fixed_totals[ENERGY_OUT]
        factors = np.append(-self.solver.model.totals[ENERGY_OUT], 1)
        self.solver.matrix.row(factors, fixed_kwh, fixed_kwh)

    def least_loss(self, low_kwh: float, high_kwh: float) -> float:
        self.solver.matrix.bound_columns(self.out_kwh, low_kwh, high_kwh)
        # Totals with `high_kwh` out, whose ratio is the linear bound.
        linear, shift = np.eye(TOTALS), np.zeros(TOTALS)
        linear[[ENERGY_IN, ENERGY_OUT], ENERGY_OUT] = -self.least_ratio, 0
        shift[[ENERGY_IN, ENERGY_OUT]] = self.least_ratio * high_kwh, high_kwh

        def best_under(weights: Floats) -> Point:
            point = self.solver.best(weights @ linear, self.deadline)
            return Point(point.values, linear @ point.totals + shift, point.slack)

        try:
            blend = descend(self.aim, best_under)
        except InfeasibleError:
            return np.inf
        return 0.0 if blend.slack is None else self.aim.loss(blend.totals) - blend.slack
