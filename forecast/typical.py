"""An ordinary day's weather, from position and date alone.

The figures are round means for a belt of latitude, near sea level. They know no coast, desert or
mountain: this is the last resort, and its job is to be far nearer the truth than zero.
"""

import numpy as np

from forecast.sun import Sun, solar_days
from plant.place import Place
from plant.quantities import Floats
from plant.weather import IRRADIANCE, TEMPERATURE, WIND

YEAR_DAYS = 365.2422
WARMEST_DAY = 204  # of the northern year, a month after the solstice
WARMEST_HOUR = 14.5  # in solar time; also the windiest

LATITUDES = (0, 10, 20, 30, 40, 50, 60, 70, 90)
MEAN_C = (27, 27, 25, 20, 14, 8, 2, -8, -20)
SEASON_SWING_C = (0, 1.5, 4, 8, 11, 11, 12, 14, 16)  # either side of the mean
SHARE_OF_CLEAR_SKY = (0.66, 0.70, 0.74, 0.74, 0.70, 0.60, 0.56, 0.56, 0.56)
SOUTHERN_SWING = 0.6  # the south is mostly ocean, so its seasons are milder
DAY_SWING_C = 3.5
MEAN_WIND_MS = 3.5


def typical_weather(place: Place, seconds: Floats, sun: Sun) -> dict[str, Floats]:
    def by_latitude(values: tuple[float, ...]) -> float:
        return float(np.interp(abs(place.latitude), LATITUDES, values))

    days = solar_days(place, seconds)
    summer = np.cos(2 * np.pi * (days - WARMEST_DAY) / YEAR_DAYS)
    if place.latitude < 0:
        summer *= -SOUTHERN_SWING
    afternoon = np.cos(2 * np.pi * (days - WARMEST_HOUR / 24))
    return {
        TEMPERATURE: by_latitude(MEAN_C)
        + by_latitude(SEASON_SWING_C) * summer
        + DAY_SWING_C * afternoon,
        IRRADIANCE: by_latitude(SHARE_OF_CLEAR_SKY) * sun.clear_sky_wm2,
        WIND: MEAN_WIND_MS * (1 + 0.2 * afternoon),
    }
