"""The optimum of a whole period, and the bound that stands in for it."""

import numpy as np
import pytest

from optimizer.exact import foresight, rolling
from optimizer.exact.foresight import perfect_foresight
from optimizer.exact.rolling import rolling_plan
from plant.audit import audit
from plant.audit.accounting import score
from plant.state import initial_state
from plant.window import PeakCharge
from tests.builders import case_columns, case_site, make_site, make_window
from tests.optimizer.units import NO_EXPORT, store, turbine


def least(site, window, worth=0.0):
    return perfect_foresight(site, window, initial_state(site), dict.fromkeys(site.stores, worth))


def test_energy_is_carried_further_than_any_window_reaches():
    site = make_site(battery={"es": store()}, grid=NO_EXPORT)
    window = make_window(site, electric_kw=[0] * 47 + [100], import_price=[1] + [5] * 47)
    found = least(site, window)
    assert found.cost == pytest.approx(100)
    assert found.schedule.setpoints_kw["es"][[0, -1]] == pytest.approx([-100, 100])


@pytest.mark.parametrize(("worth", "cost"), [(2, 50 * 2), (4, 50 * 3 - 50 * (4 - 3))])
def test_what_a_store_gains_or_loses_counts_at_its_worth(worth, cost):
    site = make_site(battery={"es": store(initial_soc=0.5, end_soc=0.9)}, grid=NO_EXPORT)
    assert least(site, make_window(site, electric_kw=50), worth).cost == pytest.approx(cost)


@pytest.mark.parametrize("limit", ["MAX_DECISIONS", "MAX_BLOCK_STEPS"])
def test_where_the_optimum_is_too_large_a_bound_lies_a_little_below_it(limit, monkeypatch):
    site = case_site("campus")
    window = make_window(site, **case_columns("campus-summer"))
    optimum = least(site, window, 2)
    monkeypatch.setattr(foresight, limit, 13)
    bound = least(site, window, 2)
    assert optimum.schedule
    assert bound.schedule is None
    assert 0.9 * optimum.cost < bound.cost <= optimum.cost + 1e-3


def test_blocks_never_split_a_peak_charge(monkeypatch):
    monkeypatch.setattr(foresight, "MAX_BLOCK_STEPS", 2)
    site = make_site()
    charges = tuple(
        PeakCharge("demand", f"2025-0{month + 1}", np.arange(8) // 4 == month, 0, ((0, 100),))
        for month in (0, 1)
    )
    found = least(site, make_window(site, electric_kw=[10] * 8, peak_charges=charges))
    assert found.cost == pytest.approx(8 * 10 * 3 + 2 * 10 * 100)


def peaky_engine(days):
    """It pays only to hold the peak, and cannot run as low as the peak needs."""
    engine = turbine(min_load_kw=60, start_cost=5, min_up_hours=3)
    site = make_site(gas_turbine={"gt": engine}, battery={"es": store(capacity_kwh=10)})
    load_kw = np.tile([40] * 8 + [70, 90, 90, 70] + [40] * 12, days)
    charge = PeakCharge("demand", "2025-01", np.ones(len(load_kw), bool), 0, ((0, 100),))
    columns = {"import_price": 1, "export_price": 0, "peak_charges": (charge,)}
    return site, make_window(site, electric_kw=load_kw, **columns)


def test_a_rolling_plan_passes_the_audit_and_is_near_the_optimum_and_always_the_same():
    site, window = peaky_engine(days=3)
    state = initial_state(site)
    plan, again = (rolling_plan(site, window, state, {"es": 0.0}) for _ in range(2))
    assert audit(site, window, state, plan).faults == ()
    assert score(site, window, state, plan).cost == pytest.approx(
        least(site, window).cost, rel=0.01
    )
    assert np.array_equal(plan.setpoints_kw["gt"], again.setpoints_kw["gt"])


def test_a_rolling_plan_carries_levels_and_runs_from_month_to_month(monkeypatch):
    monkeypatch.setattr(rolling, "MONTH_HOURS", 5)
    site = case_site("campus")
    window, state = make_window(site, **case_columns("campus-summer")), initial_state(site)
    plan = rolling_plan(site, window, state, dict.fromkeys(site.stores, 2.0))
    assert audit(site, window, state, plan).faults == ()


def test_a_bound_lets_no_generator_meet_more_of_the_load_than_its_share_of_the_step(monkeypatch):
    monkeypatch.setattr(foresight, "MAX_DECISIONS", 0)
    site = make_site(gas_turbine={"gt": turbine(min_load_kw=60)})
    window = make_window(site, electric_kw=20, import_price=100, export_price=0)
    assert least(site, window).cost == pytest.approx(60 * 2.5)
