import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plant.errors import InputError
from tests.forecast.forecasts import NOW, forecast, report, site_at

KOLKATA = {"latitude": 22.57, "longitude": 88.36, "timezone": "Asia/Kolkata"}
KATHMANDU = {"latitude": 27.7, "longitude": 85.3, "timezone": "Asia/Kathmandu"}
ADELAIDE = {"latitude": -34.9, "longitude": 138.6, "timezone": "Australia/Adelaide"}


def test_a_site_with_no_loads_is_told_what_to_add():
    with pytest.raises(InputError, match=r"add \[loads\] .* electric_kw = 120"):
        forecast(site_at(loads=None))


def test_an_hours_sun_stays_in_its_hour():
    ghi_wm2 = [0] * 9 + [600] + [0] * 14
    result = forecast(fresh=[report(ghi_wm2=ghi_wm2)])
    assert result.weather["ghi_wm2"] == pytest.approx(ghi_wm2)
    assert list(np.flatnonzero(result.window.pv_kw)) == [9]


def test_within_an_hour_the_sun_climbs_and_keeps_its_energy():
    quarters = forecast(fresh=[report(ghi_wm2=200)], minutes=15).weather["ghi_wm2"][28:32]
    assert (np.diff(quarters) > 10).all()
    assert quarters.mean() == pytest.approx(200)


def test_there_is_no_sun_at_night_whatever_a_service_says():
    result = forecast(fresh=[report(ghi_wm2=900)])
    assert list(np.flatnonzero(result.weather["ghi_wm2"])) == list(range(5, 19))
    assert result.window.pv_kw[5] < 15


def test_a_short_first_step_has_the_weather_of_its_own_minutes():
    result = forecast(fresh=[report(temperature_c=[0, 12, 12])], at=NOW + timedelta(minutes=53))
    assert result.weather["temperature_c"][0] == pytest.approx(12 * 56.5 / 60)


@pytest.mark.parametrize(
    ("place", "share_in_first"), [(KOLKATA, 0.5), (KATHMANDU, 0.25), (ADELAIDE, 0.5)]
)
def test_an_hour_of_utc_is_shared_between_the_local_hours_that_it_straddles(place, share_in_first):
    site = site_at(place)
    noon = datetime(2025, 7, 15, round(12 - place["longitude"] / 15), tzinfo=UTC)
    sunny = report(ghi_wm2=[0, 0, 400, 0, 0], start=noon - timedelta(hours=2))
    start = noon.astimezone(site.zone).replace(minute=0)
    ghi_wm2 = forecast(site, fresh=[sunny], at=start, hours=2).weather["ghi_wm2"]
    assert ghi_wm2 / 400 == pytest.approx([share_in_first, 1 - share_in_first], abs=0.01)


@pytest.mark.parametrize("minutes", [5, 10, 15, 20, 30, 45])
def test_a_day_holds_the_same_energy_whatever_its_steps(minutes):
    random = np.random.default_rng(1)
    site = site_at(loads={"electric_kw": random.uniform(0, 99, 96).tolist(), "cooling_kw_per_c": 9})
    weather = report(
        temperature_c=random.uniform(15, 35, 25),
        ghi_wm2=random.uniform(0, 900, 25),
        wind_speed_ms=random.uniform(0, 30, 25),
    )

    def kwh(step_minutes):
        window = forecast(site, fresh=[weather], minutes=step_minutes).window
        powers = (window.pv_kw, window.wind_kw, *window.load_kw.values())
        return [kw @ window.timeline.hours for kw in powers]

    assert kwh(minutes) == pytest.approx(kwh(60))


def test_units_add_up_and_each_pays_its_own_upkeep():
    site = site_at(
        pv={"a": {"capacity_kw": 100, "om_per_kwh": 1}, "b": {"capacity_kw": 200, "om_per_kwh": 2}},
        wind={name: {"capacity_kw": 10, "om_per_kwh": 3} for name in "cd"},
    )
    gale = [report(wind_speed_ms=15)]
    window, one_kw = forecast(site, fresh=gale).window, forecast(fresh=gale).window.pv_kw
    assert window.pv_kw == pytest.approx(3 * one_kw)
    assert window.renewable_om_per_hour == pytest.approx(5 * one_kw + 60)


@settings(max_examples=60)
@given(
    st.floats(-90, 90),
    st.floats(-180, 180),
    st.datetimes(datetime(1990, 1, 1), datetime(2090, 1, 1), timezones=st.just(UTC)),  # noqa: DTZ001
    st.integers(5, 60),
)
def test_typical_weather_is_sound_anywhere_at_any_time(latitude, longitude, at, minutes):
    result = forecast(
        site_at({"latitude": latitude, "longitude": longitude}), at=at, minutes=minutes
    )
    assert (np.abs(result.weather["temperature_c"]) <= 40).all()
    assert ((result.window.pv_kw >= 0) & (result.window.pv_kw <= 100)).all()
    assert abs(latitude) > 60 or result.window.pv_kw.max() > 1


def test_typical_seasons_are_reversed_in_the_south():
    summer, winter = (
        forecast(site_at(ADELAIDE), at=f"2025-{month}-15T00:00+09:30").weather
        for month in ("01", "07")
    )
    assert summer["temperature_c"].mean() > winter["temperature_c"].mean() + 8
    assert summer["ghi_wm2"].sum() > 2 * winter["ghi_wm2"].sum()
    assert winter["ghi_wm2"].argmax() == 12


def test_a_site_without_pv_loads_no_heavy_library_and_ignores_the_hosts_zone():
    script = """
import sys
import adapters.weather.fetch
from tests.forecast.forecasts import forecast, site_at
site = site_at(pv={}, loads={"electric_kw": list(range(24))})
assert list(forecast(site).window.load_kw["electric"]) == list(range(24))
assert not {"pvlib", "pandas", "requests", "holidays"} & set(sys.modules)
"""
    subprocess.run(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"TZ": "America/St_Johns"},
        check=True,
    )
