import math
from dataclasses import replace

import numpy as np
import pytest

from optimizer.planner import make_plan
from plant.state import initial_state
from plant.window import PeakCharge
from tests.builders import case_columns, case_site, make_window
from tests.optimizer.units import BOILER, kw, store, turbine

CHP = {"gas_turbine": {"gt": turbine(heat_recovery=0.5)}, "boiler": {"gb": BOILER}}


def village_plan(solver, last=None, **settings):
    site = case_site(
        "village", objective={"kind": "cost"}, optimizer={"solver": solver, **settings}
    )
    window = make_window(site, **case_columns("village-spring"))
    return make_plan(site, window, initial_state(site), last and last.schedule)


def distance_kw(one, other):
    theirs = other.schedule.setpoints_kw
    return max(np.abs(kws - theirs[name]).max() for name, kws in one.schedule.setpoints_kw.items())


def test_the_same_inputs_and_seed_give_the_same_plan(solver):
    assert distance_kw(village_plan(solver, seed=5), village_plan(solver, seed=5)) == 0


def test_planning_again_with_another_seed_leaves_the_plan_alone(solver):
    first = village_plan(solver, seed=1)

    assert distance_kw(village_plan(solver, first, seed=2), first) < 0.5


def test_calm_costs_no_more_than_its_allowance():
    least = village_plan("milp", calm_allowance=0)
    calm = village_plan("milp", calm_allowance=0.01)

    def movement_kw(plan):
        return sum(np.abs(np.diff(kws)).sum() for kws in plan.schedule.setpoints_kw.values())

    assert least.score.cost < calm.score.cost <= 1.01 * least.score.cost
    assert movement_kw(calm) < movement_kw(least)


@pytest.mark.parametrize("seed", range(3))
def test_a_store_that_gains_nothing_does_not_cycle(solve, seed):
    tables = {"battery": {"es": store(initial_soc=0.5, end_soc=0.5)}}
    plan = solve(tables, settings={"seed": seed}, electric_kw=[100] * 6)

    assert kw(plan, "es") == [0] * 6


def test_of_two_equal_machines_the_one_in_the_last_plan_goes_on(solve):
    twins = {"gas_turbine": dict.fromkeys("ab", turbine(min_load_kw=60))}
    for busy, idle in ("ab", "ba"):
        last = solve(twins, electric_kw=[80, 80])
        setpoints_kw = {busy: np.full(2, 80.0), idle: np.zeros(2)}
        last = replace(last, schedule=replace(last.schedule, setpoints_kw=setpoints_kw))

        assert kw(solve(twins, electric_kw=[80, 80], last=last), busy) == [80, 80]


def test_a_last_plan_that_has_become_worse_is_dropped(solve):
    tables = {"battery": {"es": store()}}
    last = solve(tables, electric_kw=50, import_price=[1, 5])
    plan = solve(tables, electric_kw=50, import_price=[3.01, 3], last=last)

    assert kw(plan, "es") == [0, 0]


def test_marginal_costs_are_those_of_the_unit_that_would_answer(solve):
    chiller = {"electric_chiller": {"ec": {"capacity_kw": 100, "cop": 4}}}
    plan = solve(
        CHP | chiller, minutes=[15, 60], electric_kw=200, heating_kw=[200, 10], cooling_kw=[0, 100]
    )

    assert plan.marginal_cost["electric"] == pytest.approx([3, 3])
    assert plan.marginal_cost["heating"] == pytest.approx([1, 0])  # the boiler, then the vent
    assert plan.marginal_cost["cooling"][0] == pytest.approx(0.75)
    assert math.isnan(plan.marginal_cost["cooling"][1])  # the chiller has no more


@pytest.mark.parametrize("policy", [{}, {"follow_electric_load": {}}])
def test_marginal_costs_predict_the_change_in_the_bill(policy):
    site = case_site(
        "village",
        objective={"kind": "cost"},
        policy=policy,
        optimizer={"solver": "milp", "calm_allowance": 0},
    )

    def plan_with(carrier="electric", step=0, more_kw=0.0):
        columns = case_columns("village-summer")
        columns[f"{carrier}_kw"][step] += more_kw
        return make_plan(site, make_window(site, **columns), initial_state(site))

    base = plan_with()
    for carrier in ("electric", "heating", "cooling"):
        for step in (2, 12, 21):
            rise = (plan_with(carrier, step, 0.01).score.cost - base.score.cost) / 0.01
            assert base.marginal_cost[carrier][step] == pytest.approx(rise, abs=0.005)


def test_a_turbines_reason_counts_the_heat_that_it_saves(solve):
    plan = solve(CHP, electric_kw=[200], heating_kw=200)

    assert str(plan.reasons["gt"]) == (
        "gt at 100 kW: its power costs 1.75 TWD/kWh after the heat it saves, the grid's 3.00; "
        "it is at full output"
    )
    assert set(plan.reasons) == set(plan.schedule.setpoints_kw)


def test_vented_heat_saves_nothing(solve):
    plan = solve(CHP, electric_kw=[200], heating_kw=10)

    assert "costs 2.50 TWD/kWh with heat being vented" in str(plan.reasons["gt"])


@pytest.mark.parametrize(
    ("tables", "running", "limit"),
    [
        ({"policy": {"follow_electric_load": {}}}, {}, "the policy allows no less"),
        (
            {"gas_turbine": {"gt": turbine(min_load_kw=40, min_up_hours=2)}},
            {"gt": (50, 1)},
            "it must run until 01:00",
        ),
        (
            {"gas_turbine": {"gt": turbine(ramp_kw_per_hour=20)}},
            {"gt": (90,)},
            "it is ramping as fast as it may",
        ),
        ({"objective": {"kind": "emissions"}}, {}, "the aim is least CO₂"),
    ],
)
def test_a_turbine_that_runs_at_a_loss_says_what_holds_it(solve, tables, running, limit):
    tables = {"gas_turbine": {"gt": turbine()}} | tables
    plan = solve(
        tables, running=running, electric_kw=[80, 80], import_price=1, grid_co2_kg_per_kwh=0.9
    )

    assert str(plan.reasons["gt"]).endswith(f"costs 2.50 TWD/kWh, the grid's 1.00; {limit}")


def test_a_turbine_at_a_bend_of_its_curve_says_what_more_would_cost(solve):
    curve = [[40, 0.4], [70, 0.4], [100, 0.35]]
    plan = solve(
        {"gas_turbine": {"gt": turbine(min_load_kw=40, part_load=curve)}}, electric_kw=[200]
    )

    assert str(plan.reasons["gt"]).endswith("the grid's 3.00; its next kW would cost 3.69")


def test_a_store_that_loses_money_for_another_aim_says_so(solve):
    tables = {"battery": {"es": store()}, "objective": {"kind": "emissions"}}
    plan = solve(tables, electric_kw=200, grid_co2_kg_per_kwh=[0.1, 0.9], import_price=[5, 1])

    assert str(plan.reasons["es"]).endswith("it discharges at 01:00; the aim is least CO₂")


def test_a_stores_reason_names_the_hour_that_it_charges_for(solve):
    battery = store(charge_efficiency=0.8)
    plan = solve({"battery": {"es": battery}}, electric_kw=[0, 200], import_price=[1, 5])

    assert str(plan.reasons["es"]) == (
        "es charging 100 kW: power is worth 1.00 TWD/kWh now; it discharges at 01:00, "
        "when a kWh put in now brings 4.00 after losses"
    )


def test_the_grids_reason_adds_up_every_peak_charge_that_binds(solve):
    charges = tuple(
        PeakCharge(name, "2025-07", np.array([True]), 50, ((0, price),))
        for name, price in (("a", 200), ("b", 30))
    )
    plan = solve(
        {"gas_turbine": {"gt": turbine()}}, electric_kw=[90], import_price=1, peak_charges=charges
    )

    assert str(plan.reasons["grid"]).endswith("would raise the month's peak, at 230 a kW")
