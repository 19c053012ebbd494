"""An ordinary day's sun and weather, from position and date alone.

The figures are round means for a belt of latitude, near sea level. They know no coast, desert or
mountain: this is the last resort, and its job is to be far nearer the truth than zero.

pvlib has both, but takes a second to import, which a site with no PV need not spend.
"""

from dataclasses import dataclass

import numpy as np

from plant.history import DAY_S
from plant.place import Place
from plant.quantities import Floats
from plant.weather import IRRADIANCE, TEMPERATURE, WIND

J2000_S = 946_728_000  # 2000-01-01 12:00 UTC
SOLAR_CONSTANT_WM2 = 1361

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


@dataclass(frozen=True, eq=False)
class Sun:
    height: Floats  # the cosine of the zenith angle; 0 at night
    azimuth_degrees: Floats  # clockwise from north
    beam_in_space_wm2: Floats

    @property
    def clear_sky_wm2(self) -> Floats:
        """Haurwitz's irradiance on the horizontal."""
        return 1098 * self.height * np.exp(-0.059 / np.maximum(self.height, 1e-3))

    @property
    def brightest_wm2(self) -> Floats:
        """BSRN's limit of physically possible irradiance on the horizontal, and 0 at night."""
        return np.where(self.height > 0, 1.5 * self.beam_in_space_wm2 * self.height**1.2 + 100, 0)


def sun_at(place: Place, seconds: Floats) -> Sun:
    """The Astronomical Almanac's short formulas, without refraction."""
    days = (seconds - J2000_S) / DAY_S
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    obliquity = np.radians(23.439 - 4e-7 * days)
    declination = np.arcsin(np.sin(obliquity) * np.sin(longitude))
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(longitude), np.cos(longitude))
    hour_angle = np.radians(280.46062 + 360.98564737 * days + place.longitude) - right_ascension

    latitude = np.radians(place.latitude)
    towards_meridian = np.cos(declination) * np.cos(hour_angle)
    up = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * towards_meridian
    north = np.cos(latitude) * np.sin(declination) - np.sin(latitude) * towards_meridian
    east = -np.cos(declination) * np.sin(hour_angle)
    return Sun(
        height=np.clip(up, 0, 1),
        azimuth_degrees=np.degrees(np.arctan2(east, north)) % 360,
        beam_in_space_wm2=SOLAR_CONSTANT_WM2 / (1.00014 - 0.01671 * np.cos(anomaly)) ** 2,
    )


def solar_days(place: Place, seconds: Floats) -> Floats:
    """Days since 1970 in mean solar time, so that a whole number is the middle of a night."""
    return seconds / DAY_S + place.longitude / 360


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
