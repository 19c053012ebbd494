import pytest

from tests.optimizer.units import BOILER, ISLAND, NO_EXPORT, kw, store, turbine


def plant(**keys):
    return {"gas_turbine": {"gt": turbine(min_load_kw=40, **keys)}}


def test_a_turbine_is_off_or_above_its_minimum_never_a_fraction_on(solve):
    plan = solve(plant() | {"grid": NO_EXPORT}, electric_kw=[30, 60])

    assert kw(plan, "gt") == [0, 60]


@pytest.mark.parametrize(("start_cost", "output_kw"), [(49, 100), (51, 0)])
def test_a_start_is_made_only_if_it_pays(solve, start_cost, output_kw):
    plan = solve(plant(start_cost=start_cost), electric_kw=[100])

    assert kw(plan, "gt") == [output_kw]


def test_a_start_costs_the_same_when_power_is_free(solve):
    plan = solve(
        plant(start_cost=200), running={"gt": (100,)}, electric_kw=100, import_price=[9, 0, 9]
    )

    assert kw(plan, "gt") == [100, 40, 100]


def test_one_lucrative_hour_brings_the_whole_run_time(solve):
    plan = solve(
        plant(min_up_hours=4, min_down_hours=2),
        running={"gt": (0, 0)},
        electric_kw=100,
        import_price=[2, 2, 20, 2, 2, 2, 2],
    )

    assert kw(plan, "gt") == [0, 0, 100, 40, 40, 40, 0]


def test_a_rest_is_kept_up_to_the_windows_end(solve):
    plan = solve(
        plant(min_down_hours=3), running={"gt": (100,)}, electric_kw=100, import_price=[9, 1, 9]
    )

    assert kw(plan, "gt") == [100, 40, 100]


def test_a_run_time_longer_than_the_window_is_cut_at_its_end(solve):
    plan = solve(plant(min_up_hours=100), electric_kw=100, import_price=[1, 9])

    assert kw(plan, "gt") == [0, 100]


def test_a_run_carries_over_from_before_the_window(solve):
    plan = solve(
        plant(min_up_hours=3), running={"gt": (70, 1.5)}, minutes=[30, 60, 60], import_price=1
    )

    assert kw(plan, "gt") == [40, 40, 0]


def test_a_ramp_below_the_minimum_load_still_lets_it_start_and_stop(solve):
    plan = solve(
        plant(ramp_kw_per_hour=20) | {"grid": NO_EXPORT},
        electric_kw=[100, 100, 100, 100, 100, 0],
        import_price=9,
    )

    assert kw(plan, "gt") == [40, 60, 80, 60, 40, 0]


def test_a_ramp_starts_from_the_output_before_the_window(solve):
    plan = solve(plant(ramp_kw_per_hour=100), running={"gt": (100,)}, minutes=[15] * 5)

    assert kw(plan, "gt") == [75, 50, 40, 0, 0]


def test_it_ramps_up_ahead_of_a_dear_hour(solve):
    tables = {"gas_turbine": {"gt": turbine(ramp_kw_per_hour=40)}}
    plan = solve(tables, electric_kw=100, import_price=[2, 2, 2, 20])

    assert kw(plan, "gt") == [0, 20, 60, 100]


def test_fuel_is_linear_between_the_points_of_a_curve_even_if_it_bends_the_wrong_way(solve):
    curve = [[40, 0.25], [70, 0.25], [100, 0.32]]  # the last kW are the cheapest
    plan = solve(plant(part_load=curve) | {"grid": ISLAND}, electric_kw=[55, 85])

    assert plan.score.cost == pytest.approx(220 + (280 + 312.5) / 2, abs=0.05)


def test_the_small_unit_takes_the_night_and_the_large_one_the_day(solve):
    turbines = {
        "small": turbine(min_load_kw=20, efficiency=0.3),
        "large": turbine(capacity_kw=300, min_load_kw=150),
    }
    plan = solve({"gas_turbine": turbines, "grid": ISLAND}, electric_kw=[50, 250, 350])

    assert kw(plan, "small") == [50, 0, 50]
    assert kw(plan, "large") == [0, 250, 300]


def test_a_boiler_with_a_minimum_load_cycles_through_its_store(solve):
    tables = {"boiler": {"gb": BOILER | {"min_load_kw": 60}}, "heat_store": {"hs": store()}}
    plan = solve(tables, heating_kw=[20, 20, 20])

    assert kw(plan, "gb") == [60, 0, 0]
    assert plan.status == "ok"


def test_a_chiller_below_its_minimum_leaves_the_load_to_a_worse_one(solve):
    chillers = {
        "new": {"capacity_kw": 200, "cop": 6, "min_load_kw": 80, "min_up_hours": 2},
        "old": {"capacity_kw": 200, "cop": 3},
    }
    plan = solve({"electric_chiller": chillers}, cooling_kw=[100, 50, 100, 100])

    assert kw(plan, "new") == [0, 0, 100, 100]


def test_planning_again_a_minute_later_earns_a_minutes_ramp(solve):
    plan = solve(
        plant(ramp_kw_per_hour=60),
        running={"gt": (50, 9, 1 / 60)},
        minutes=[59, 60],
        electric_kw=100,
    )

    assert kw(plan, "gt") == [51, 100]
