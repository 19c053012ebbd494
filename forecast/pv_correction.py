"""The physical model of PV, corrected by the output that was measured.

Direct light on a plane is linear in the direction of the sun, so three terms mend any error of
tilt or azimuth. A map of the sky adds what is local, which is shade. A gain over the last days
follows dirt and rain.
"""

from dataclasses import dataclass

import numpy as np

from forecast.measured import fit_edge_s, measured_means, settled_by
from forecast.memory import Memory
from forecast.output_hours import outages, uncurtailed_kw
from forecast.pv import direct_wm2, pv_output_kw
from forecast.regression import least_deviation, weighted_quantiles
from forecast.sun import Sun, sun_at
from forecast.typical import typical_weather
from plant.history import DAY_S, HOUR_S, WEATHER, History, ending_within
from plant.quantities import Flags, Floats, Ints
from plant.site import Site
from plant.weather import IRRADIANCE, TEMPERATURE, WIND

INPUTS = ("pv_kw", "curtailed_kw", *WEATHER)
SAMPLES = 4  # of the sun's position in an hour
AZIMUTH_CELLS, HEIGHT_CELLS = 24, 10  # of 15° by 10°
SMOOTH_TERMS = 4
HALF_LIFE_DAYS = 180
GAIN_DAYS, GAIN_HALF_LIFE_DAYS, GAIN_FADE_DAYS = 21, 3, 30
GAIN_PRIOR_HOURS = 2  # at the rating
LEAST_HOURS = 6
PRIOR_HOURS = 12  # of daylight, at which half of a correction is believed
ROUNDS = 12  # shade makes large errors in few hours, which a robust fit is slow to believe
CEILING_DAYS, CEILING_LEAST_DAYS, CEILING_MARGIN = 42, 14, 1.05

# A term is drawn towards the physical model as by an hour of this output, a share of the rating.
SMOOTH_PULL, SHADE_PULL = 0.5, 0.15


@dataclass(frozen=True, eq=False)
class _Past:
    """Hours of daylight that can teach. Arrays with two axes have SAMPLES columns."""

    end_s: Ints
    kw: Floats
    sun: Sun
    ghi_wm2: Floats
    physical_kw: Floats


def corrected_pv_kw(
    site: Site,
    history: History,
    memory: Memory,
    seconds: Floats,
    sun: Sun,
    ghi_wm2: Floats,
    physical_kw: Floats,
    sun_is_typical: Flags,
) -> tuple[Floats, int]:
    """Output in each slice, and the number of hours that taught it."""
    kw, hours = _corrected(site, history, memory, seconds, sun, ghi_wm2, physical_kw, True)
    if not hours:
        # With no measured sun, output mixes the plant with the climate. That is just what typical
        # weather lacks; but a forecast has its own clouds, and can only be held to the best seen.
        usual_kw, hours = _corrected(
            site, history, memory, seconds, sun, ghi_wm2, physical_kw, False
        )
        kw = usual_kw
        if not sun_is_typical[sun.height > 0].all():
            ceiling_kw = _ceiling_kw(site, history, memory, seconds, sun)
            kw = np.where(sun_is_typical, usual_kw, np.minimum(physical_kw, ceiling_kw))
    return np.clip(kw, 0, _rating_kw(site)), hours


def _corrected(
    site: Site,
    history: History,
    memory: Memory,
    seconds: Floats,
    sun: Sun,
    ghi_wm2: Floats,
    physical_kw: Floats,
    measured_sun: bool,
) -> tuple[Floats, int]:
    if measured_sun and IRRADIANCE not in history:
        return physical_kw, 0
    edge_s, day_s = fit_edge_s(history["pv_kw"]), _day_edge_s(history)
    settled, lately = settled_by(history, INPUTS, edge_s), _last_days(history, GAIN_DAYS)
    terms, hours = memory.recall(
        f"pv terms {measured_sun}",
        edge_s,
        settled.values(),
        lambda: _fit(site, _past(site, settled, measured_sun)),
    )
    if not hours:
        return physical_kw, 0
    gain = memory.recall(
        f"pv gain {measured_sun}",
        (day_s, terms.tobytes()),
        lately.values(),
        lambda: _gain(site, _past(site, lately, measured_sun), terms, day_s, measured_sun),
    )
    gain = 1 + (gain - 1) * float(np.exp((day_s - seconds[0]) / DAY_S / GAIN_FADE_DAYS))
    return gain * _apply(site, terms, sun, ghi_wm2, physical_kw), hours


def _day_edge_s(history: History) -> int:
    return int(history["pv_kw"].end_s[-1]) // DAY_S * DAY_S


def _last_days(history: History, days: int) -> History:
    day_s = _day_edge_s(history)
    settled = settled_by(history, INPUTS, day_s)
    return {name: ending_within(one, day_s - days * DAY_S, day_s) for name, one in settled.items()}


def _rating_kw(site: Site) -> float:
    return sum(array.inverter_kw or array.capacity_kw for array in site.pv.values())


def _physical_kw(site: Site, sun: Sun, weather: dict[str, Floats]) -> Floats:
    conditions = (weather[IRRADIANCE], weather[TEMPERATURE], weather[WIND])
    latitude = site.site.latitude
    outputs = [pv_output_kw(array, latitude, sun, *conditions) for array in site.pv.values()]
    return np.asarray(np.sum(outputs, axis=0))


def _past(site: Site, history: History, measured_sun: bool) -> _Past | None:
    output, rating_kw = history["pv_kw"], _rating_kw(site)
    if len(output.values) == 0:
        return None
    # Hours start where the meter's do, which in some zones is not on an hour of UTC.
    edges_s = np.arange(output.end_s[-1], output.start_s[0] - 1, -HOUR_S)[::-1]
    kw = uncurtailed_kw(history, "pv_kw", edges_s, rating_kw)
    measured = {name: measured_means(history, name, edges_s) for name in WEATHER}
    seconds = edges_s[:-1, None] + (np.arange(SAMPLES) + 0.5) * HOUR_S / SAMPLES
    usable = ~np.isnan(kw) & (sun_at(site.site, seconds.mean(axis=1)).height > 0.03)
    if measured_sun:
        usable &= measured[IRRADIANCE] >= 1
    if np.count_nonzero(usable) < LEAST_HOURS:
        return None

    kw, seconds = kw[usable], seconds[usable]
    sun = sun_at(site.site, seconds)
    weather = typical_weather(site.site, seconds, sun)
    for name in (TEMPERATURE, WIND):
        values = measured[name][usable, None]
        weather[name] = np.where(np.isnan(values), weather[name], values)
    if measured_sun:
        shared = sun.height / sun.height.mean(axis=1, keepdims=True)
        ghi_wm2 = measured[IRRADIANCE][usable, None] * shared
        weather[IRRADIANCE] = np.minimum(ghi_wm2, sun.brightest_wm2)
    physical_kw = _physical_kw(site, sun, weather)
    working = ~outages(kw, physical_kw.mean(axis=1), rating_kw)
    if np.count_nonzero(working) < LEAST_HOURS:
        return None
    sun = Sun(sun.height[working], sun.azimuth_degrees[working], sun.beam_in_space_wm2[working])
    end_s = edges_s[1:][usable][working]
    return _Past(end_s, kw[working], sun, weather[IRRADIANCE][working], physical_kw[working])


def _basis(site: Site, sun: Sun, ghi_wm2: Floats, physical_kw: Floats) -> tuple[Ints, Floats]:
    """At each instant, which terms are at work and the kW that a unit of each adds."""
    beam_kw = direct_wm2(sun, ghi_wm2) / 1000 * _rating_kw(site) * (sun.height > 0)
    azimuth, level = np.radians(sun.azimuth_degrees), np.sqrt(1 - sun.height**2)
    directions = (sun.height, level * np.sin(azimuth), level * np.cos(azimuth))
    amounts = [physical_kw, *(beam_kw * part for part in directions)]
    indices = [np.full(sun.height.shape, term) for term in range(SMOOTH_TERMS)]

    column, across = np.divmod(sun.azimuth_degrees / 360 * AZIMUTH_CELLS, 1)
    row, up = np.divmod(np.minimum(np.degrees(np.arcsin(sun.height)), 89.9) / 10, 1)
    for right, above in ((0, 0), (0, 1), (1, 0), (1, 1)):
        cell = (column + right) % AZIMUTH_CELLS * HEIGHT_CELLS + row + above
        indices.append(SMOOTH_TERMS + cell.astype(np.int64))
        amounts.append(beam_kw * (across if right else 1 - across) * (up if above else 1 - up))
    return np.array(indices), np.array(amounts)


def _apply(site: Site, terms: Floats, sun: Sun, ghi_wm2: Floats, physical_kw: Floats) -> Floats:
    indices, amounts = _basis(site, sun, ghi_wm2, physical_kw)
    return np.asarray(np.maximum(physical_kw + (terms[indices] * amounts).sum(axis=0), 0))


def _fit(site: Site, past: _Past | None) -> tuple[Floats, int]:
    terms = np.zeros(SMOOTH_TERMS + AZIMUTH_CELLS * HEIGHT_CELLS)
    if past is None:
        return terms, 0
    count, (seen, rows) = len(past.kw), _rows_of_terms(site, past)
    weights = 0.5 ** ((past.end_s[-1] - past.end_s) / DAY_S / HALF_LIFE_DAYS)
    pull_kw = np.where(seen < SMOOTH_TERMS, SMOOTH_PULL, SHADE_PULL) * _rating_kw(site)
    excess_kw = past.kw - past.physical_kw.mean(axis=1)
    terms[seen] = least_deviation(rows, excess_kw, weights, terms[seen], 1, pull_kw, ROUNDS)
    return terms * count / (count + PRIOR_HOURS), count


def _rows_of_terms(site: Site, past: _Past) -> tuple[Ints, Floats]:
    """The terms that were at work, and a row of hours for each. Most of the sky has no sun."""
    count = len(past.kw)
    indices, amounts = _basis(site, past.sun, past.ghi_wm2, past.physical_kw)
    seen = np.flatnonzero(np.bincount(indices.ravel(), amounts.ravel() != 0))
    # A term that was not at work adds 0, to whichever row it is given.
    cells = seen[:-1].searchsorted(indices) * count + np.arange(count)[:, None]
    sums = np.bincount(cells.ravel(), amounts.ravel() / SAMPLES, len(seen) * count)
    return seen, np.asarray(sums, float).reshape(-1, count)[: len(seen)]


def _gain(site: Site, past: _Past | None, terms: Floats, day_s: int, measured_sun: bool) -> float:
    if past is None:
        return 1.0
    rating_kw = _rating_kw(site)
    model_kw = _apply(site, terms, past.sun, past.ghi_wm2, past.physical_kw)
    model_kw = np.minimum(model_kw, rating_kw).mean(axis=1) + 1e-9
    # With no measured sun the gain is mostly weather, and a few dull days say little of the next.
    half_life_days = GAIN_HALF_LIFE_DAYS if measured_sun else GAIN_DAYS
    weights = model_kw / rating_kw * 0.5 ** ((day_s - past.end_s) / DAY_S / half_life_days)
    ratio = weighted_quantiles(past.kw / model_kw, weights, 0.5)
    return float(1 + (ratio - 1) * weights.sum() / (weights.sum() + GAIN_PRIOR_HOURS))


def _ceiling_kw(site: Site, history: History, memory: Memory, seconds: Floats, sun: Sun) -> Floats:
    """The most that each time of day has lately given, carried along with a clear sky's output."""

    def clear_kw(at_s: Floats, sun: Sun) -> Floats:
        clear = typical_weather(site.site, at_s, sun) | {IRRADIANCE: sun.clear_sky_wm2}
        return _physical_kw(site, sun, clear)

    def best_shares() -> Floats:
        shares = np.full(24, np.inf)
        if past := _past(site, lately, measured_sun=False):
            then_s = past.end_s[:, None] - (np.arange(SAMPLES)[::-1] + 0.5) * HOUR_S / SAMPLES
            share = past.kw / (clear_kw(then_s, past.sun).mean(axis=1) + 1e-9)
            hour = (past.end_s - HOUR_S // 2) // HOUR_S % 24
            for each in np.flatnonzero(np.bincount(hour) >= CEILING_LEAST_DAYS):
                shares[each] = CEILING_MARGIN * share[hour == each].max()
        return shares

    day_s, lately = _day_edge_s(history), _last_days(history, CEILING_DAYS)
    if seconds[0] - day_s > CEILING_DAYS * DAY_S:  # the sun has moved, and the shade with it
        return np.full(len(seconds), np.inf)
    shares = memory.recall("pv ceiling", day_s, lately.values(), best_shares)
    share = shares[seconds.astype(np.int64) // HOUR_S % 24]
    return np.asarray(share * (clear_kw(seconds, sun) + 1e-9))
