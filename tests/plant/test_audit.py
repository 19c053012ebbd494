"""Each rule is broken in turn, in a schedule that was worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from plant.accounting import score
from plant.audit import audit
from plant.plan import Schedule
from plant.state import MachineState, initial_state
from tests.builders import make_site, make_window

TURBINE = {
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
        gas_turbine={"gt": TURBINE | (gt or {})},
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
