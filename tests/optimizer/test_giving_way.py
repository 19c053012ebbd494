import pytest

from tests.optimizer.units import BOILER, ISLAND, gave_way, kw, store, turbine

WEAK_GRID = {"import_limit_kw": 100, "export_limit_kw": 100}
CHILLER = {"ec": {"capacity_kw": 500, "cop": 4}}
POLICY = {"follow_electric_load": {}}


def test_in_an_overload_cooling_goes_first_and_the_plan_says_when_and_how_much(solve):
    plan = solve(
        {"grid": WEAK_GRID, "electric_chiller": CHILLER}, electric_kw=[50, 90, 120], cooling_kw=100
    )

    assert gave_way(plan) == {
        ("unserved", "cooling"): [0, 60, 100],
        ("unserved", "electric"): [0, 0, 20],
    }
    assert plan.status == "degraded"
    assert "160.0 kWh of cooling load is not served, up to 100.0 kW, Tue 01:00 to 03:00." in [
        note.message for note in plan.notes
    ]
    assert plan.score.cost == pytest.approx(3 * 275, abs=0.1)  # no penalty shows


def test_a_site_may_keep_its_cooling_to_the_last(solve):
    order = {"shed_order": ["electric", "heating", "cooling"]}
    tables = {"grid": WEAK_GRID, "electric_chiller": CHILLER, "policy": order}
    plan = solve(tables, electric_kw=[90], cooling_kw=100)

    assert gave_way(plan) == {("unserved", "electric"): [15]}


def test_load_is_never_shed_to_be_sold(solve):
    plan = solve({"grid": WEAK_GRID}, electric_kw=[150], import_price=1, export_price=1000)

    assert kw(plan, "grid") == [100]


@pytest.mark.parametrize("kind", ["cost", "emissions", "utilisation", "topsis"])
def test_with_no_load_at_all_nothing_runs(solve, kind):
    tables = {"gas_turbine": {"gt": turbine()}, "boiler": {"gb": BOILER}, "policy": POLICY}
    plan = solve(tables | {"objective": {"kind": kind}}, electric_kw=[0, 0])

    assert (plan.status, plan.score.cost, plan.score.utilisation) == ("ok", 0, 0)


def test_an_island_in_full_sun_curtails_and_the_policy_gives_way(solve):
    tables = {"grid": ISLAND, "gas_turbine": {"gt": turbine(min_load_kw=80)}, "policy": POLICY}
    plan = solve(tables, electric_kw=[50], pv_kw=200)

    assert plan.schedule.curtailed_kw == pytest.approx([150], abs=0.02)
    assert gave_way(plan) == {("policy", "turbine_min"): [35]}


def test_an_island_stores_what_its_turbine_must_make_too_much(solve):
    tables = {"gas_turbine": {"gt": turbine(min_load_kw=60)}, "battery": {"es": store()}}
    plan = solve(tables | {"grid": ISLAND}, electric_kw=[20, 20, 20])

    assert kw(plan, "es") == [-40, 20, 20]
    assert plan.status == "ok"


@pytest.mark.parametrize(
    ("soc", "flows_kw", "outside_kwh"), [(0.05, [-10, -10, -5], [15, 5, 0]), (1, [10, 10], [10, 0])]
)
def test_a_store_outside_its_limits_starts_from_its_true_level_and_returns(
    solve, soc, flows_kw, outside_kwh
):
    battery = store(min_soc=0.3, max_soc=0.8, charge_rate=0.1, discharge_rate=0.1, om_per_kwh=9)
    plan = solve({"battery": {"es": battery}}, soc={"es": soc}, electric_kw=[50] * len(flows_kw))

    assert kw(plan, "es") == flows_kw
    assert gave_way(plan) == {("soc_range", "es"): outside_kwh}


def test_a_store_below_its_floor_is_not_drained_further_even_for_load(solve):
    tables = {"grid": WEAK_GRID, "battery": {"es": store(min_soc=0.15)}}
    plan = solve(tables, soc={"es": 0.14}, electric_kw=[120])

    assert gave_way(plan) == {("unserved", "electric"): [20], ("soc_range", "es"): [1]}


def test_an_end_level_out_of_reach_is_approached_as_far_as_can_be(solve):
    battery = store(initial_soc=0.36, end_soc=0.8, charge_rate=0.1)
    plan = solve({"battery": {"es": battery}}, electric_kw=[10, 10])

    assert kw(plan, "es") == [-10, -10]
    assert gave_way(plan) == {("end_soc", "es"): [0, 24]}


def test_the_end_level_gives_way_before_load(solve):
    tables = {"grid": WEAK_GRID, "battery": {"es": store(initial_soc=0.5, end_soc=0.5)}}
    plan = solve(tables, electric_kw=[130])

    assert gave_way(plan) == {("end_soc", "es"): [30]}


def test_the_end_level_gives_way_before_the_policy(solve):
    tables = {"gas_turbine": {"gt": turbine()}, "battery": {"es": store(end_soc=1)}}
    plan = solve(tables | {"policy": POLICY}, electric_kw=[100])

    assert gave_way(plan) == {("end_soc", "es"): [60]}


def test_the_policy_gives_way_before_a_stores_return(solve):
    tables = {"gas_turbine": {"gt": turbine()}, "battery": {"es": store(min_soc=0.5)}}
    plan = solve(tables | {"policy": POLICY}, electric_kw=[100])

    assert gave_way(plan) == {("policy", "battery_max"): [10]}


def test_a_turbine_whose_power_has_nowhere_to_go_is_stopped_and_the_plan_says_so(solve):
    tables = {"grid": ISLAND, "gas_turbine": {"gt": turbine(min_load_kw=40, min_up_hours=4)}}
    plan = solve(tables, running={"gt": (60, 1)}, electric_kw=[50, 0])

    assert kw(plan, "gt") == [50, 0]
    assert list(gave_way(plan)) == [("run_limits", "gt")]
    assert plan.status == "degraded"
