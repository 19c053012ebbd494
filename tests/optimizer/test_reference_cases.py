"""Optima that a separate MILP found for the reference windows."""

import json

import pytest

from optimizer.planner import make_plan
from plant.state import initial_state
from tests.builders import CASES, case_columns, case_site, make_window

EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8"))
WITH_TOPSIS = [name for name, case in EXPECTED.items() if "topsis" in case]


def plan_for(name, kind, **settings):
    site = case_site(name.split("-")[0], objective={"kind": kind}, optimizer=settings)
    plan = make_plan(site, make_window(site, **case_columns(name)), initial_state(site))
    assert (plan.solver, plan.notes) == (settings["solver"], ())
    if "swarm" not in settings:  # no machine is started for a trace of output
        assert not any(
            0 < kw < 0.01 for name in site.machines for kw in plan.schedule.setpoints_kw[name]
        )
    return plan


@pytest.mark.parametrize("name", EXPECTED)
def test_least_cost(name, solver):
    plan = plan_for(name, "cost", solver=solver)

    excess = plan.score.cost / EXPECTED[name]["least_cost"] - 1
    assert -1e-5 < excess < (2e-4 if solver == "milp" else 0.015 if "campus" in name else 0.002)
    assert excess - 1e-5 <= plan.gap <= excess + 2e-3


@pytest.mark.parametrize("name", ["village-summer", "village-spot", "campus-winter"])
def test_least_co2(name, solver):
    plan = plan_for(name, "emissions", solver=solver)

    tolerance = 2e-4 if solver == "milp" else 0.01
    assert plan.score.co2_kg == pytest.approx(EXPECTED[name]["least_co2_kg"], rel=tolerance)


@pytest.mark.parametrize("name", WITH_TOPSIS)
def test_highest_utilisation(name, solver):
    plan = plan_for(name, "utilisation", solver=solver)

    best = EXPECTED[name]["topsis"]["ideal"]["utilisation"]
    assert plan.score.utilisation == pytest.approx(best, rel=1e-4 if solver == "milp" else 2e-3)


@pytest.mark.parametrize("name", WITH_TOPSIS)
def test_topsis(name, solver):
    plan, expected = plan_for(name, "topsis", solver=solver), EXPECTED[name]["topsis"]

    assert vars(plan.topsis.ideal) == pytest.approx(expected["ideal"], rel=2e-5)
    assert vars(plan.topsis.nadir) == pytest.approx(expected["nadir"], rel=2e-5)
    short = expected["best_closeness"] - plan.topsis.closeness
    assert -1e-4 < short < (1.5e-4 if solver == "milp" else 0.005)
    assert plan.gap == pytest.approx(short, abs=1e-4)


@pytest.mark.parametrize("name", ["village-summer", "campus-summer"])
def test_the_papers_swarm_comes_near_without_the_local_search(name):
    plan = plan_for(name, "cost", solver="sso-de", swarm={"local_search": False})

    assert plan.score.cost < (1.06 if "campus" in name else 1.01) * EXPECTED[name]["least_cost"]
