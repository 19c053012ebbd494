"""Between plans, the trim holds the meter's mean, and where it cannot, a machine is started."""

import tomllib
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from adapters.database.connection import reading
from adapters.database.runs.snapshots import read_recording
from controller.backtest.as_of import cycle_on
from controller.backtest.case import Case
from controller.backtest.closed_loop import run_controller
from controller.backtest.forecasts import forecast_batches
from controller.backtest.stage import stage_of
from controller.cycle.decision import make_forecast
from controller.cycle.order import Observation, next_order
from controller.cycle.replay import replay_run
from plant.site import Site
from plant.snapshot import Given
from plant.weather import Series
from tests.controller.daemon.rig import SITE, START, Rig

AT = datetime.fromisoformat(START)
# The turbine's power costs 2.86 and the grid's 2, so it runs only to keep the contract of 200 kW.
TURBINE = {"capacity_kw": 100, "min_load_kw": 30, "efficiency": 0.35, "heat_recovery": 0}
CONTRACT = {
    "import_price": 2,
    "contract": {"capacity_kw": 200, "price_per_kw": 100, "penalty": [[0, 2]]},
}


def plant(**tables):
    """It expects 150 kW."""
    own = {
        "battery": {},
        "gas_turbine": {"gt": TURBINE | {"min_down_hours": 2}},
        "tariff": CONTRACT,
        "daemon": {"send": True, "read_seconds": 60, "trim_seconds": 60},
    }
    return Site.model_validate(tomllib.loads(SITE) | own | tables)


def case_of(site, loads_kw, minutes=60, **fields):
    edges_s = int(AT.timestamp()) + 60 * minutes * np.arange(len(loads_kw) + 1)
    history = {"electric_kw": Series(edges_s[:-1], edges_s[1:], np.array(loads_kw, float))}
    return Case(site, None, history, "file", int(edges_s[0]), int(edges_s[-1]), **fields)


def replayed(case):
    stage = stage_of(case)
    forecasts = iter(next(forecast_batches(case, stage, 0)))
    return run_controller(case, stage, forecasts, lambda _: None)


def plan_of(site):
    return cycle_on(case_of(site, [150] * 6), lambda: AT).run(AT, Given())


def order_at(site, run, minutes, load_kw, last=None):
    observed = Observation({"electric_kw": load_kw})
    return next_order(site, site.daemon, run, AT + timedelta(minutes=minutes), observed, last)


NO_CHARGE = {"tariff": {"import_price": 2}}
ASKS = {
    "above the plan, within the contract": ({}, 199, False),
    "above the contract": ({}, 202, True),
    "no more than the plan meant": ({"loads": {"electric_kw": 350}}, 345, False),
    "nothing to start": ({"gas_turbine": {}}, 202, False),
    "no charge": (NO_CHARGE, 290, False),
    "load would be shed": (NO_CHARGE, 310, True),
    "no trim": ({"daemon": {"trim_seconds": 0}}, 202, False),
}


@pytest.mark.parametrize(("tables", "load_kw", "asks"), ASKS.values(), ids=ASKS)
def test_a_plan_is_asked_for_at_once_only_where_it_could_do_better(tables, load_kw, asks):
    site = plant(**tables)
    order = order_at(site, plan_of(site), 0, load_kw)
    assert order.readings_to_plan_for == ({"electric_kw": load_kw} if asks else {})
    assert order.needs_plan == asks


def test_a_plan_that_falls_short_too_is_not_replaced_until_the_meters_next_interval():
    site = plant(tariff=CONTRACT)
    run = plan_of(site)
    asking, again = order_at(site, run, 1, 202), replace(run, id=2)
    assert order_at(site, run, 2, 202, asking).needs_plan  # until it is answered
    assert not order_at(site, again, 14, 202, asking).needs_plan
    assert order_at(site, again, 15, 202, asking).needs_plan


@pytest.mark.parametrize(("balancing", "grid_kw", "replans"), [("trim", 200, 1), ("hold", 260, 0)])
def test_a_replay_starts_a_machine_to_hold_the_peak(balancing, grid_kw, replans):
    schedule, tally = replayed(case_of(plant(), [260], balancing=balancing))
    assert schedule.setpoints_kw["grid"] == pytest.approx([grid_kw], abs=0.01)
    assert tally.replans == replans


@pytest.mark.parametrize(
    ("balancing", "own", "seconds"),
    [("trim", 20, 20), ("trim", 0, 60), ("hold", 20, 0), ("live", 20, 900)],
)
def test_a_replays_plans_are_told_how_the_plant_is_run(balancing, own, seconds):
    case = case_of(plant(daemon={"trim_seconds": own}), [150] * 4, 15, balancing=balancing)
    assert cycle_on(case, lambda: AT).observe(AT, Given()).site.daemon.trim_seconds == seconds


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path, plant())
    rig.wire.forced = {"electric_kw": 150}
    rig.turn()
    yield rig
    rig.close()


def test_the_daemon_starts_a_machine_and_that_decision_replays(rig):
    rig.wire.forced = {"electric_kw": 260}
    rig.run(2)
    assert rig.causes == ["step", "strayed"]
    assert rig.wire.orders[-1].setpoints_kw["gt"] >= 60

    with reading(rig.path) as db:
        recording = read_recording(db, rig.status.run_id)
    assert recording.run.plan.window.load_kw["electric"][:2].tolist() == [260, 150]
    assert replay_run(recording, make_forecast(recording.snapshot)).is_same


def test_the_next_steps_plan_does_not_stop_a_machine_that_is_still_needed(rig):
    rig.run(55)
    rig.wire.forced = {"electric_kw": 260}
    rig.run(2)
    sent = len(rig.wire.orders)
    rig.run(6)
    assert rig.causes[-2:] == ["step", "strayed"]
    assert min(order.setpoints_kw["gt"] for order in rig.wire.orders[sent:]) >= 30
