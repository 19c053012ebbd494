from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from tests.forecast.forecasts import NOW, SERVICES, forecast, notes_of, report, site_at

ALL = {"temperature_c": 30, "ghi_wm2": 300, "wind_speed_ms": 6}


def sources_of(result):
    return [(one.provider, one.variables, one.age_hours) for one in result.sources]


def test_the_preferred_service_wins_but_forecast_sun_outranks_a_guess():
    cwa = report("cwa", temperature_c=20, wind_speed_ms=4, clear_sky_share=0.88)
    result = forecast(fresh=[report(**ALL), cwa])
    assert [values[12] for values in result.weather.values()] == pytest.approx([20, 300, 4])
    assert sources_of(result) == [
        ("cwa", ("temperature_c", "wind_speed_ms"), 0),
        ("open-meteo", ("ghi_wm2",), 0),
    ]
    assert not result.notes
    assert "交通部中央氣象署" in result.sources[0].credit
    assert "https://open-meteo.com/" in result.sources[1].credit


def test_the_order_of_preference_is_the_sites():
    site = site_at(weather=[SERVICES["open-meteo"], SERVICES["cwa"]])
    result = forecast(site, fresh=[report("cwa", temperature_c=20), report(**ALL)])
    assert set(result.weather["temperature_c"]) == {30}


def test_with_cwa_alone_the_sun_is_estimated_and_the_plan_says_so():
    def noon(share):
        result = forecast(
            fresh=[report("cwa", temperature_c=20, wind_speed_ms=4, clear_sky_share=share)]
        )
        assert list(notes_of(result)) == ["weather_sun_estimated"]
        return result.weather["ghi_wm2"][12]

    assert noon(0.88) == pytest.approx(900, abs=20)
    assert noon(0.35) == pytest.approx(noon(0.88) * 0.35 / 0.88)


def test_each_hour_falls_to_the_next_service_then_to_storage_then_to_typical_weather():
    result = forecast(
        fresh=[
            report("cwa", temperature_c=10, hours=6),
            report(**ALL | {"temperature_c": [11] * 12}),
        ],
        stored=[report("cwa", temperature_c=12, hours=18, age_hours=7.5)],
    )
    assert list(result.weather["temperature_c"][:18]) == [10] * 6 + [11] * 6 + [12] * 6
    assert result.weather["temperature_c"][18:] == pytest.approx(
        forecast().weather["temperature_c"][18:]
    )
    assert notes_of(result) == {
        "weather_stored": "Using a stored forecast from CWA, 7.5 h old, "
        "for temperature in 6 h of the 24 h.",
        "weather_typical": "No forecast for temperature in 6 h of the 24 h: using typical weather.",
    }
    assert [(name, age) for name, _, age in sources_of(result)] == [
        ("cwa", 0),
        ("open-meteo", 0),
        ("cwa", 7.5),
        ("typical", None),
    ]


@pytest.mark.parametrize(("cwa_age_hours", "expected_c"), [(2, 20), (30, 30)])
def test_among_stored_reports_preference_counts_until_one_is_much_older(cwa_age_hours, expected_c):
    stored = [report("cwa", temperature_c=20, age_hours=cwa_age_hours), report(**ALL, age_hours=1)]
    assert set(forecast(stored=stored).weather["temperature_c"]) == {expected_c}


def test_an_older_report_fills_only_what_the_newer_lacks():
    stored = [report(temperature_c=20, age_hours=1), report(**ALL, age_hours=2)]
    result = forecast(stored=stored)
    assert [values[12] for values in result.weather.values()] == pytest.approx([20, 300, 6])
    assert sources_of(result) == [("open-meteo", tuple(ALL), 2)]


@pytest.mark.parametrize(
    "useless",
    [report(**ALL, start=NOW - timedelta(days=5)), replace(report(**ALL), place="0.0000,0.0000")],
    ids=["expired", "for another place"],
)
def test_a_useless_stored_report_gives_typical_weather_and_not_zero_sun(useless):
    result = forecast(stored=[useless])
    assert sources_of(result) == [("typical", tuple(ALL), None)]
    assert result.window.pv_kw[12] > 40


def test_a_day_of_zero_sun_is_not_believed():
    two_days = report(**ALL | {"ghi_wm2": [300] * 24 + [0] * 24}, hours=49)
    result = forecast(fresh=[two_days], hours=48)
    assert result.weather["ghi_wm2"][12] == pytest.approx(300)
    assert result.weather["ghi_wm2"][36] > 600
    assert list(notes_of(result)) == ["weather_no_sun", "weather_typical"]
    assert not forecast(fresh=[two_days], hours=24).notes


def test_a_very_dark_day_is_believed():
    result = forecast(fresh=[report(**ALL | {"ghi_wm2": 15})])
    assert result.weather["ghi_wm2"][12] == pytest.approx(15)


def test_zero_sun_in_the_polar_night_is_no_fault():
    site = site_at({"latitude": -80})
    result = forecast(site, fresh=[report(**ALL | {"ghi_wm2": 0})])
    assert not result.notes
    assert not result.window.pv_kw.any()


def test_a_lower_bound_on_wind_is_noted_only_where_it_was_used():
    def codes(hour, site=None):
        gale = report("cwa", wind_speed_ms=11, hours=72, wind_at_least_ms=[None] * hour + [11])
        return list(notes_of(forecast(site, fresh=[gale, report(**ALL)])))

    assert codes(10) == ["weather_wind_capped"]
    assert codes(60) == codes(10, site_at(wind={})) == []


def test_a_short_gap_is_bridged_and_a_long_one_is_never_read_as_zero():
    short = forecast(fresh=[report(temperature_c=[10, None, None, 16])], hours=3)
    assert short.weather["temperature_c"] == pytest.approx([11, 13, 15])
    long = forecast(fresh=[report(wind_speed_ms=[9] + [None] * 10 + [9])], hours=11)
    wind_ms = long.weather["wind_speed_ms"]
    assert wind_ms[1:10] == pytest.approx(forecast().weather["wind_speed_ms"][1:10])
    assert np.array_equal(wind_ms[[0, 10]], [9, 9])


def test_a_forecast_that_starts_within_the_hour_also_serves_the_present():
    soon = report("cwa", temperature_c=5, start=NOW + timedelta(hours=1))
    assert set(forecast(fresh=[soon], at=NOW + timedelta(minutes=35)).weather["temperature_c"]) == {
        5
    }
