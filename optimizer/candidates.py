"""Schedules that have passed the audit, and how two of them compare."""

from dataclasses import dataclass

import numpy as np

from optimizer.model.aim import Aim, totals_of
from optimizer.model.problem import (
    Dispatch,
    Problem,
    SolverError,
    problem_for,
    schedule_of,
    steering_totals,
)
from plant.audit import audit
from plant.audit.accounting import score
from plant.messages.notes import Remark
from plant.plan import Concession, Schedule, Score
from plant.quantities import CARRIERS, Floats
from plant.site import GRID, Site
from plant.state import PlantState
from plant.window import Window


@dataclass(frozen=True, eq=False)
class Candidate:
    solver: str
    seconds: float
    dispatch: Dispatch
    schedule: Schedule
    score: Score
    concessions: tuple[Concession, ...]
    totals: Floats  # as the solvers count them: the score's, and the steering

    def value(self, aim: Aim) -> float:
        return aim.value(self.totals)


@dataclass(frozen=True, eq=False)
class Judge:
    site: Site
    window: Window
    state: PlantState
    released: bool

    def problem(self, last: Schedule | None = None) -> Problem:
        """What it judges the answers to."""
        return problem_for(self.site, self.window, self.state, last, released=self.released)

    def audited(
        self, problem: Problem, dispatch: Dispatch
    ) -> tuple[Schedule, tuple[Concession, ...]]:
        schedule = schedule_of(problem, dispatch)
        found = audit(self.site, self.window, self.state, schedule, released=self.released)
        if found.faults:
            raise SolverError(Remark.REJECTED(fault=found.faults[0]))
        return schedule, found.concessions

    def admit(self, solver: str, seconds: float, problem: Problem, dispatch: Dispatch) -> Candidate:
        schedule, concessions = self.audited(problem, dispatch)
        figures = score(self.site, self.window, self.state, schedule)
        totals = totals_of(figures, out_kwh(self.window, schedule))
        totals += steering_totals(problem, dispatch)
        return Candidate(solver, seconds, dispatch, schedule, figures, concessions, totals)

    def gives_way_more(self, first: Candidate, second: Candidate) -> bool:
        """Whether `first` gives way more in the gravest thing in which the two differ."""
        for amount, other in zip(self._given_way(first), self._given_way(second), strict=True):
            if not np.isclose(amount, other, rtol=1e-3, atol=0.01):
                return amount > other
        return False

    def _given_way(self, candidate: Candidate) -> list[float]:
        loads = reversed(self.site.policy.shed_order)
        tiers = ("setpoint", *loads, "soc_range", "policy", "end_soc")
        amounts = dict.fromkeys(tiers, 0.0)
        for each in candidate.concessions:
            tier = {"unserved": each.subject, "reserve": "soc_range"}.get(each.kind, each.kind)
            if tier in amounts:
                weights = 1.0 if tier == "end_soc" else self.window.timeline.hours
                amounts[tier] += float((each.amount * weights).sum())
        return list(amounts.values())


def out_kwh(window: Window, schedule: Schedule) -> float:
    """The load that is served and the export. It is at least 1, as it serves as a scale."""
    served_kw = sum(window.load_kw[c] - schedule.unserved_kw[c] for c in CARRIERS)
    exported_kw = np.maximum(-schedule.setpoints_kw[GRID], 0)
    return max(float(window.timeline.hours @ (served_kw + exported_kw)), 1.0)
