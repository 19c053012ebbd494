"""PV, wind and weather learned from the history of synthetic plants."""

import numpy as np
import pytest

from forecast.forecaster import Forecaster
from tests.forecast.forecasts import notes_of, site_at
from tests.forecast.synthetic import MONDAY_S, Sky, hours_from, series, window_at

SITE = site_at()
ARRAY, GENERATOR = SITE.pv["roof"], SITE.wind["wt"]
SKY = Sky(SITE, 70)
NOW, DAY = 60 * 24, np.arange(70 * 24) // 24
PLAIN_KW, SHADED_KW = SKY.pv_kw(ARRAY), SKY.pv_kw(ARRAY, shaded=True)


def miss(name, true_kw, history, served=SKY.weather):
    kw = getattr(window_at(SITE, hours_from(NOW, 120), history, **served).window, name)
    return np.abs(kw - true_kw[NOW:][:120]).sum() / true_kw[NOW:][:120].sum()


@pytest.mark.parametrize(
    ("name", "true_kw"),
    [
        ("pv_kw", SHADED_KW),
        ("pv_kw", SKY.pv_kw(ARRAY.model_copy(update={"tilt_degrees": 40, "azimuth_degrees": 230}))),
        ("pv_kw", PLAIN_KW * np.where(DAY < 48, 1, 0.8)),
        ("wind_kw", SKY.wind_kw(GENERATOR, 1.3)),
        ("wind_kw", SKY.wind_kw(GENERATOR, 0.75)),
        ("wind_kw", 0.7 * SKY.wind_kw(GENERATOR)),
    ],
    ids=["shade", "tilt", "new dirt", "windier", "sheltered", "worn"],
)
def test_measured_output_removes_most_of_the_error(name, true_kw):
    history = SKY.weather | {name: series(true_kw)}
    assert miss(name, true_kw, history) < 0.45 * miss(name, true_kw, {})


@pytest.mark.parametrize("name", ["pv_kw", "wind_kw"])
@pytest.mark.parametrize("fault", ["none", "curtailed", "outage", "flat top", "watts"])
def test_what_held_the_plant_back_does_not_teach_it(name, fault):
    true_kw = PLAIN_KW if name == "pv_kw" else SKY.wind_kw(GENERATOR)
    kw = {
        "none": true_kw,
        "curtailed": true_kw * np.where(DAY % 4, 0.5, 1),
        "outage": true_kw * (DAY < 25),
        "flat top": np.minimum(true_kw, np.where(DAY % 4, 20 + DAY % 7, np.inf)),
        "watts": true_kw * 1000,
    }[fault]
    history = SKY.weather | {name: series(kw)}
    if fault == "curtailed":
        history["curtailed_kw"] = series(true_kw - kw)
    assert miss(name, true_kw, history) < miss(name, true_kw, {}) + 0.02


def test_thin_data_moves_the_model_only_part_of_the_way():
    def share(days):
        history = SKY.weather | {"pv_kw": series(np.where(60 - days <= DAY, PLAIN_KW / 2, np.nan))}
        made = [window_at(SITE, hours_from(NOW), one, **SKY.weather) for one in (history, {})]
        return made[0].window.pv_kw.sum() / made[1].window.pv_kw.sum()

    assert share(1) == 1
    assert 0.5 < share(30) + 0.02 < share(2) < 0.9


def test_output_never_passes_the_rating_nor_comes_at_night_in_a_calm_or_in_a_storm():
    history = SKY.weather | {
        "pv_kw": series(1.5 * PLAIN_KW),
        "wind_kw": series(1.2 * SKY.wind_kw(GENERATOR, 1.3)),
    }
    served = {"ghi_wm2": series([1000] * 2000), "wind_speed_ms": series([0, 11, 26] * 700)}
    result = window_at(SITE, hours_from(NOW), history, **served)
    assert result.window.pv_kw.max() == 100
    assert not result.window.pv_kw[:5].any()
    assert result.window.wind_kw[:3] == pytest.approx([0, 90, 0])
    assert {"pv_corrected", "wind_corrected"} <= set(notes_of(result))


def test_output_without_measured_weather_still_shows_shade_and_the_usual_wind():
    history = {"pv_kw": series(SHADED_KW)}
    assert miss("pv_kw", SHADED_KW, history) < 0.9 * miss("pv_kw", SHADED_KW, {})
    assert (
        miss("pv_kw", PLAIN_KW, {"pv_kw": series(PLAIN_KW)}) < miss("pv_kw", PLAIN_KW, {}) + 0.005
    )
    eight = [window_at(SITE, hours_from(NOW), one).window.pv_kw[8] for one in (history, {})]
    assert eight[0] < 0.8 * eight[1]

    windy_kw = SKY.wind_kw(GENERATOR, 1.5)
    history = {"wind_kw": series(windy_kw)}
    usual_kw = window_at(SITE, hours_from(NOW, 72), history).window.wind_kw[-1]
    assert usual_kw == pytest.approx(windy_kw[NOW - 28 * 24 : NOW].mean(), rel=0.1)
    assert "wind_uncorrected" in notes_of(window_at(SITE, hours_from(NOW), history, **SKY.weather))


def test_shade_is_held_to_the_meters_own_hours_in_a_zone_half_an_hour_from_utcs():
    first_s, served = MONDAY_S + 1800, {"ghi_wm2": series([600] * 2000)}
    model_kw = window_at(SITE, hours_from(0, NOW, first_s=first_s), {}, **served).window.pv_kw
    shaded_kw = model_kw * np.where(np.arange(NOW) % 24 == 10, 0.2, 1)
    history, timeline = {"pv_kw": series(shaded_kw, 60, first_s)}, hours_from(NOW, first_s=first_s)
    own, physical = (window_at(SITE, timeline, one, **served).window.pv_kw for one in (history, {}))
    assert own[9:12] / physical[9:12] == pytest.approx([1, 0.2, 1], abs=0.07)


@pytest.mark.parametrize("served", [{}, SKY.weather], ids=["offline", "served"])
@pytest.mark.parametrize("measured", [{}, SKY.weather], ids=["output", "output and weather"])
def test_a_kept_forecaster_and_a_changed_future_change_no_window(served, measured):
    history = measured | {
        "pv_kw": series(SHADED_KW),
        "wind_kw": series(SKY.wind_kw(GENERATOR, 1.3)),
    }
    kept = Forecaster(SITE)
    for hour in (NOW, NOW + 11, NOW + 40, 300):
        altered = {
            name: series(np.where(np.arange(len(DAY)) < hour, one.values, 7))
            for name, one in history.items()
        }
        one = window_at(SITE, hours_from(hour), history, kept, **served).window
        other = window_at(SITE, hours_from(hour), altered, **served).window
        for name in ("pv_kw", "wind_kw", "temperature_c"):
            assert np.array_equal(getattr(one, name), getattr(other, name))


def test_measured_weather_fills_in_after_a_service_and_fades_to_typical():
    history = {name: series(one.values[:NOW]) for name, one in SKY.weather.items()}
    result = window_at(SITE, hours_from(NOW + 2), history, temperature_c=series([5] * (NOW + 8)))
    assert [(one.provider, one.age_hours) for one in result.sources] == [
        ("open-meteo", 0),
        ("history", 2),
    ]
    assert set(notes_of(result)) == {"weather_from_history"}
    assert result.weather["temperature_c"][:6] == pytest.approx(5)

    def warmer_c(days):
        made = [window_at(SITE, hours_from(NOW + days * 24), one) for one in (history, {})]
        return np.subtract(*(one.weather["temperature_c"] for one in made)).mean()

    assert warmer_c(4) > warmer_c(20) > 1 > warmer_c(44) > warmer_c(46) == 0


@pytest.mark.parametrize("name", list(SKY.weather))
def test_estimated_weather_is_nearer_the_truth_than_typical_weather(name):
    site, hours = site_at(pv={}), np.arange(30 * 24, 68 * 24, 19)
    truth = SKY.weather[name].values[hours[:, None] + np.arange(6)]
    errors = [
        np.abs([window_at(site, hours_from(h, 6), one).weather[name] for h in hours] - truth).mean()
        for one in (SKY.weather, {})
    ]
    assert errors[0] < 0.9 * errors[1]


def test_a_dead_sun_sensor_does_not_forecast_darkness():
    history = {"ghi_wm2": series(SKY.weather["ghi_wm2"].values * (DAY < 50))}
    assert window_at(SITE, hours_from(NOW), history).weather["ghi_wm2"].max() > 400
