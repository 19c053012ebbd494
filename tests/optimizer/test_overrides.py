"""Each kind of override, on plants whose best plan can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from optimizer import fallback
from optimizer.front import pareto_front
from optimizer.model.problem import problem_for, schedule_of
from optimizer.planner import make_plan
from optimizer.trim import trim
from plant.audit import audit
from plant.state import initial_state
from tests.builders import make_site, make_window
from tests.optimizer.units import BOILER, NO_EXPORT, gave_way, kw, store, turbine
from tests.overrides import island, maintenance, reserve, setpoint, under
from tests.runs import after

GENERATOR = {"gas_turbine": {"gt": turbine()}}
BATTERY = {"battery": {"es": store()}, "grid": NO_EXPORT}
POLICY = {"policy": {"follow_electric_load": {}}}


def switching(**keys):
    return {"gas_turbine": {"gt": turbine(min_load_kw=20, **keys)}}


def test_the_grid_stands_in_for_a_turbine_in_every_step_that_its_outage_touches(solve):
    plan = solve(GENERATOR, overrides=[maintenance("gt", 1.9, 2.1)], electric_kw=[80] * 4)

    assert kw(plan, "gt") == [80, 0, 0, 80]
    assert plan.status == "ok"


def test_a_trip_outranks_ramp_and_run_time_and_the_rest_time_then_counts(solve):
    plant = switching(ramp_kw_per_hour=30, min_up_hours=4, min_down_hours=2)

    plan = solve(
        plant, overrides=[maintenance("gt", 0, 1)], running={"gt": (100, 1)}, electric_kw=[100] * 4
    )

    assert kw(plan, "gt") == [0, 0, 30, 60]
    assert plan.status == "ok"
    assert str(plan.reasons["gt"]) == "gt off: it is out of service until 01:00"


def test_a_turbine_winds_down_within_its_ramp_before_a_scheduled_outage(solve):
    plan = solve(
        switching(ramp_kw_per_hour=30),
        overrides=[maintenance("gt", 3, 9)],
        running={"gt": (100,)},
        electric_kw=[100] * 4,
    )

    assert kw(plan, "gt") == [90, 60, 30, 0]
    assert str(plan.reasons["gt"]).endswith("it is winding down for its outage at 03:00")


def test_what_cannot_be_wound_down_in_time_is_cut_when_the_outage_starts(solve):
    plan = solve(
        switching(ramp_kw_per_hour=10, min_up_hours=9),
        overrides=[maintenance("gt", 2, 9)],
        running={"gt": (100, 1)},
        electric_kw=[100] * 3,
    )

    assert kw(plan, "gt") == [90, 80, 0]
    assert plan.status == "ok"


def test_no_run_is_started_that_an_outage_would_cut_short(solve):
    plan = solve(
        switching(min_up_hours=3), overrides=[maintenance("gt", 2, 3)], electric_kw=[100] * 4
    )

    assert kw(plan, "gt") == [0, 0, 0, 100]
    assert "would not end by its outage at 02:00" in str(plan.reasons["gt"])


def test_a_unit_that_is_out_stays_out_though_load_is_shed(solve):
    plan = solve({"boiler": {"gb": BOILER}}, overrides=[maintenance("gb", 1, 2)], heating_kw=[9, 9])

    assert gave_way(plan) == {("unserved", "heating"): [0, 9]}


def test_a_store_that_is_out_at_the_end_rests_and_is_excused_its_end_level(solve):
    plan = solve(
        BATTERY | {"battery": {"es": store(initial_soc=0.3, end_soc=0.9)}},
        overrides=[maintenance("es", 0, 9)],
        electric_kw=[50, 50],
        import_price=[1, 9],
    )

    assert (kw(plan, "es"), plan.status) == ([0, 0], "ok")


def test_a_battery_fills_for_an_islanding_and_nothing_is_traded_in_it(solve):
    plan = solve(
        {"battery": {"es": store()}},
        overrides=[island(1, 3)],
        electric_kw=[10, 40, 0],
        pv_kw=[0, 0, 150],
        export_price=[0, 0, 2],
    )

    assert kw(plan, "grid") == [50, 0, 0]
    assert plan.status == "ok"


def test_in_an_island_power_is_worth_what_the_turbine_makes_it_for(solve):
    plan = solve(GENERATOR, overrides=[island(0, 1)], electric_kw=[80, 80], import_price=1)

    assert plan.marginal_cost["electric"] == pytest.approx([2.5, 1])
    assert str(plan.reasons["grid"]) == "grid idle: the site is islanded until 01:00"
    assert "grid" not in str(plan.reasons["gt"])


def test_a_fixed_turbine_ignores_the_price_and_answers_no_extra_load(solve):
    plan = solve(GENERATOR, overrides=[setpoint("gt", 30, 0, 2)], electric_kw=[80] * 3)

    assert kw(plan, "gt") == [30, 30, 80]
    assert plan.marginal_cost["electric"] == pytest.approx([3, 3, 2.5])
    assert str(plan.reasons["gt"]) == "gt at 30 kW: an override fixes it at 30 kW until 02:00"


def test_a_turbine_starts_and_ramps_in_time_for_its_setpoint(solve):
    plan = solve(
        switching(ramp_kw_per_hour=30),
        overrides=[setpoint("gt", 90, 2, 3)],
        electric_kw=[100] * 3,
        import_price=1,
    )

    assert (kw(plan, "gt"), plan.status) == ([30, 60, 90], "ok")
    assert str(plan.reasons["gt"]).endswith("it is ramping to its fixed setpoint at 02:00")


def test_a_setpoint_gives_way_to_the_ramp_and_says_so(solve):
    plan = solve(
        switching(ramp_kw_per_hour=30), overrides=[setpoint("gt", 70, 0, 9)], electric_kw=[99] * 3
    )

    assert gave_way(plan) == {("setpoint", "gt"): [40, 10, 0]}
    assert plan.status == "degraded"
    assert str(plan.reasons["gt"]).endswith("which it cannot keep now")


def test_a_setpoint_gives_way_where_its_output_has_nowhere_to_go(solve):
    plan = solve(
        GENERATOR | {"grid": NO_EXPORT}, overrides=[setpoint("gt", 70, 0, 9)], electric_kw=[90, 50]
    )

    assert gave_way(plan) == {("setpoint", "gt"): [0, 20]}


def test_load_is_shed_before_a_setpoint_is_left(solve):
    plan = solve(GENERATOR, overrides=[setpoint("gt", 30, 0, 1), island(0, 1)], electric_kw=[80])

    assert gave_way(plan) == {("unserved", "electric"): [50]}


def test_a_store_charges_beforehand_for_a_fixed_discharge(solve):
    plan = solve(
        BATTERY, overrides=[setpoint("es", 35, 1, 3)], electric_kw=[50] * 3, import_price=[9, 1, 1]
    )

    assert (kw(plan, "es"), plan.status) == ([-70, 35, 35], "ok")


def test_a_fixed_discharge_ends_when_the_store_is_empty(solve):
    plan = solve(
        BATTERY, overrides=[setpoint("es", 40, 0, 2)], soc={"es": 0.5}, electric_kw=[50] * 2
    )

    assert [(c.kind, round(c.amount.sum(), 2)) for c in plan.concessions] == [("setpoint", 30)]


def test_a_reserve_is_there_when_it_starts_and_is_free_once_it_ends(solve):
    plan = solve(
        BATTERY,
        overrides=[reserve("es", 0.8, 2, 3)],
        electric_kw=[90] * 4,
        import_price=[4, 5, 3, 1],
        settings={"calm_allowance": 0},
    )

    assert plan.schedule.soc["es"][1:] == pytest.approx([0.8, 0.8, 0], abs=1e-3)
    assert plan.status == "ok"


def test_a_reserve_that_cannot_be_reached_in_time_is_filled_as_fast_as_it_can_be(solve):
    plan = solve(
        BATTERY | {"battery": {"es": store(charge_rate=0.3)}},
        overrides=[reserve("es", 0.8, 0, 9)],
        import_price=[9, 5, 1],
    )

    assert gave_way(plan) == {("reserve", "es"): [50, 20, 0]}
    assert str(plan.reasons["es"]).endswith("it fills for its reserve of 80%")


def test_a_reserve_is_spent_before_load_is_shed(solve):
    plan = solve(
        BATTERY | {"grid": {"import_limit_kw": 50, "export_limit_kw": 0}},
        overrides=[reserve("es", 0.8, 0, 9)],
        soc={"es": 0.8},
        electric_kw=[50, 80],
    )

    assert gave_way(plan) == {("reserve", "es"): [0, 30]}


def test_a_reserve_serves_the_islanding_that_it_was_kept_for(solve):
    plan = solve(
        BATTERY,
        overrides=[reserve("es", 0.8, 0, 3), island(1, 3)],
        soc={"es": 0.8},
        electric_kw=[40] * 3,
    )

    assert (kw(plan, "es"), plan.status) == ([0, 40, 40], "ok")
    assert str(plan.reasons["es"]).endswith("it keeps its reserve until 01:00")


@pytest.mark.parametrize("override", [maintenance("gt", 1, 2), setpoint("gt", 0, 1, 2)])
def test_the_policy_is_lifted_only_while_its_turbine_is_not_free(solve, override):
    free = solve(GENERATOR | POLICY, electric_kw=[80] * 3, import_price=1)
    plan = solve(GENERATOR | POLICY, overrides=[override], electric_kw=[80] * 3, import_price=1)

    policy_kw = free.schedule.setpoints_kw["gt"][0]
    assert policy_kw > 0
    assert (kw(plan, "gt"), plan.status) == ([policy_kw, 0, policy_kw], "ok")
    assert plan.marginal_cost["electric"][1] == pytest.approx(1)


def test_the_topsis_anchors_and_the_front_know_of_an_outage():
    site = make_site(**GENERATOR, objective={"kind": "topsis"}, optimizer={"solver": "milp"})
    window = under(site, make_window(site, electric_kw=[80]), maintenance("gt", 0, 1))

    plan = make_plan(site, window, initial_state(site))
    front = pareto_front(site, window, initial_state(site))

    assert plan.topsis.ideal.cost == pytest.approx(240)
    assert [each.score.cost for each in front.plans] == pytest.approx([240])


def test_the_trim_keeps_to_the_plans_overrides():
    site = make_site(**GENERATOR, optimizer={"solver": "milp"})
    window = under(site, make_window(site, electric_kw=[50] * 3), setpoint("gt", 30, 1, 2))
    plan = make_plan(site, window, initial_state(site))

    trimmed = trim(site, plan, after(1.5), initial_state(site), {"electric_kw": 90})

    assert trimmed.setpoints_kw == pytest.approx({"gt": 30, "grid": 60})


def by_rule(site, window, last=None):
    state = initial_state(site)
    problem = problem_for(site, window, state, last)
    follow = fallback.follow_last_plan if last else fallback.follow_load
    schedule = schedule_of(problem, follow(problem))
    assert audit(site, window, state, schedule).faults == ()
    return schedule


def test_the_rule_fills_a_reserve_and_serves_an_island_from_it():
    site = make_site(**BATTERY)
    window = make_window(site, electric_kw=[30] * 3)

    schedule = by_rule(site, under(site, window, reserve("es", 0.8, 1, 3), island(1, 3)))

    assert schedule.setpoints_kw["es"] == pytest.approx([-80, 30, 30])
    assert not schedule.unserved_kw["electric"].any()


def test_the_last_plan_is_carried_on_under_overrides_that_came_since():
    site = make_site(**GENERATOR, optimizer={"solver": "milp"})
    window = make_window(site, electric_kw=[80] * 3)
    last = make_plan(site, window, initial_state(site)).schedule

    window = under(site, window, maintenance("gt", 0, 1), setpoint("gt", 30, 1, 2))

    assert by_rule(site, window, last).setpoints_kw["gt"] == pytest.approx([0, 30, 80])


@pytest.mark.parametrize(
    ("override", "fault"),
    [
        (maintenance("gt", 1, 2), "gt is used while it is out by 100 in step 2"),
        (island(1, 2), "grid is used while it is out by 50 in step 2"),
    ],
)
def test_the_audit_rejects_a_plan_made_in_ignorance_of_an_outage(override, fault):
    site = make_site(**GENERATOR, optimizer={"solver": "milp"})
    window, state = make_window(site, electric_kw=[150] * 2), initial_state(site)
    schedule = make_plan(site, window, state).schedule

    assert audit(site, under(site, window, override), state, schedule).faults == (fault,)


def test_the_audit_excuses_no_drop_into_an_outage_that_could_have_been_a_ramp():
    site = make_site(**switching(ramp_kw_per_hour=30, initial_kw=100), optimizer={"solver": "milp"})
    window = under(site, make_window(site, electric_kw=[100] * 3), maintenance("gt", 2, 3))
    schedule = make_plan(site, window, initial_state(site)).schedule
    late = {"gt": np.array([100.0, 70, 0]), "grid": np.array([0.0, 30, 100])}

    found = audit(site, window, initial_state(site), replace(schedule, setpoints_kw=late))

    assert found.faults == ("gt breaks its ramp, run time or rest time by 30 in step 3",)
