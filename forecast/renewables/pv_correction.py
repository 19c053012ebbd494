"""The physical model of PV, corrected by the output that was measured.

Direct light on a plane is linear in the direction of the sun, so three terms mend any error of
tilt or azimuth. A map of the sky adds what is local, which is shade. A gain over the last days
follows dirt and rain.
"""

import math
from dataclasses import dataclass

import numpy as np

from forecast.cache import Memory
from forecast.measured import fit_edge_s, measured_means, outages, settled_by, uncurtailed_kw
from forecast.regression import least_deviation, weighted_quantiles
from forecast.renewables.pv import direct_wm2, total_output_kw
from forecast.slices import Slices
from forecast.weather.almanac import look_up
from forecast.weather.typical import Sun, sun_at, typical_weather
from plant.equipment.renewables import PvArray
from plant.history import DAY_S, HOUR_S, NO_VALUES, WEATHER, History, ending_within
from plant.place import Place
from plant.quantities import Flags, Floats, Ints
from plant.site import Site
from plant.weather import IRRADIANCE, TEMPERATURE, WIND

INPUTS = ("pv_kw", "curtailed_kw", *WEATHER)
SAMPLES = 4  # of the sun's position in an hour
LEAST_HOURS = 6

AZIMUTH_CELLS, HEIGHT_CELLS = 24, 10  # of 15° by 10°
SMOOTH_TERMS = 4  # a gain on the physical model, then the three of the sun's direction
TERMS = SMOOTH_TERMS + AZIMUTH_CELLS * HEIGHT_CELLS
HALF_LIFE_DAYS = 180
GAIN_DAYS, GAIN_HALF_LIFE_DAYS, GAIN_FADE_DAYS = 21, 3, 30
GAIN_PRIOR_HOURS = 2  # at the rating
PRIOR_HOURS = 12  # of daylight, at which half of a correction is believed
ROUNDS = 12  # shade makes large errors in few hours, which a robust fit is slow to believe

# A term is drawn towards the physical model as by an hour of this output, a share of the rating.
SMOOTH_PULL, SHADE_PULL = 0.5, 0.15

STUDIED_DAYS, LEAST_DAYS = 42, 14
MARGIN = 1.05


# The measured hours that PV is corrected by, with the sun and the weather that they had.


@dataclass(frozen=True, eq=False)
class PvHours:
    """Hours of daylight that can teach. Arrays with two axes have SAMPLES columns."""

    end_s: Ints
    kw: Floats
    seconds: Floats
    sun: Sun
    ghi_wm2: Floats
    physical_kw: Floats


def pv_rating_kw(site: Site) -> float:
    return sum(array.inverter_kw or array.capacity_kw for array in site.pv.values())


def last_whole_days(history: History, days: int) -> tuple[int, History]:
    """The end of the last day of UTC that has output to its end, and the inputs before that."""
    day_s = int(history["pv_kw"].end_s[-1]) // DAY_S * DAY_S
    return day_s, {
        name: ending_within(history.get(name, NO_VALUES), day_s - days * DAY_S, day_s)
        for name in INPUTS
    }


def teaching_hours(site: Site, history: History, measured_sun: bool) -> PvHours | None:
    """None where there are too few. Without `measured_sun`, they are given a typical one."""
    output, rating_kw = history["pv_kw"], pv_rating_kw(site)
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
    physical_kw = total_output_kw(site.pv.values(), site.site.latitude, sun, weather)
    working = ~outages(kw, physical_kw.mean(axis=1), rating_kw)
    if np.count_nonzero(working) < LEAST_HOURS:
        return None
    return PvHours(
        end_s=edges_s[1:][usable][working],
        kw=kw[working],
        seconds=seconds[working],
        sun=Sun(sun.height[working], sun.azimuth_degrees[working], sun.beam_in_space_wm2[working]),
        ghi_wm2=weather[IRRADIANCE][working],
        physical_kw=physical_kw[working],
    )


def corrected_pv_kw(
    site: Site,
    history: History,
    memory: Memory,
    slices: Slices,
    sun: Sun,
    ghi_wm2: Floats,
    physical_kw: Floats,
    sun_is_typical: Flags,
) -> tuple[Floats, int]:
    """Output in each slice, and the number of hours that taught it."""
    measured_sun = IRRADIANCE in history
    kw, (terms, hours) = physical_kw, _terms(site, history, memory, measured_sun)
    if measured_sun and not hours:
        measured_sun, (terms, hours) = False, _terms(site, history, memory, measured_sun=False)
    if hours:
        beam_share = look_up(_beam_share_at, (site.site, terms.tobytes()), slices)
        gain = _gain_at(slices.middle_s[0], site, history, memory, terms, measured_sun)
        kw = gain * _with_terms(terms, beam_share * _beam_kw(site, sun, ghi_wm2), physical_kw)
    if not measured_sun and not sun_is_typical[sun.height > 0].all():
        # With no measured sun, output mixes the plant with the climate. That is just what typical
        # weather lacks; but a forecast has its own clouds, and can only be held to the best seen.
        most_kw = ceiling_kw(site, history, memory, slices)
        kw = np.where(sun_is_typical, kw, np.minimum(physical_kw, most_kw))
    return np.minimum(np.maximum(kw, 0), pv_rating_kw(site)), hours


def _terms(site: Site, history: History, memory: Memory, measured_sun: bool) -> tuple[Floats, int]:
    """With the number of hours that they were fitted to."""
    edge_s = fit_edge_s(history["pv_kw"])
    settled = settled_by(history, INPUTS, edge_s)
    return memory.recall(
        f"pv terms {measured_sun}",
        edge_s,
        settled.values(),
        lambda: _fit(site, teaching_hours(site, settled, measured_sun)),
    )


def _fit(site: Site, past: PvHours | None) -> tuple[Floats, int]:
    terms = np.zeros(TERMS)
    if past is None:
        return terms, 0
    count, (seen, rows) = len(past.kw), _rows_of_terms(site, past)
    weights = 0.5 ** ((past.end_s[-1] - past.end_s) / DAY_S / HALF_LIFE_DAYS)
    pull_kw = np.where(seen < SMOOTH_TERMS, SMOOTH_PULL, SHADE_PULL) * pv_rating_kw(site)
    excess_kw = past.kw - past.physical_kw.mean(axis=1)
    terms[seen] = least_deviation(rows, excess_kw, weights, terms[seen], 1, pull_kw, ROUNDS)
    return terms * count / (count + PRIOR_HOURS), count


def _rows_of_terms(site: Site, past: PvHours) -> tuple[Ints, Floats]:
    """The terms that were at work, and the kW that a unit of each added in each hour."""
    count, (indices, amounts) = len(past.kw), _terms_at_work(past.sun)
    amounts *= _beam_kw(site, past.sun, past.ghi_wm2)
    amounts[0] = past.physical_kw
    seen = np.flatnonzero(np.bincount(indices.ravel(), amounts.ravel() != 0))
    # Most of the sky has no sun. A term that was not at work adds 0, to whichever row it is given.
    cells = seen[:-1].searchsorted(indices) * count + np.arange(count)[:, None]
    sums = np.bincount(cells.ravel(), amounts.ravel() / SAMPLES, len(seen) * count)
    return seen, np.asarray(sums, float).reshape(-1, count)[: len(seen)]


def _terms_at_work(sun: Sun) -> tuple[Ints, Floats]:
    """At each instant: which they are, and the share of the beam that a unit of each adds."""
    azimuth, level = np.radians(sun.azimuth_degrees), np.sqrt(1 - sun.height**2)
    shares = [np.zeros_like(level), sun.height, level * np.sin(azimuth), level * np.cos(azimuth)]
    indices = [np.full(sun.height.shape, term) for term in range(SMOOTH_TERMS)]

    column, across = np.divmod(sun.azimuth_degrees / 360 * AZIMUTH_CELLS, 1)
    row, up = np.divmod(np.minimum(np.degrees(np.arcsin(sun.height)), 89.9) / 10, 1)
    for right, above in ((0, 0), (0, 1), (1, 0), (1, 1)):
        cell = (column + right) % AZIMUTH_CELLS * HEIGHT_CELLS + row + above
        indices.append(SMOOTH_TERMS + cell.astype(np.int64))
        shares.append((across if right else 1 - across) * (up if above else 1 - up))
    return np.array(indices), np.array(shares)


def _beam_kw(site: Site, sun: Sun, ghi_wm2: Floats) -> Floats:
    return direct_wm2(sun, ghi_wm2) * (pv_rating_kw(site) / 1000)


def _beam_share(terms: Floats, sun: Sun) -> Floats:
    """What the terms add together."""
    indices, shares = _terms_at_work(sun)
    return np.asarray((terms[indices] * shares).sum(axis=0))


def _beam_share_at(subject: tuple[Place, bytes], seconds: Floats) -> Floats:
    place, terms = subject
    return _beam_share(np.frombuffer(terms), sun_at(place, seconds))


def _with_terms(terms: Floats, added_kw: Floats, physical_kw: Floats) -> Floats:
    return np.asarray(np.maximum((1 + terms[0]) * physical_kw + added_kw, 0))


def _gain_at(
    time_s: float, site: Site, history: History, memory: Memory, terms: Floats, measured_sun: bool
) -> float:
    day_s, lately = last_whole_days(history, GAIN_DAYS)
    gain = memory.recall(
        "pv gain",
        (day_s, measured_sun, terms.tobytes()),
        lately.values(),
        lambda: _gain(site, teaching_hours(site, lately, measured_sun), terms, day_s, measured_sun),
    )
    return 1 + (gain - 1) * math.exp((day_s - time_s) / DAY_S / GAIN_FADE_DAYS)


def _gain(site: Site, past: PvHours | None, terms: Floats, day_s: int, measured_sun: bool) -> float:
    if past is None:
        return 1.0
    rating_kw = pv_rating_kw(site)
    added_kw = _beam_share(terms, past.sun) * _beam_kw(site, past.sun, past.ghi_wm2)
    model_kw = _with_terms(terms, added_kw, past.physical_kw)
    model_kw = np.minimum(model_kw, rating_kw).mean(axis=1) + 1e-9
    # With no measured sun the gain is mostly weather, and a few dull days say little of the next.
    half_life_days = GAIN_HALF_LIFE_DAYS if measured_sun else GAIN_DAYS
    weights = model_kw / rating_kw * 0.5 ** ((day_s - past.end_s) / DAY_S / half_life_days)
    ratio = weighted_quantiles(past.kw / model_kw, weights, 0.5)
    return float(1 + (ratio - 1) * weights.sum() / (weights.sum() + GAIN_PRIOR_HOURS))


# The most PV that each time of day has lately given, carried along with a clear sky's output.


def ceiling_kw(site: Site, history: History, memory: Memory, slices: Slices) -> Floats:
    """Infinite where too little is known."""
    seconds, (day_s, lately) = slices.middle_s, last_whole_days(history, STUDIED_DAYS)
    if seconds[0] - day_s > STUDIED_DAYS * DAY_S:  # the sun has moved, and the shade with it
        return np.full(len(seconds), np.inf)
    shares, phase_s = memory.recall(
        "pv ceiling", day_s, lately.values(), lambda: _best_shares(site, lately)
    )
    clear_kw = look_up(_clear_kw, (site.site, tuple(site.pv.values())), slices)
    return np.asarray(shares[(seconds.astype(np.int64) - phase_s) // HOUR_S % 24] * clear_kw)


def _best_shares(site: Site, history: History) -> tuple[Floats, int]:
    """Of a clear sky's output, in each of the meter's hours; and how far past UTC's they start."""
    shares = np.full(24, np.inf)
    if not (past := teaching_hours(site, history, measured_sun=False)):
        return shares, 0
    share = past.kw / _clear_kw((site.site, tuple(site.pv.values())), past.seconds).mean(axis=1)
    hour = (past.end_s // HOUR_S - 1) % 24
    for each in np.flatnonzero(np.bincount(hour) >= LEAST_DAYS):
        shares[each] = MARGIN * share[hour == each].max()
    return shares, int(past.end_s[-1]) % HOUR_S


def _clear_kw(subject: tuple[Place, tuple[PvArray, ...]], seconds: Floats) -> Floats:
    """Never quite 0, so that it can be divided by and multiplied by infinity."""
    place, arrays = subject
    sun = sun_at(place, seconds)
    clear = typical_weather(place, seconds, sun) | {IRRADIANCE: sun.clear_sky_wm2}
    return total_output_kw(arrays, place.latitude, sun, clear) + 1e-9
