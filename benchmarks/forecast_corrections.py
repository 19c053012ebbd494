"""How much error the corrections of PV and wind remove, on SYNTHETIC plants and weather.

    python -m benchmarks.forecast_corrections

Each plant differs from its site file in one way. A day is forecast at each midnight of a year,
from its 15th day on. Errors are mean absolute errors, over the mean of what the plant could make.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

import numpy as np

from forecast.forecaster import Forecaster
from plant.history import ending_within
from tests.forecast.forecasts import site_at
from tests.forecast.synthetic import Sky, hours_from, series, window_at

DAYS, FIRST_DAY = 365, 14


def error(site, name, true_kw, history, served) -> float:
    forecaster, made = Forecaster(site), []
    for day in range(FIRST_DAY, DAYS):
        timeline = hours_from(24 * day)
        today = {key: ending_within(one, *timeline.edges_s[[0, -1]]) for key, one in served.items()}
        made.append(getattr(window_at(site, timeline, history, forecaster, **today).window, name))
    true_kw = true_kw[24 * FIRST_DAY :]
    return np.abs(np.concatenate(made) - true_kw).sum() / true_kw.sum()


def main() -> None:
    site = site_at()
    sky, array, turbine = Sky(site, DAYS), site.pv["roof"], site.wind["wt"]
    day = np.arange(DAYS * 24) // 24
    plain_kw, shaded_kw = sky.pv_kw(array), sky.pv_kw(array, shaded=True)
    turned = array.model_copy(update={"tilt_degrees": 40, "azimuth_degrees": 230})
    windy_kw, cut = sky.wind_kw(turbine, 1.3), day % 3 > 0
    curtailed = {
        "pv_kw": series(plain_kw * np.where(cut, 0.5, 1)),
        "curtailed_kw": series(plain_kw * np.where(cut, 0.5, 0)),
    }
    weather = sky.weather
    plants = [  # what it is, its output, other history, the weather forecast
        ("PV as described", "pv_kw", plain_kw, weather, weather),
        ("PV behind a hill", "pv_kw", shaded_kw, weather, weather),
        ("PV at 40°, facing south-west", "pv_kw", sky.pv_kw(turned), weather, weather),
        (
            "PV soiled, washed every 60 days",
            "pv_kw",
            plain_kw * (1 - day % 60 / 250),
            weather,
            weather,
        ),
        ("PV halved on 2 days in 3", "pv_kw", plain_kw, weather | curtailed, weather),
        ("PV behind a hill, no measured weather", "pv_kw", shaded_kw, {}, weather),
        ("The same, and no forecast either", "pv_kw", shaded_kw, {}, {}),
        ("Wind as described", "wind_kw", sky.wind_kw(turbine), weather, weather),
        ("Wind 30% faster", "wind_kw", windy_kw, weather, weather),
        ("Wind 25% slower", "wind_kw", sky.wind_kw(turbine, 0.75), weather, weather),
        ("Wind 30% faster, no weather at all", "wind_kw", windy_kw, {}, {}),
    ]
    print(f"{'Synthetic plant':42}{'physical':>10}{'corrected':>11}")
    for label, name, true_kw, other, served in plants:
        before = error(site, name, true_kw, {}, served)
        after = error(site, name, true_kw, {name: series(true_kw)} | other, served)
        print(f"{label:42}{before:10.1%}{after:11.1%}")


if __name__ == "__main__":
    main()
