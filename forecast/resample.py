"""A report's series at the instants that a window needs. NaN is where it knows nothing."""

from functools import lru_cache

import numpy as np

from forecast.slices import SLICE_S
from forecast.sun import Sun, solar_days, sun_at
from plant.place import Place
from plant.quantities import Flags, Floats
from plant.weather import Series

LONGEST_BRIDGE_S = 3 * 3600  # CWA's own step
REACH_S = 3600  # a forecast that CWA has just issued starts up to an hour from now
SAMPLES_PER_INTERVAL = 3600 // SLICE_S
BROAD_DAYLIGHT = 0.15  # a height of the sun, 9°, at which the darkest sky gives some light
DARK_WM2 = 1


def values_at(series: Series, seconds: Floats) -> Floats:
    """A mean holds through its interval, and a straight line joins values that are near in time.

    Beyond that, the nearest value holds for an hour.
    """
    knots_s = np.column_stack([series.start_s, series.end_s]).ravel()
    knots = np.repeat(series.values, 2)
    following = np.searchsorted(knots_s, seconds, side="right")
    padded_s = np.concatenate([[-np.inf], knots_s, [np.inf]])
    since_s, until_s = seconds - padded_s[following], padded_s[following + 1] - seconds

    joined = (following % 2 == 1) | (since_s + until_s <= LONGEST_BRIDGE_S)
    nearest = knots[np.where(since_s <= until_s, following - 1, following)]
    held = np.where(np.minimum(since_s, until_s) <= REACH_S, nearest, np.nan)
    return np.where(joined, np.interp(seconds, knots_s, knots), held)


def irradiance_at(series: Series, place: Place, seconds: Floats, sun: Sun) -> Floats:
    """Share out each interval's energy by the height of the sun, so that none falls at night."""
    mean_height = _mean_sun_height(series, place)
    interval = np.maximum(np.searchsorted(series.start_s, seconds, side="right") - 1, 0)
    known = (series.start_s[interval] <= seconds) & (seconds < series.end_s[interval])
    known &= ~on_sunless_days(series, place)[interval]
    ghi_wm2 = series.values[interval] * sun.height / np.maximum(mean_height[interval], 1e-6)
    return np.where(known, np.minimum(ghi_wm2, sun.brightest_wm2), np.nan)


def on_sunless_days(series: Series, place: Place) -> Flags:
    """The intervals of days with daylight but no irradiance: a fault, since no sky is so dark."""
    day = np.floor(solar_days(place, (series.start_s + series.end_s) / 2))
    daylight = _mean_sun_height(series, place) >= BROAD_DAYLIGHT
    lit = daylight & (series.values >= DARK_WM2)
    _, day = np.unique(day, return_inverse=True)
    return np.asarray(((np.bincount(day, daylight) > 0) & (np.bincount(day, lit) == 0))[day])


def _mean_sun_height(series: Series, place: Place) -> Floats:
    return _mean_height_between(place, np.array([series.start_s, series.end_s], np.int64).tobytes())


@lru_cache(maxsize=4)
def _mean_height_between(place: Place, starts_and_ends: bytes) -> Floats:
    """A report is asked about several times for one window, and a stored one for many windows."""
    start_s, end_s = np.frombuffer(starts_and_ends, np.int64).reshape(2, -1, 1)
    shares = (np.arange(SAMPLES_PER_INTERVAL) + 0.5) / SAMPLES_PER_INTERVAL
    return np.asarray(sun_at(place, start_s + (end_s - start_s) * shares).height.mean(axis=1))
