"""Weather estimated from what was lately measured at the site, fading into typical weather."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from forecast.measured import measured_means
from forecast.sun import Sun, solar_days, sun_at
from forecast.typical import typical_weather
from plant.history import DAY_S, HOUR_S, History
from plant.place import Place
from plant.quantities import Floats, Ints
from plant.weather import IRRADIANCE, TEMPERATURE, WIND

STUDIED_HOURS = 21 * 24
STUDIED_EDGES_S = np.arange(-STUDIED_HOURS, 1) * HOUR_S  # from the end of what was measured
HOUR = np.arange(STUDIED_HOURS) % 24  # of the day, counted from the first that is studied
BLOCK_HOURS = 168  # typical weather is worked out for so many more, and kept
DAYLIGHT_WM2 = 50
USELESS_AFTER_S = 45 * DAY_S  # by then the estimate has become typical weather
BRIGHTEST = 1.05  # times a clear sky

# The hours in which a departure falls by e: the last day's, and the last hour's.
LASTING_HOURS = {TEMPERATURE: (48, 8), IRRADIANCE: (24, 4), WIND: (24, 5)}


@dataclass(frozen=True, eq=False)
class Estimate:
    values: Floats
    measured_until_s: int


def estimate_weather(
    place: Place, variable: str, history: History, seconds: Floats, typical: Floats, sun: Sun
) -> Estimate | None:
    """Three departures from typical weather add up: of recent weeks, the last day and last hour."""
    if variable not in history or seconds[0] - history[variable].end_s[-1] > USELESS_AFTER_S:
        return None
    until_s = int(history[variable].end_s[-1])
    measured = measured_means(history, variable, until_s + STUDIED_EDGES_S)
    departure, weights = _departures(place, variable, measured, until_s)
    if not len(known := weights.nonzero()[0]):
        return None
    last = int(known[-1])
    by_hour, day, latest = _split(departure, weights, last, 2 if variable == IRRADIANCE else 1)

    day_hours, latest_hours = LASTING_HOURS[variable]
    lead_hours = (seconds - (until_s + (last + 0.5 - STUDIED_HOURS) * HOUR_S)) / HOUR_S
    # Whole hours from the last known one, around the window.
    knots = np.arange(int(lead_hours[0]), int(lead_hours[-1]) + 2)
    change = np.interp(lead_hours, knots, by_hour.take(knots + last % 24, mode="wrap"))
    change *= np.maximum(1 - lead_hours * (HOUR_S / USELESS_AFTER_S), 0)
    change += day * np.exp(lead_hours / -day_hours)
    change += (latest - day) * np.exp(lead_hours / -latest_hours)
    if variable == IRRADIANCE:
        values = np.minimum(np.maximum(typical * (1 + change), 0), BRIGHTEST * sun.clear_sky_wm2)
    else:
        values = np.maximum(typical + change, 0) if variable == WIND else typical + change
    return Estimate(values, until_s)


def _departures(
    place: Place, variable: str, measured: Floats, until_s: int
) -> tuple[Floats, Floats]:
    """With their weights, 0 where unknown. The sun's is a share, and says most when it is high."""
    block, first = divmod(until_s // HOUR_S, BLOCK_HOURS)
    typical, solar_day = _usual_in_block(place, block * BLOCK_HOURS * HOUR_S + until_s % HOUR_S)
    studied = slice(first, first + STUDIED_HOURS)
    usual, unknown = typical[variable][studied], np.isnan(measured)
    if variable != IRRADIANCE:
        return np.where(unknown, 0.0, measured - usual), 1.0 - unknown
    day, known = solar_day[studied], ~unknown & (usual > DAYLIGHT_WM2)
    known &= np.bincount(day, known & (measured >= 1))[day] > 0  # no sun all day is a dead sensor
    share = measured / np.maximum(usual, DAYLIGHT_WM2)
    return np.where(known, share - 1, 0.0), known * usual / 400


@lru_cache(maxsize=4)
def _usual_in_block(place: Place, start_s: int) -> tuple[Mapping[str, Floats], Ints]:
    """Typical weather and the solar day, in each hour that is studied during a block."""
    then_s = start_s + (np.arange(-STUDIED_HOURS, BLOCK_HOURS) + 0.5) * HOUR_S
    day = np.floor(solar_days(place, then_s)).astype(np.int64)
    return typical_weather(place, then_s, sun_at(place, then_s)), day - day[0]


def _split(
    departure: Floats, weights: Floats, last: int, latest_hours: int
) -> tuple[Floats, float, float]:
    """The departure of each hour of the day; and beyond it, the last day's and the last hours'."""
    # Each hour of the day starts from the mean of all, and that from typical weather.
    totals, counts = np.bincount(HOUR, weights * departure), np.bincount(HOUR, weights)
    overall = totals.sum() / (counts.sum() + 6)
    by_hour = (totals + 3 * overall) / (counts + 3)

    last_day = slice(max(last - 23, 0), last + 1)
    excess = ((departure[last_day] - by_hour[HOUR[last_day]]) * weights[last_day]).tolist()
    shares = weights[last_day].tolist()
    day, latest = (sum(excess[-n:]) / max(sum(shares[-n:]), 1) for n in (24, latest_hours))
    return by_hour, day, latest
