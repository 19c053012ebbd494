"""Weather estimated from what was lately measured at the site, fading into typical weather."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from forecast.measured import DAY_S, HOUR_S, measured_means
from forecast.sun import Sun, solar_days, sun_at
from forecast.typical import typical_weather
from plant.history import History
from plant.place import Place
from plant.quantities import Floats, Ints
from plant.weather import IRRADIANCE, TEMPERATURE, WIND

STUDIED_HOURS = 21 * 24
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
    edges_s = until_s + np.arange(-STUDIED_HOURS, 1) * HOUR_S
    measured = measured_means(history, variable, edges_s)
    then_s = np.asarray(edges_s[1:] - HOUR_S / 2, float)
    days, hours = divmod(until_s // HOUR_S, 24)
    by_day = _usual_around(place, days * DAY_S + until_s % HOUR_S)
    usual = {variable: by_day[variable][hours : hours + STUDIED_HOURS]}
    departure, weights = _departures(place, variable, measured, usual, then_s)
    if not weights.any():
        return None

    # Each hour of the day starts from the mean of all, and that from typical weather.
    hour = np.arange(STUDIED_HOURS) % 24
    overall = weights @ departure / (weights.sum() + 6)
    by_hour = np.bincount(hour, weights * departure) + 3 * overall
    by_hour /= np.bincount(hour, weights) + 3
    departure -= by_hour[hour]
    last = np.flatnonzero(weights)[-1]
    day = _mean_of_last(departure, weights, last, 24)
    latest = _mean_of_last(departure, weights, last, 2 if variable == IRRADIANCE else 1)

    day_hours, latest_hours = LASTING_HOURS[variable]
    lead_hours = (seconds - then_s[last]) / HOUR_S
    weeks = np.interp((seconds - then_s[0]) / HOUR_S % 24, np.arange(25), by_hour[np.r_[:24, 0]])
    change = weeks * np.maximum(1 - lead_hours * HOUR_S / USELESS_AFTER_S, 0)
    change += day * np.exp(-lead_hours / day_hours)
    change += (latest - day) * np.exp(-lead_hours / latest_hours)
    if variable == IRRADIANCE:
        values = np.clip(typical * (1 + change), 0, BRIGHTEST * sun.clear_sky_wm2)
    else:
        values = np.maximum(typical + change, 0 if variable == WIND else -np.inf)
    return Estimate(values, until_s)


@lru_cache(maxsize=4)
def _usual_around(place: Place, day_s: int) -> Mapping[str, Floats]:
    """Typical weather in each hour that is studied on the day from `day_s`."""
    then_s = day_s + (np.arange(-STUDIED_HOURS, 24) + 0.5) * HOUR_S
    return typical_weather(place, then_s, sun_at(place, then_s))


def _departures(
    place: Place, variable: str, measured: Floats, usual: Mapping[str, Floats], then_s: Floats
) -> tuple[Floats, Floats]:
    """With their weights, 0 where unknown. The sun's is a share, and says most when it is high."""
    known = ~np.isnan(measured)
    if variable != IRRADIANCE:
        return np.where(known, measured - usual[variable], 0), known * 1.0
    known &= usual[variable] > 50
    day: Ints = np.floor(solar_days(place, then_s)).astype(np.int64)
    day -= day[0]
    known &= np.bincount(day, known & (measured >= 1))[day] > 0  # no sun all day is a dead sensor
    share = np.where(known, measured, 0) / np.maximum(usual[variable], 50)
    return (share - 1) * known, known * usual[variable] / 400


def _mean_of_last(values: Floats, weights: Floats, last: np.intp, hours: int) -> float:
    part = slice(max(int(last) + 1 - hours, 0), last + 1)
    return float(weights[part] @ values[part] / max(weights[part].sum(), 1))
