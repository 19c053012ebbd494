"""Each rule is broken in turn, in a schedule that was worked out by hand."""

from dataclasses import replace
from math import inf
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from plant.audit import audit
from plant.audit.accounting import score
from plant.audit.concessions import concession_note
from plant.plan import Concession, Schedule
from plant.state import MachineState, initial_state
from tests.builders import make_site, make_window
from tests.overrides import maintenance, reserve, setpoint, under

GENERATOR = {
    "capacity_kw": 100,
    "min_load_kw": 40,
    "efficiency": 0.4,
    "heat_recovery": 0.5,
    "start_cost": 7,
    "om_per_kwh": 0.1,
}
BATTERY = {
    "capacity_kwh": 100,
    "charge_rate": 0.2,
    "discharge_rate": 0.2,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.8,
    "om_per_kwh": 0.5,
}


def case(gt=None, es=None, before=None, **tables):
    site = make_site(
        gas_turbine={"gt": GENERATOR | (gt or {})},
        electric_chiller={"ec": {"capacity_kw": 100, "cop": 4}},
        battery={"es": BATTERY | (es or {})},
        pv={"roof": {"capacity_kw": 50, "om_per_kwh": 0.2}},
        **tables,
    )
    window = make_window(
        site,
        electric_kw=[50, 50, 50],
        heating_kw=[0, 45, 0],
        cooling_kw=40,
        pv_kw=[0, 20, 0],
        export_price=1,
    )
    setpoints_kw = {"gt": [0, 80, 0], "ec": [40] * 3, "es": [-20, 0, 16], "grid": [80, -35, 44]}
    schedule = Schedule(
        timeline=window.timeline,
        setpoints_kw={name: np.array(kws, float) for name, kws in setpoints_kw.items()},
        soc={"es": np.array([0.68, 0.68, 0.48])},
        curtailed_kw=np.array([0, 5.0, 0]),
        vented_kw=np.array([0, 15.0, 0]),
        unserved_kw={carrier: np.zeros(3) for carrier in window.load_kw},
    )
    state = initial_state(site)
    if before:
        state = replace(state, machines=state.machines | {"gt": MachineState(*before)})
    return site, window, state, schedule


def by_hand(tables, setpoints_kw, *, soc=None, before=None, overrides=(), **columns):
    """Unless it is given a setpoint, the grid takes what `gt` makes and `es` gives."""
    site, steps = make_site(**tables), len(next(iter(setpoints_kw.values())))
    window = under(site, make_window(site, **{"electric_kw": [0] * steps} | columns), *overrides)
    kw = {name: np.array(kws, float) for name, kws in setpoints_kw.items()}
    kw.setdefault("grid", window.load_kw["electric"] - kw.get("gt", 0) - kw.get("es", 0))
    schedule = Schedule(
        timeline=window.timeline,
        setpoints_kw=kw,
        soc={name: np.array(levels, float) for name, levels in (soc or {}).items()},
        curtailed_kw=np.zeros(steps),
        vented_kw=np.zeros(steps),
        unserved_kw={carrier: np.zeros(steps) for carrier in window.load_kw},
    )
    state = initial_state(site)
    if before:
        state = replace(state, machines={"gt": MachineState(*before)})
    return site, window, state, schedule


def turbine_at(output_kw, gt, **options):
    """A turbine that gives no heat."""
    tables = {"gas_turbine": {"gt": GENERATOR | {"heat_recovery": 0} | gt}}
    return by_hand(tables, {"gt": output_kw}, **options)


def battery_at(flow_kw, soc, es, **options):
    """A battery of 100 kWh that is half full, and loses nothing."""
    tables = {"battery": {"es": {"capacity_kwh": 100, "charge_rate": 1, "discharge_rate": 1} | es}}
    return by_hand(tables, {"es": flow_kw}, soc={"es": soc}, **options)


def run_limit_fault(excess_kw, step):
    return f"gt breaks its ramp, run time or rest time by {excess_kw} in step {step}"


def gave_way(found):
    return {
        (each.kind, each.subject, each.unit): each.amount.round(6).tolist()
        for each in found.concessions
    }


def test_a_sound_schedule_passes_and_is_accounted_as_by_hand():
    found, figures = audit(*case()), score(*case())

    assert (found.faults, found.concessions) == ((), ())
    assert figures.cost == pytest.approx(200 + 8 + 7 + 8 + 4 + 3 * 124 - 35)
    assert figures.co2_kg == pytest.approx(20 * 2 + 124 * 0.5)
    assert figures.utilisation == pytest.approx((150 + 45 + 120 + 35) / (20 + 200 + 124 / 0.4))


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"gt": {"capacity_kw": 79}}, "gt is outside its capacity by 1 in step 2"),
        ({"gt": {"min_load_kw": 81}}, "gt runs below its minimum load"),
        ({"gt": {"ramp_kw_per_hour": 70}}, "gt breaks its ramp"),
        ({"gt": {"min_up_hours": 1.5}}, "gt breaks its ramp, run time"),
        ({"gt": {"min_down_hours": 3}, "before": (0, 1)}, "gt breaks its ramp, run time"),
        ({"gt": {"min_up_hours": 1}, "before": (50, 0.5)}, "gt breaks its ramp, run time"),
        ({"gt": {"heat_recovery": 0.1}}, "vented heat is out of range"),
        ({"gt": {"heat_recovery": 0.6}}, "the heating balance is off by 12"),
        ({"es": {"charge_rate": 0.19}}, "es is past its rate"),
        ({"es": {"discharge_rate": 0.15}}, "es is past its rate"),
        ({"es": {"loss_per_hour": 0.01}}, "es's level does not follow"),
        ({"es": {"min_soc": 0.49}}, "es is discharged below min_soc"),
        ({"es": {"max_soc": 0.6}}, "es is charged above max_soc"),
        ({"grid": {"import_limit_kw": 79, "export_limit_kw": 50}}, "the grid is past its limit"),
        ({"grid": {"import_limit_kw": 90, "export_limit_kw": 34}}, "the grid is past its limit"),
    ],
)
def test_a_limit_that_is_broken_is_a_fault(changes, fault):
    assert any(fault in each for each in audit(*case(**changes)).faults)


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda s: s.setpoints_kw["grid"].put(0, 80.002), "the electric balance"),
        (lambda s: s.setpoints_kw["ec"].put(0, 39), "the cooling balance"),
        (lambda s: s.curtailed_kw.put(0, 1), "curtailment is out of range"),
        (lambda s: s.unserved_kw["heating"].put(0, 1), "unserved heating load is out of range"),
        (lambda s: s.setpoints_kw["grid"].put(0, 79.998), "the electric balance"),
        (lambda s: s.setpoints_kw["ec"].put(0, 41), "the cooling balance"),
        (lambda s: s.setpoints_kw["ec"].put(0, -1), "ec is outside its capacity"),
        (lambda s: s.curtailed_kw.put(0, -1), "curtailment is out of range"),
        (lambda s: s.vented_kw.put(0, -1), "vented heat is out of range"),
        (lambda s: s.unserved_kw["heating"].put(0, -1), "unserved heating load is out of range"),
        (lambda s: s.soc["es"].put(2, 0.47), "es's level does not follow"),
        (lambda s: s.soc["es"].put(2, -0.01), "es is past empty or full"),
        (lambda s: s.soc["es"].put(2, 1.01), "es is past empty or full"),
        (lambda s: s.soc.pop("es"), "its units are not the site's"),
        (lambda s: s.vented_kw.put(0, np.nan), "not finite"),
        (lambda s: s.setpoints_kw.pop("ec"), "its units are not the site's"),
    ],
)
def test_a_spoilt_schedule_is_a_fault(spoil, fault):
    *inputs, schedule = case()
    spoil(schedule)

    assert any(fault in each for each in audit(*inputs, schedule).faults)


def test_what_may_give_way_is_measured_and_is_no_fault():
    policy = {"follow_electric_load": {"battery_max": 0.3, "turbine_max": 1.5}}

    found = audit(*case(es={"end_soc": 0.5}, policy=policy))

    assert found.faults == ()
    assert {each.subject: each.amount.round(6).tolist() for each in found.concessions} == {
        "turbine_min": [35, 0, 35],
        "turbine_max": [0, 5, 0],
        "grid_within_turbines": [80, 0, 44],
        "grid_max": [30, 0, 0],
        "battery_max": [5, 0, 1],
        "es": [0, 0, 2],
    }


def test_release_excuses_only_the_run_that_was_in_progress():
    inherited = audit(*case(gt={"min_up_hours": 1}, before=(50, 0.5)), released=True)
    own = audit(*case(gt={"min_up_hours": 2}), released=True)

    assert (inherited.faults, inherited.concessions[0].kind) == ((), "run_limits")
    assert own.faults


def test_a_schedule_for_other_steps_is_a_fault():
    *inputs, _ = turbine_at([50, 50], {})
    *_, schedule = turbine_at([50, 50], {}, minutes=30)

    assert audit(*inputs, schedule).faults == ("its steps are not the window's",)


@pytest.mark.parametrize(("ramp_hours", "allowed_kw"), [(0, 0), (0.25, 5), (0.5, 10), (3, 10)])
@pytest.mark.parametrize("way", [1, -1])
def test_the_first_step_earns_the_ramp_of_the_time_gone_by_and_at_most_its_own(
    ramp_hours, allowed_kw, way
):
    def faults(change_kw):
        options = {"before": (70, inf, ramp_hours), "minutes": 30}
        return audit(
            *turbine_at([70 + way * change_kw], {"ramp_kw_per_hour": 20}, **options)
        ).faults

    assert faults(allowed_kw) == ()
    assert faults(allowed_kw + 1) == (run_limit_fault(1, 1),)


@pytest.mark.parametrize(
    ("gt", "before_kw", "sound_kw", "broken_kw", "step"),
    [
        ({}, 70, [70, 80], [70, 81], 2),
        ({}, 70, [70, 60], [70, 59], 2),
        ({"min_load_kw": 0, "start_cost": 0}, 0, [10, 20], [10, 21], 2),
        ({}, 0, [0, 40], [0, 41], 2),  # a start may reach the minimum load
        ({}, 40, [40, 0], [41, 0], 2),  # and a stop may leave it
        ({}, 120, [90, 90], [89, 89], 1),  # a reading out of range is taken at its edge
        ({}, 10, [50, 50], [51, 51], 1),
    ],
)
def test_a_ramp_may_be_used_in_full_and_no_further(gt, before_kw, sound_kw, broken_kw, step):
    gt, options = gt | {"ramp_kw_per_hour": 20}, {"before": (before_kw,), "minutes": 30}

    assert audit(*turbine_at(sound_kw, gt, **options)).faults == ()
    assert audit(*turbine_at(broken_kw, gt, **options)).faults == (run_limit_fault(1, step),)


@pytest.mark.parametrize(
    ("key", "output_kw"), [("min_up_hours", [0, 50, 50, 0]), ("min_down_hours", [50, 0, 0, 50])]
)
def test_runs_and_rests_are_counted_in_hours_and_not_in_steps(key, output_kw):
    assert audit(*turbine_at(output_kw, {key: 0.5}, minutes=15)).faults == ()
    assert audit(*turbine_at(output_kw, {key: 0.6}, minutes=15)).faults == (run_limit_fault(40, 4),)


def test_an_outage_stops_a_unit_from_as_low_as_its_ramp_could_have_brought_it():
    options = {"before": (100,), "overrides": [maintenance("gt", 2, 3)]}
    gt = {"ramp_kw_per_hour": 20}

    assert audit(*turbine_at([80, 60, 0], gt, **options)).faults == ()
    assert audit(*turbine_at([80, 61, 0], gt, **options)).faults == (run_limit_fault(1, 3),)


def test_an_outage_cuts_short_only_the_run_that_was_in_progress():
    gt, out = {"min_up_hours": 4}, [maintenance("gt", 1, 2)]

    assert audit(*turbine_at([50, 0], gt, before=(50, 1), overrides=out)).faults == ()
    assert audit(*turbine_at([50, 0], gt, overrides=out)).faults == (run_limit_fault(40, 2),)


@pytest.mark.parametrize(("flow_kw", "soc"), [(10, 0.4), (-10, 0.6)])
def test_a_store_that_is_out_may_neither_give_nor_take(flow_kw, soc):
    found = audit(*battery_at([0, flow_kw], [0.5, soc], {}, overrides=[maintenance("es", 1, 2)]))

    assert found.faults == ("es is used while it is out by 10 in step 2",)


def test_release_lets_a_unit_drop_at_once_and_says_by_how_much():
    found = audit(*turbine_at([45, 45], {"ramp_kw_per_hour": 20}, before=(70,)), released=True)

    assert (found.faults, gave_way(found)) == ((), {("run_limits", "gt", "kW"): [5, 0]})


@pytest.mark.parametrize(
    ("gt", "before", "output_kw", "fault"),
    [
        ({"ramp_kw_per_hour": 20}, (70,), [95], (5, 1)),
        ({"ramp_kw_per_hour": 20}, (70,), [70, 45], (5, 2)),
        ({"min_down_hours": 2}, (0, 1), [50], (40, 1)),
        ({"min_down_hours": 2}, (50,), [0, 50], (40, 2)),
    ],
)
def test_release_excuses_no_rise_no_later_drop_and_no_early_start(gt, before, output_kw, fault):
    found = audit(*turbine_at(output_kw, gt, before=before), released=True)

    assert found.faults == (run_limit_fault(*fault),)


def test_capacity_follows_the_temperature_of_each_step():
    gt, options = {"capacity_by_temperature": [[20, 1], [40, 0.8]]}, {"temperature_c": [10, 30]}

    assert audit(*turbine_at([100, 90], gt, **options)).faults == ()
    assert audit(*turbine_at([100, 91], gt, **options)).faults == (
        "gt is outside its capacity by 1 in step 2",
    )


def test_chillers_draw_their_own_carrier_at_the_cop_of_the_steps_temperature():
    curve = [[20, 5], [40, 3]]
    tables = {
        "electric_chiller": {"ec": {"capacity_kw": 100, "cop": 6, "cop_by_temperature": curve}},
        "absorption_chiller": {"ac": {"capacity_kw": 100, "cop": 0.8}},
        "boiler": {"gb": {"capacity_kw": 100, "efficiency": 1}},
    }
    setpoints_kw = {"ec": [60, 60], "ac": [40, 40], "gb": [50, 50], "grid": [12, 15]}

    assert (
        audit(*by_hand(tables, setpoints_kw, cooling_kw=100, temperature_c=[20, 30])).faults == ()
    )


def test_wind_counts_in_the_balance():
    assert audit(*by_hand({}, {"grid": [20]}, electric_kw=[50], wind_kw=30)).faults == ()


def test_fuel_is_linear_between_the_points_of_a_curve_and_a_unit_that_runs_on_pays_no_start():
    gt = {"efficiency": None, "part_load": [[40, 0.25], [100, 0.4]], "om_per_kwh": 0}

    figures = score(*turbine_at([70, 0], gt, before=(70,)))

    assert figures.cost == pytest.approx((160 + 250) / 2)


def test_a_stores_loss_and_flow_go_by_the_length_of_the_step():
    found = audit(*battery_at([0, 10], [0.45, 0.355], {"loss_per_hour": 0.19}, minutes=30))

    assert found.faults == ()


@pytest.mark.parametrize(
    ("es", "flow_kw", "soc"),
    [({"min_soc": 0.6}, [0, -4], [0.5, 0.54]), ({"max_soc": 0.4}, [0, 4], [0.5, 0.46])],
)
def test_a_store_outside_its_range_may_rest_or_return_as_a_concession(es, flow_kw, soc):
    found = audit(*battery_at(flow_kw, soc, es))

    assert (found.faults, gave_way(found)) == ((), {("soc_range", "es", "kWh"): [10, 6]})


def test_a_fixed_setpoint_is_missed_from_either_side():
    found = audit(*turbine_at([55, 62, 90], {}, overrides=[setpoint("gt", 60, 0, 2)]))

    assert gave_way(found) == {("setpoint", "gt", "kW"): [5, 2, 0]}


def test_a_reserve_is_missed_only_from_below():
    found = audit(*battery_at([0, -20], [0.5, 0.7], {}, overrides=[reserve("es", 0.6, 0, 2)]))

    assert gave_way(found) == {("reserve", "es", "kWh"): [10, 0]}


def test_a_store_that_is_out_at_the_end_is_not_held_to_its_end_level():
    out = [maintenance("es", 1, 2)]

    assert gave_way(audit(*battery_at([0, 0], [0.5, 0.5], {"end_soc": 0.8}, overrides=out))) == {}


def test_the_policy_is_lifted_only_while_a_turbine_is_out():
    tables = {"gas_turbine": {"gt": GENERATOR}, "policy": {"follow_electric_load": {}}}
    out = [maintenance("gt", 1, 2)]

    found = audit(*by_hand(tables, {"gt": [0, 0]}, electric_kw=[50, 50], overrides=out))

    assert gave_way(found)["policy", "turbine_min", "kW"] == [35, 0]


@pytest.mark.parametrize(
    ("cooling_kw", "upper"),
    [([0, 0], {"turbine_max_without_cooling": [42, 0]}), ([0, 10], {"turbine_max": [18, 0]})],
)
def test_the_policy_counts_exports_and_charging_and_allows_more_in_a_window_with_cooling(
    cooling_kw, upper
):
    tables = {
        "gas_turbine": {"gt": GENERATOR | {"heat_recovery": 0.2}},
        "heat_store": {"hs": {"capacity_kwh": 100, "charge_rate": 1, "discharge_rate": 1}},
        "policy": {"follow_electric_load": {}},
    }
    loads = {"electric_kw": [40, 40], "heating_kw": [7, 12], "cooling_kw": cooling_kw}
    *inputs, schedule = by_hand(
        tables, {"gt": [90, 40], "hs": [-20, 0]}, soc={"hs": [0.7, 0.7]}, **loads
    )
    schedule.unserved_kw["cooling"][:] = cooling_kw

    found = audit(*inputs, schedule)

    assert found.faults == ()
    assert {key: kw for (kind, key, _), kw in gave_way(found).items() if kind == "policy"} == {
        "grid_max": [10, 0],
        "heat_store_max": [13, 0],
        **upper,
    }


@pytest.mark.parametrize(
    ("amount_kw", "words"),
    [
        ([0.04], "0.020 kWh of heating load is not served, up to 0.040 kW, Tue 23:00 to 23:30."),
        (
            [4, 4, 0, 2, 0, 2, 0, 2],
            "7.0 kWh of heating load is not served, up to 4.0 kW, "
            "Tue 23:00 to Wed 00:00, Wed 00:30 to 01:00, Wed 01:30 to 02:00 and 1 more.",
        ),
    ],
)
def test_a_concessions_note_gives_its_energy_and_its_first_spans(amount_kw, words):
    start = "2025-07-15T23:00:00+08:00"
    window = make_window(make_site(), minutes=30, start=start, heating_kw=amount_kw)
    concession = Concession("unserved", "heating", window.load_kw["heating"], "kW")

    assert concession_note(concession, window.timeline, ZoneInfo("Asia/Taipei")).message == words
