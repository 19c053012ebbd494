"""The Pareto front of cost, CO₂ and utilisation, with the TOPSIS choice on it."""

import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from optimizer.candidates import Judge
from optimizer.deadline import HungError, within
from optimizer.exact.linear import LinearSolver
from optimizer.exact.model import Model
from optimizer.exact.solver import best_point
from optimizer.model.aim import (
    SINGLE_OBJECTIVES,
    TERMS,
    TIE_BREAK,
    Aim,
    aim_of_anchors,
    objectives_of,
    totals_of,
)
from optimizer.model.problem import SolverError
from optimizer.planner import MILP, make_plan
from plant.notes import Note
from plant.plan import Plan, Score
from plant.quantities import Floats
from plant.site import Site
from plant.site.settings import ObjectiveKind
from plant.state import PlantState
from plant.window import Window

DIVISIONS, DIVISIONS_WITH_SWITCHING = 7, 3  # of each weight's range
ALIKE = 2e-4  # plans that differ by less in every objective are shown as one
WINDOW_ALONE = Note(
    "window_alone",
    "These plans see the window alone. `dispatch now` also looks ahead to the month's peak and to "
    "what stored energy is worth later, so its plan may differ from the TOPSIS choice here.",
)


@dataclass(frozen=True)
class FrontPlan:
    score: Score
    closeness: float
    best_for: tuple[ObjectiveKind, ...]


@dataclass(frozen=True)
class Front:
    plans: tuple[FrontPlan, ...]  # from the cheapest
    notes: tuple[Note, ...]


def pareto_front(site: Site, window: Window, state: PlantState) -> Front:
    settings = site.optimizer.model_copy(update={"solver": MILP, "calm_allowance": 0.0})
    objective = site.objective.model_copy(update={"kind": "topsis"})
    site = site.model_copy(update={"optimizer": settings, "objective": objective})
    choice = make_plan(site, window, state)
    if choice.topsis is None:
        raise SolverError("no solver could set the TOPSIS anchors")
    ideal, nadir = (_objectives(score) for score in (choice.topsis.ideal, choice.topsis.nadir))
    scores, missed = _weighted_optima(
        site, choice, np.maximum(nadir - ideal, 1e-3 * np.abs(ideal) + 1e-9)
    )

    kept = _undominated([choice.score, *scores])
    columns = np.array([_objectives(score) for score in kept]).T
    best = {"topsis": 0} | {
        kind: int(np.lexsort((columns[0], column))[0])
        for kind, column in zip(SINGLE_OBJECTIVES, columns, strict=True)
    }
    aim = aim_of_anchors(choice.topsis, totals_of(choice.score))
    plans = [
        FrontPlan(
            score,
            closeness=max(1 - aim.loss(totals_of(score)), 0.0),
            best_for=tuple(kind for kind in (*SINGLE_OBJECTIVES, "topsis") if best[kind] == index),
        )
        for index, score in enumerate(kept)
    ]
    incomplete = Note(
        "front_incomplete",
        f"{missed} sets of weights gave no plan in time; raise [optimizer] time_limit_seconds.",
    )
    notes = (*choice.notes, *[incomplete] * (missed > 0))
    return Front(tuple(sorted(plans, key=lambda plan: plan.score.cost)), notes)


def _objectives(score: Score) -> Floats:
    return objectives_of(totals_of(score))


def _weighted_optima(site: Site, choice: Plan, ranges: Floats) -> tuple[list[Score], int]:
    """The best plan for each set of weights, the single objectives first, and how many failed."""
    judge = Judge(site, choice.window, choice.state, choice.is_released)
    problem = judge.problem()
    solver = LinearSolver(Model(problem))
    parts = DIVISIONS_WITH_SWITCHING if problem.switches else DIVISIONS
    grid = [(a, b, parts - a - b) for a in range(parts + 1) for b in range(parts + 1 - a)]
    deadline = time.monotonic() + site.optimizer.time_limit_seconds
    reference = totals_of(choice.score, problem.typical_totals[-1])

    scores = []
    for done, shares in enumerate(sorted(grid, key=max, reverse=True)):
        weights = (np.array(shares) / parts + TIE_BREAK) / ranges
        aim = Aim(
            "utilisation" if shares[2] else "cost", (*weights, *[0.0] * (TERMS - 3)), reference
        )
        seconds = (deadline - time.monotonic()) * min(3 / (len(grid) - done), 1)
        try:
            point, _ = within(seconds, partial(best_point, solver, aim))
            scores.append(
                judge.admit(MILP, 0, problem, solver.model.dispatch_at(point.values)).score
            )
        except HungError:
            break  # its model is still in use
        except SolverError:
            continue
    return scores, len(grid) - len(scores)


def _undominated(scores: list[Score]) -> list[Score]:
    """The first, the best for each objective, and each other that nothing else is as good as."""
    rows = np.array([_objectives(score) for score in scores])
    margin = ALIKE * np.abs(rows).max(axis=0)
    kept = list(range(len(scores)))
    bests = {int(np.lexsort((rows[:, 0], column))[0]) for column in rows.T}
    for index in reversed(range(1, len(scores))):
        leeway = 1e-3 * margin if index in bests else margin
        if any((rows[other] <= rows[index] + leeway).all() for other in kept if other != index):
            kept.remove(index)
    return [scores[index] for index in kept]
