"""The trim: a plan's current step, corrected for the loads and the sun that really came."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from optimizer.candidates import Judge, out_kwh
from optimizer.deadline import within
from optimizer.exact.kept import KeptModel
from optimizer.exact.smoothing import best_near_plan
from optimizer.model.aim import LINEAR_OBJECTIVES, Aim, aim_of_anchors, single_aim, totals_of
from optimizer.model.problem import Problem, SolverError
from optimizer.spills import with_spills_stored
from plant.meter import Allowance, with_allowance
from plant.plan import Concession, Plan, Schedule, window_from, window_split
from plant.quantities import Floats
from plant.site import Site
from plant.state import PlantState
from plant.window import Window, with_readings

TIME_LIMIT_SECONDS = 10.0


@dataclass(frozen=True, eq=False)
class Trim:
    """Audited, from the time of the trim to the plan's end. Only its first step is for use."""

    window: Window
    schedule: Schedule
    concessions: tuple[Concession, ...]

    @property
    def setpoints_kw(self) -> dict[str, float]:
        return {name: float(kw[0]) for name, kw in self.schedule.setpoints_kw.items()}

    @property
    def curtailed_kw(self) -> float:
        return float(self.schedule.curtailed_kw[0])


def trim(
    site: Site,
    plan: Plan,
    now: datetime,
    state: PlantState,
    seen: Mapping[str, float],
    kept: KeptModel | None = None,
    allowance: Allowance | None = None,
) -> Trim:
    """Solve the rest of the plan again as an LP, with its on/off decisions kept.

    `seen` holds present values of any of the three loads, the available `pv_kw` and `wind_kw`,
    and `temperature_c`. Raises SolverError if there is no answer that passes the audit.
    """
    now_s = max(int(now.timestamp()), int(plan.window.timeline.edges_s[0]))
    if now_s >= plan.window.timeline.edges_s[-1]:
        raise SolverError("the plan has ended")
    window = with_readings(window_from(plan.window, now_s), seen)
    if allowance:
        window = with_allowance(window_split(window, allowance.until_s), allowance)
    seconds = min(site.optimizer.time_limit_seconds, TIME_LIMIT_SECONDS)
    judge = Judge(site, window, state, plan.is_released)
    return within(seconds, partial(_solve, plan, judge, kept or KeptModel()))


def _solve(plan: Plan, judge: Judge, kept: KeptModel, deadline: float) -> Trim:
    problem = judge.problem(plan.schedule)
    aim, totals = _aim_of(plan, problem)
    with kept.posed(problem, aim) as model:
        dispatch = best_near_plan(model, aim, totals, deadline)
    return Trim(judge.window, *judge.audited(problem, with_spills_stored(problem, dispatch)))


def _aim_of(plan: Plan, problem: Problem) -> tuple[Aim, Floats]:
    """The plan's objective, and the totals at which a curved one is taken as linear."""
    window, schedule, score = plan.window, plan.schedule, plan.score
    if plan.objective in LINEAR_OBJECTIVES:
        return single_aim(plan.objective, problem.typical_totals), problem.typical_totals
    totals = totals_of(score, out_kwh(window, schedule))
    if plan.topsis is None:
        return single_aim(plan.objective, problem.typical_totals), totals
    return aim_of_anchors(plan.topsis, totals), totals
