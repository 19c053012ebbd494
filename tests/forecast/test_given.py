from dataclasses import replace

import numpy as np
import pytest

from forecast.given import given_window
from plant.history import TimedColumns
from tests.builders import make_site, make_window

CHILLER = {"capacity_kw": 100, "cop": 3, "cop_by_temperature": [[20, 4], [35, 3]]}


def window_of(site, ignored=(), **columns):
    base = make_window(site, import_price=[3, 3], export_price=1)
    arrays = {name: np.array(values, float) for name, values in columns.items()}
    prices = replace(base.prices, estimated=np.array([False, True]))
    window, notes = given_window(site, TimedColumns(base.timeline, arrays, ignored), prices)
    return window, [note.code for note in notes]


def test_the_files_prices_override_the_tariff_column_by_column():
    window, codes = window_of(make_site(), import_price=[-1, 7], grid_co2_kg_per_kwh=[0.1, 0.2])
    assert window.prices.import_price.tolist() == [-1, 7]
    assert window.prices.export_price.tolist() == [1, 1]
    assert window.prices.grid_co2_kg_per_kwh.tolist() == [0.1, 0.2]
    assert window.prices.estimated.tolist() == [False, True]
    assert not codes


def test_prices_that_the_file_gives_are_not_estimates():
    window, _ = window_of(make_site(), import_price=[1, 2], export_price=[1, 2])
    assert not window.prices.estimated.any()


def test_several_arrays_share_the_total_by_capacity():
    pv = {"a": {"capacity_kw": 30, "om_per_kwh": 0.4}, "b": {"capacity_kw": 10, "om_per_kwh": 0.8}}
    window, _ = window_of(make_site(pv=pv), pv_kw=[0, 20])
    assert window.renewable_om_per_hour == pytest.approx([0, 15 * 0.4 + 5 * 0.8])


def test_units_that_follow_the_temperature_are_noted_when_there_is_none():
    site = make_site(electric_chiller={"ec": CHILLER})
    assert window_of(site)[1] == ["temperature_absent"]
    window, codes = window_of(site, temperature_c=[20, 30])
    assert window.temperature_c.tolist() == [20, 30]
    assert not codes


def test_absent_implausible_and_unused_columns_are_noted():
    site = make_site(pv={"roof": {"capacity_kw": 10}}, wind={"wt": {"capacity_kw": 10}})
    _, codes = window_of(site, ignored=('"remark"',), pv_kw=[0, 9000])
    assert codes == ["columns_ignored", "above_rating", "column_absent"]
