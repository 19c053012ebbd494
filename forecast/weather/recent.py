"""Weather estimated from what was lately measured at the site, fading into typical weather.

Arrays with two axes have a row for each of VARIABLES.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from forecast.measured import measured_means
from forecast.weather.typical import Sun, solar_days, sun_at, typical_weather
from plant.history import HOUR_S, History
from plant.place import Place
from plant.quantities import Floats, Ints
from plant.weather import IRRADIANCE, TEMPERATURE, VARIABLES, WIND

STUDIED_HOURS = 21 * 24
STUDIED_EDGES_S = np.arange(-STUDIED_HOURS, 1) * HOUR_S  # from the end of what was measured
UNMEASURED = np.full(STUDIED_HOURS, np.nan)
BLOCK_HOURS = 168  # typical weather is worked out for so many more, and kept
USELESS_AFTER_HOURS = 45 * 24  # by then the estimate has become typical weather
DAYLIGHT_WM2 = 50
BRIGHTEST = 1.05  # times a clear sky
SUN_ROW = list(VARIABLES).index(IRRADIANCE)

# The hours in which a departure falls by e: the last day's, and the last hour's.
LASTING_HOURS = {TEMPERATURE: (48, 8), IRRADIANCE: (24, 4), WIND: (24, 5)}


@dataclass(frozen=True, eq=False)
class Estimate:
    values: Floats
    measured_until_s: int


@dataclass(frozen=True, eq=False)
class _Usual:
    """In each hour that is studied during a block."""

    values: Floats
    unit: Floats  # of a departure: the sun's is a share
    weight: Floats  # the sun says most when it is high
    solar_day: Ints


@dataclass(frozen=True, eq=False)
class _Ahead:
    """At each instant of a window, counted from the middle of the last studied hour."""

    hour_shares: Floats  # (24, instants): a straight line from each hour of the day to the next
    weeks_kept: Floats  # falls below 0
    lately_kept: Floats  # (variables, 2, instants), by LASTING_HOURS


def estimate_weather(
    place: Place,
    variables: Collection[str],
    history: History,
    seconds: Floats,
    typical: Mapping[str, Floats],
    sun: Sun,
) -> dict[str, Estimate]:
    """For those of the variables that were measured lately."""
    ends_s = {name: int(history[name].end_s[-1]) for name in variables if name in history}
    estimates = {}
    for until_s in set(ends_s.values()):  # mostly one, since the sensors are read together
        if seconds[0] - until_s > USELESS_AFTER_HOURS * HOUR_S:
            continue
        edges_s = until_s + STUDIED_EDGES_S
        measured = [
            measured_means(history, name, edges_s) if ends_s.get(name) == until_s else UNMEASURED
            for name in VARIABLES
        ]
        departures, weights = _departures(place, np.array(measured), until_s)
        ahead = _ahead_of((seconds - (until_s - HOUR_S / 2)).tobytes())
        for name, change in _changes(departures, weights, ahead).items():
            estimates[name] = Estimate(_changed(name, typical[name], change, sun), until_s)
    return estimates


def _departures(place: Place, measured: Floats, until_s: int) -> tuple[Floats, Floats]:
    """From typical weather, with their weights. Both are 0 where nothing is known."""
    block, first = divmod(until_s // HOUR_S, BLOCK_HOURS)
    usual = _usual_in_block(place, block * BLOCK_HOURS * HOUR_S + until_s % HOUR_S)
    studied, unknown = slice(first, first + STUDIED_HOURS), np.isnan(measured)
    departures = (measured - usual.values[:, studied]) / usual.unit[:, studied]
    departures[unknown] = 0
    weights = np.where(unknown, 0.0, usual.weight[:, studied])
    day, is_lit = usual.solar_day[studied], measured[SUN_ROW] >= 1
    has_sun = np.bincount(day, weights[SUN_ROW] * is_lit) > 0  # or else the sensor was dead
    weights[SUN_ROW] *= has_sun[day]
    return departures, weights


def _changes(departures: Floats, weights: Floats, ahead: _Ahead) -> dict[str, Floats]:
    """Three departures add up: that of recent weeks, of the last day and of the last hour."""
    # Each hour of the day starts from the mean of all, and that from typical weather.
    by_day = np.array([weights * departures, weights]).reshape(2, len(VARIABLES), -1, 24)
    sums = by_day.sum(axis=2)
    total, count = sums.sum(axis=2, keepdims=True)
    by_hour = (sums[0] + 3 * total / (count + 6)) / (sums[1] + 3)
    excess = (by_day[0] - by_day[1] * by_hour[:, None]).reshape(weights.shape)
    weeks = by_hour @ ahead.hour_shares

    changes = {}
    unknown_hours = (weights[:, ::-1] > 0).argmax(axis=1).tolist()  # at the end, such as the night
    for row, (name, since) in enumerate(zip(VARIABLES, unknown_hours, strict=True)):
        last_day = slice(max(STUDIED_HOURS - since - 24, 0), STUDIED_HOURS - since)
        parts, shares = excess[row, last_day].tolist(), weights[row, last_day].tolist()
        if not shares[-1]:
            continue
        hours = 2 if name == IRRADIANCE else 1
        day = sum(parts) / max(sum(shares), 1)
        latest = sum(parts[-hours:]) / max(sum(shares[-hours:]), 1)
        day_hours, latest_hours = LASTING_HOURS[name]
        lately = [
            day * math.exp(-since / day_hours),
            (latest - day) * math.exp(-since / latest_hours),
        ]
        weeks_kept = np.maximum(ahead.weeks_kept - since / USELESS_AFTER_HOURS, 0)
        changes[name] = weeks[row] * weeks_kept + np.dot(lately, ahead.lately_kept[row])
    return changes


def _changed(variable: str, typical: Floats, change: Floats, sun: Sun) -> Floats:
    if variable == IRRADIANCE:
        return np.minimum(np.maximum(typical * (1 + change), 0), BRIGHTEST * sun.clear_sky_wm2)
    return np.maximum(typical + change, 0) if variable == WIND else typical + change


@lru_cache(maxsize=3)
def _usual_in_block(place: Place, start_s: int) -> _Usual:
    then_s = start_s + (np.arange(-STUDIED_HOURS, BLOCK_HOURS) + 0.5) * HOUR_S
    typical = typical_weather(place, then_s, sun_at(place, then_s))
    values, ghi_wm2 = np.array([typical[name] for name in VARIABLES]), typical[IRRADIANCE]
    unit, weight = np.ones_like(values), np.ones_like(values)
    unit[SUN_ROW] = np.maximum(ghi_wm2, DAYLIGHT_WM2)
    weight[SUN_ROW] = (ghi_wm2 > DAYLIGHT_WM2) * ghi_wm2 / 400
    day = np.floor(solar_days(place, then_s)).astype(np.int64)
    return _Usual(values, unit, weight, day - day[0])


@lru_cache(maxsize=1)
def _ahead_of(leads_s: bytes) -> _Ahead:
    """Where history keeps up with the clock, one window after another has the same leads."""
    lead_hours = np.frombuffer(leads_s) / HOUR_S
    whole, part = np.divmod(lead_hours - 1, 1)  # the day starts with the hour after the last
    hour, instant = whole.astype(np.int64), np.arange(len(part))
    hour_shares = np.zeros((24, len(part)))
    hour_shares[hour % 24, instant], hour_shares[(hour + 1) % 24, instant] = 1 - part, part
    lasting_hours = np.array([LASTING_HOURS[name] for name in VARIABLES])[..., None]
    weeks_kept = 1 - lead_hours / USELESS_AFTER_HOURS
    return _Ahead(hour_shares, weeks_kept, np.exp(-lead_hours / lasting_hours))
