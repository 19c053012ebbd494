"""The scale, and the proof of the optimum."""

import json
import time

import numpy as np
import pytest

from optimizer.study.optimum import GivesWayError, least_loss
from tests.builders import CASES, make_site

GENERATOR = {"capacity_kw": 100, "efficiency": 0.4, "heat_recovery": 0.5}
BOILER = {"gb": {"capacity_kw": 100, "efficiency": 0.8}}


def small_plant(turbine=None, **tables):
    """Gas costs 1 and emits 0.2 kg a kWh. A kW from the turbine brings 0.75 kW of heat."""
    grid = {"import_limit_kw": 1000, "export_limit_kw": 1000, "co2_kg_per_kwh": 0.6}
    return make_site(
        gas_turbine={"gt": GENERATOR | (turbine or {})},
        boiler=BOILER,
        grid=grid | {"efficiency": 0.4},
        **tables,
    )


def nadir_of(key):
    nadir = key.aim.topsis(key.best.score).nadir
    return nadir.cost, nadir.co2_kg, nadir.utilisation


def test_the_optimum_is_that_of_a_separate_solver_and_proven(summer):
    expected = json.loads((CASES / "expected.json").read_text("utf-8"))["village-summer"]

    assert summer.status == "exact"
    assert summer.target == pytest.approx(expected["topsis"]["best_closeness"], abs=1e-4)


def test_the_proof_does_not_take_a_worse_plan_for_the_optimum(summer, monkeypatch):
    monkeypatch.setattr("optimizer.study.optimum.MAX_SPLITS", 12)
    least = 1 - summer.closeness

    bound = least_loss(summer.problem, summer.aim, least + 0.01, 0.009, time.monotonic() + 600)

    assert least - 0.01 < bound <= least + 1e-9


def test_the_worst_values_are_those_of_plans_that_vent_nothing(key_for):
    # The turbine may make 0 to 40 kW. Venting would let it cost 250 + 37.5 with the boiler on.
    key = key_for(small_plant(), "worst", electric_kw=50, heating_kw=30, import_price=1)

    assert nadir_of(key) == pytest.approx((100 + 10, 30 + 7.5, 80 / (125 + 37.5)), rel=1e-4)
    assert (key.worst.spilled_kwh, key.worst.is_proven) == (0, True)


def test_on_the_worst_scale_the_optimum_is_the_best_of_all_that_can_be_tried(key_for):
    key = key_for(small_plant(), "worst", electric_kw=50, heating_kw=30, import_price=1)

    turbine_kw = np.linspace(0, 100, 2001)
    fuel_kw = turbine_kw / 0.4 + np.maximum(30 - 0.75 * turbine_kw, 0) / 0.8
    bought_kw, sold_kw = np.maximum(50 - turbine_kw, 0), np.maximum(turbine_kw - 50, 0)
    totals = [fuel_kw + bought_kw, 0.2 * fuel_kw + 0.6 * bought_kw, fuel_kw + bought_kw / 0.4]
    tried = max(1 - key.aim.loss(each) for each in np.array([*totals, 80 + sold_kw]).T)
    assert key.status == "exact"
    assert key.target == pytest.approx(tried, abs=1e-5)


def test_where_venting_cannot_be_helped_the_worst_plans_vent_least(key_for):
    site = small_plant(policy={"follow_electric_load": {"turbine_min": 1}})

    key = key_for(site, "worst", electric_kw=60, heating_kw=30)

    assert key.worst.spilled_kwh == pytest.approx(0.75 * 60 - 30)
    assert key.worst.objectives[0] == pytest.approx(60 / 0.4)


def test_an_optimum_that_only_a_mixture_of_on_and_off_could_reach_is_called_a_bound(key_for):
    site = small_plant({"min_load_kw": 40})

    key = key_for(site, electric_kw=[40, 40], heating_kw=30, import_price=[0.5, 0.6])

    assert key.status == "bound"
    assert key.target == key.bound > key.closeness


def test_a_day_on_which_something_must_give_way_has_no_answer(key_for):
    with pytest.raises(GivesWayError) as caught:
        key_for(small_plant(), electric_kw=50, heating_kw=500)

    assert caught.value.concession.subject == "heating"
