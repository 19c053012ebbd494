from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from pvlib import iam, irradiance, pvsystem, solarposition, temperature

from forecast.renewables.pv import pv_output_kw
from forecast.renewables.wind import wind_output_kw
from forecast.weather.typical import Sun, sun_at, typical_weather
from plant.equipment.renewables import PvArray, WindTurbine
from tests.builders import SHARED
from tests.forecast.forecasts import forecast, report, site_at


@pytest.mark.parametrize(("latitude", "longitude"), [(24.44, 118.23), (-34.9, -58), (78, 15)])
def test_the_sun_is_where_pvlib_finds_it(latitude, longitude):
    seconds = np.random.default_rng(0).uniform(1e9, 2.5e9, 500)
    sun = sun_at(site_at({"latitude": latitude, "longitude": longitude}).site, seconds)
    times = pd.to_datetime(seconds, unit="s", utc=True)
    exact = solarposition.get_solarposition(times, latitude, longitude)
    assert np.degrees(np.arccos(sun.height)) == pytest.approx(
        np.minimum(exact["zenith"], 90), abs=0.03
    )
    turn = (sun.azimuth_degrees - exact["azimuth"] + 180) % 360 - 180
    assert np.abs(turn * np.sin(np.radians(exact["zenith"]))).max() < 0.03


@pytest.mark.parametrize(("tilt", "azimuth"), [(0, 180), (25, 180), (90, 70), (60, 0)])
def test_pv_is_what_pvlibs_own_chain_gives(tilt, azimuth):
    height, turn, clearness, air, wind = np.random.default_rng(0).random((5, 2000))
    sun = Sun(
        np.maximum(1.1 * height - 0.1, 0),
        360 * turn,
        np.full(2000, irradiance.get_extra_radiation(1)),
    )
    ghi_wm2, air_c, wind_ms = clearness * sun.brightest_wm2, 50 * air - 10, 15 * wind
    angles = (tilt, azimuth, np.degrees(np.arccos(sun.height)), sun.azimuth_degrees)
    beam_wm2 = np.minimum(irradiance.erbs(ghi_wm2, angles[2], 1)["dni"], sun.beam_in_space_wm2)
    light = (beam_wm2, ghi_wm2, ghi_wm2 - beam_wm2 * sun.height, sun.beam_in_space_wm2)
    plane = irradiance.get_total_irradiance(*angles, *light, albedo=0.2, model="haydavies")
    cells_wm2 = plane["poa_direct"] * iam.physical(irradiance.aoi(*angles)) + plane["poa_diffuse"]
    cell_c = temperature.sapm_cell(plane["poa_global"], air_c, wind_ms, -3.56, -0.075, 3)
    ac_kw = pvsystem.pvwatts_dc(cells_wm2, cell_c, 100, -0.004) * 0.86 * 0.96

    array = PvArray(capacity_kw=100, tilt_degrees=tilt, azimuth_degrees=azimuth)
    own_kw = pv_output_kw(array, 0, sun, ghi_wm2, air_c, wind_ms)
    assert own_kw == pytest.approx(ac_kw.clip(0, 100), abs=1e-9)


@pytest.mark.parametrize("start", ["2025-03-20T09:05", "2025-03-22T07:55", "2025-03-22T10:02"])
def test_kept_geometry_is_that_of_each_slice_and_array(start):
    arrays = {"east": {"azimuth_degrees": 90}, "wall": {"tilt_degrees": 90}}
    site = site_at(pv={name: {"capacity_kw": 50} | keys for name, keys in arrays.items()})
    window = forecast(site, at=f"{start}+08:00", hours=120, minutes=5).window
    seconds = (window.timeline.edges_s[:-1] + window.timeline.edges_s[1:]) / 2
    sun = sun_at(site.site, seconds)
    typical = typical_weather(site.site, seconds, sun)
    weather = [typical[name] for name in ("ghi_wm2", "temperature_c", "wind_speed_ms")]
    kw = sum(pv_output_kw(array, site.site.latitude, sun, *weather) for array in site.pv.values())
    assert window.pv_kw == pytest.approx(kw, abs=1e-9)


def overhead_kw(air_c=25.0, wind_ms=1.0, **keys):
    sun = Sun(np.array([1.0]), np.array([180.0]), np.array([1361.0]))
    array = PvArray(capacity_kw=100, tilt_degrees=0, **keys)
    return pv_output_kw(array, 0, sun, *np.array([[800.0], [air_c], [wind_ms]]))[0]


def test_pv_follows_the_papers_equation():
    cell_c = 25 + 800 * np.exp(-3.56 - 0.075) + 0.8 * 3  # Sandia's open rack
    ideal_kw = 100 * 800 / 1000 * (1 - 0.004 * (cell_c - 25))
    assert overhead_kw(losses=0, inverter_efficiency=1) == pytest.approx(ideal_kw)
    assert overhead_kw() == pytest.approx(ideal_kw * 0.86 * 0.96)


def test_heat_lowers_pv_and_wind_cools_it():
    assert overhead_kw(air_c=35) < overhead_kw() < overhead_kw(wind_ms=8)


def test_the_inverter_limits_pv():
    assert overhead_kw(inverter_kw=40) == 40


def pv_kw(latitude, **keys):
    site = site_at({"latitude": latitude}, pv={"roof": {"capacity_kw": 100} | keys})
    return forecast(site, at="2025-03-20T00:00+08:00").window.pv_kw


@pytest.mark.parametrize(("latitude", "to_pole"), [(35, 0), (-35, 180)])
def test_modules_face_the_equator_unless_told_otherwise(latitude, to_pole):
    default, flat = pv_kw(latitude).sum(), pv_kw(latitude, tilt_degrees=0).sum()
    assert default > flat > pv_kw(latitude, azimuth_degrees=to_pole).sum()


def test_modules_that_face_east_peak_in_the_morning():
    assert (
        pv_kw(35, azimuth_degrees=90).argmax() < 11 < 12 < pv_kw(35, azimuth_degrees=270).argmax()
    )


def test_the_default_yield_at_kinmen_is_near_a_real_plants():
    path = SHARED / "data" / "kinmen_weather_2021.csv"
    if not path.exists():
        pytest.skip("the measured year is not here")
    year = pd.read_csv(path, index_col="time")
    start = datetime.fromisoformat(year.index[0])
    window = forecast(fresh=[report(start=start, **year)], at=start, hours=8760).window
    assert window.pv_kw.sum() / 100 == pytest.approx(1224, rel=0.15)


def turbine_kw(speeds_ms, **keys):
    turbine = WindTurbine(**{"capacity_kw": 30, "hub_height_m": 10} | keys)
    return wind_output_kw(turbine, np.array(speeds_ms, float))


def test_wind_follows_the_papers_equation():
    assert turbine_kw([0, 3, 6, 12, 24.9, 25, 40]) == pytest.approx([0, 0, 10, 30, 30, 0, 0])


def test_output_and_cut_out_go_by_the_wind_at_the_hub():
    assert turbine_kw([3, 12, 13], hub_height_m=40, shear=0.5) == pytest.approx([10, 30, 0])


def test_a_makers_curve_holds_its_last_point_until_cut_out():
    curve = [[4, 1], [8, 9], [12, 32], [16, 28]]
    output_kw = turbine_kw([3.9, 6, 12, 19, 20], power_curve=curve, cut_out_ms=20)
    assert output_kw == pytest.approx([0, 5, 32, 28, 0])


def test_a_storm_that_arrives_within_a_step_stops_the_turbine_for_that_part():
    assert forecast(fresh=[report(wind_speed_ms=[20, 30])]).window.wind_kw[0] == pytest.approx(45)
