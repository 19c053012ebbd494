"""The physical model of PV, corrected by the output that was measured.

Direct light on a plane is linear in the direction of the sun, so three terms mend any error of
tilt or azimuth. A map of the sky adds what is local, which is shade. A gain over the last days
follows dirt and rain.
"""

import math

import numpy as np

from forecast.almanac import look_up
from forecast.measured import fit_edge_s, settled_by
from forecast.memory import Memory
from forecast.pv import direct_wm2
from forecast.pv_ceiling import ceiling_kw
from forecast.pv_hours import (
    INPUTS,
    SAMPLES,
    PvHours,
    last_whole_days,
    pv_rating_kw,
    teaching_hours,
)
from forecast.regression import least_deviation, weighted_quantiles
from forecast.slices import Slices
from forecast.sun import Sun, sun_at
from plant.history import DAY_S, History
from plant.place import Place
from plant.quantities import Flags, Floats, Ints
from plant.site import Site
from plant.weather import IRRADIANCE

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
