"""The line of solvers, with one or both made to fail."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from optimizer import swarm
from optimizer.exact import matrix
from optimizer.exact import solver as exact
from optimizer.planner import make_plan
from plant.audit import audit
from plant.state import PlantState, initial_state
from plant.window import PeakCharge
from tests.builders import case_columns, case_site, make_window


def plan_for(name="village-summer", kind="cost", last=None, **settings):
    site = case_site(name.split("-")[0], objective={"kind": kind}, optimizer=settings)
    return make_plan(site, make_window(site, **case_columns(name)), initial_state(site), last)


def codes(plan):
    return [note.code for note in plan.notes]


def crash(*_, **__):
    raise RuntimeError("out of order")


@pytest.fixture
def hang():
    release = threading.Event()

    def hang(*_, **__):
        release.wait()
        crash()

    yield hang
    release.set()


def test_auto_keeps_the_swarms_plan_when_it_is_within_the_margin():
    plan = plan_for()

    assert (plan.solver, plan.notes) == ("sso-de", ())
    assert 0 <= plan.gap <= 0.001


@pytest.mark.parametrize(("solver", "chosen"), [("auto", "milp"), ("sso-de", "sso-de")])
def test_highs_takes_over_from_a_poor_swarm_only_in_auto(solver, chosen):
    plan = plan_for(solver=solver, swarm={"generations": 2, "local_search": False})

    assert plan.solver == chosen
    assert ("takeover" in codes(plan)) == (chosen == "milp")
    assert plan.gap == pytest.approx(1 - 8707.76 / plan.score.cost, abs=1e-5)


def test_under_a_demand_charge_the_swarms_gap_is_its_distance_from_the_optimum():
    charge = PeakCharge("demand", "2025-07", np.ones(24, bool), 0.0, ((0, 8.0),))
    plans = []
    for solver in ("milp", "sso-de"):
        settings = {"solver": solver, "calm_allowance": 0}
        site = case_site("village", policy={}, objective={"kind": "cost"}, optimizer=settings)
        window = make_window(site, **case_columns("village-summer"), peak_charges=(charge,))
        plans.append(make_plan(site, window, initial_state(site)))

    best, found = plans
    assert found.gap == pytest.approx(1 - best.score.cost / found.score.cost, abs=2e-6)
    assert found.gap < 1e-4


def test_the_swarms_plan_owes_nothing_to_highs(monkeypatch):
    checked = plan_for(solver="sso-de")
    monkeypatch.setattr(matrix.Matrix, "minimise", crash)
    alone = plan_for(solver="sso-de")

    assert alone.score == checked.score
    assert alone.gap is None


@pytest.mark.parametrize("solver", ["auto", "milp"])
def test_when_highs_hangs_the_swarm_plans_and_sets_its_own_anchors(monkeypatch, hang, solver):
    swarm.load()
    monkeypatch.setattr(matrix.Matrix, "minimise", hang)

    plan = plan_for(kind="topsis", solver=solver, time_limit_seconds=6)

    assert (plan.solver, plan.status, plan.gap) == ("sso-de", "ok", None)
    assert "gave no answer" in plan.notes[0].message
    assert plan.topsis.closeness == pytest.approx(0.802, abs=0.01)
    assert set(plan.reasons) == set(plan.schedule.setpoints_kw)


def test_when_the_swarm_crashes_highs_plans(monkeypatch):
    monkeypatch.setattr(swarm, "search", crash)

    plan = plan_for(solver="sso-de")

    assert (plan.solver, plan.status, codes(plan)) == ("milp", "ok", ["solver_failed"])


def test_a_plan_that_the_audit_rejects_is_never_used(monkeypatch):
    honest = exact.optimum

    def one_kw_short(*arguments):
        best = honest(*arguments)
        return replace(best, dispatch=replace(best.dispatch, grid_kw=best.dispatch.grid_kw - 1))

    monkeypatch.setattr(exact, "optimum", one_kw_short)

    plan = plan_for(solver="milp")

    assert (plan.solver, plan.gap) == ("sso-de", None)
    assert "the electric balance is off by 1" in plan.notes[0].message


@pytest.mark.parametrize("name", ["village-summer", "campus-winter"])
@pytest.mark.parametrize("kind", ["cost", "topsis"])
def test_with_no_solver_and_no_last_plan_a_rule_serves_every_load(monkeypatch, name, kind):
    monkeypatch.setattr(swarm, "search", crash)
    monkeypatch.setattr(matrix.Matrix, "minimise", crash)

    plan = plan_for(name, kind)

    assert (plan.solver, plan.status, plan.gap) == ("rule", "degraded", None)
    assert "no_solver" in codes(plan)
    assert "unserved" not in codes(plan)


def test_with_no_solver_the_last_plan_is_shifted_to_the_new_loads_and_audited(monkeypatch):
    last = plan_for(solver="milp").schedule
    monkeypatch.setattr(swarm, "search", crash)
    monkeypatch.setattr(matrix.Matrix, "minimise", crash)
    site = case_site("village")
    columns = {
        k: np.roll(v, -1) if np.ndim(v) else v for k, v in case_columns("village-summer").items()
    }
    columns |= {"start": "2025-07-15T01:00:00+08:00", "electric_kw": 1.03 * columns["electric_kw"]}
    window = make_window(site, **columns)
    state = PlantState({n: soc[0] for n, soc in last.soc.items()}, initial_state(site).machines)

    plan = make_plan(site, window, state, last)

    assert plan.solver == "last-plan"
    assert plan.schedule.setpoints_kw["es"][:23] == pytest.approx(last.setpoints_kw["es"][1:])
    assert audit(site, window, state, plan.schedule).faults == ()


def test_a_time_limit_too_short_for_any_proof_still_gives_an_audited_plan():
    site = case_site("campus", optimizer={"time_limit_seconds": 0.1})
    columns = {
        k: np.tile(v, 7) if np.ndim(v) else v for k, v in case_columns("campus-summer").items()
    }
    window, state = make_window(site, **columns), initial_state(site)

    assert audit(site, window, state, make_plan(site, window, state).schedule).faults == ()


def test_a_value_that_is_not_a_number_never_reaches_a_solver():
    site = case_site("village")

    with pytest.raises(ValueError, match="not finite"):
        make_plan(
            site, make_window(site, electric_kw=[1], import_price=np.nan), initial_state(site)
        )
