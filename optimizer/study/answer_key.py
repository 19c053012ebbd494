"""The scale that a day is scored on, and the best plan on that scale."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from optimizer.aim import Aim, topsis_aim
from optimizer.candidates import Candidate, Judge
from optimizer.exact.linear import LinearSolver
from optimizer.exact.model import Model
from optimizer.exact.solver import best_point, payoff_totals
from optimizer.loss import AT_IDEAL, IDEAL, IS_TOPSIS, NADIR, SCALE
from optimizer.problem import Problem, SolverError
from optimizer.study.proof import least_loss
from optimizer.study.worst import Worst, worst_values
from plant.plan import Concession

NegativeIdeal = Literal["payoff", "worst"]

EXACT_WITHIN = 5e-6  # in closeness: half of the last digit shown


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


def answer_key(judge: Judge, negative_ideal: NegativeIdeal, deadline: float) -> AnswerKey:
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
