"""Units with round numbers. Gas costs 1 a kWh and the grid 3, unless a test says otherwise."""

import pytest

ISLAND = {"import_limit_kw": 0, "export_limit_kw": 0}
NO_EXPORT = {"import_limit_kw": 1000, "export_limit_kw": 0}
BOILER = {"capacity_kw": 1000, "efficiency": 1}


def store(**keys):
    return {"capacity_kwh": 100, "charge_rate": 1, "discharge_rate": 1, "initial_soc": 0} | keys


def turbine(**keys):
    """Its power costs 2.5 a kWh, and comes with no heat."""
    curve = {} if "part_load" in keys else {"efficiency": 0.4}
    return {"capacity_kw": 100, "heat_recovery": 0} | curve | keys


def kw(plan, name):
    return pytest.approx(plan.schedule.setpoints_kw[name].tolist(), abs=0.02)


def gave_way(plan):
    return {
        (each.kind, each.subject): pytest.approx(each.amount.tolist(), abs=0.02)
        for each in plan.concessions
    }
