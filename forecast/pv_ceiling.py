"""The most PV that each time of day has lately given, carried along with a clear sky's output."""

import numpy as np

from forecast.almanac import look_up
from forecast.memory import Memory
from forecast.pv import total_output_kw
from forecast.pv_hours import last_whole_days, teaching_hours
from forecast.slices import Slices
from forecast.sun import sun_at
from forecast.typical import typical_weather
from plant.history import DAY_S, HOUR_S, History
from plant.place import Place
from plant.quantities import Floats
from plant.renewables import PvArray
from plant.site import Site
from plant.weather import IRRADIANCE

STUDIED_DAYS, LEAST_DAYS = 42, 14
MARGIN = 1.05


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
