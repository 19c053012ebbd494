"""Invented weather and loads, for trying the controller where nothing was measured.

Every value is a function of the site and the time alone, so any span can be made at any time.
"""

import hashlib
from dataclasses import replace
from functools import cache
from statistics import NormalDist

import numpy as np

from controller.site_file import SiteFile
from forecast.loads.profiles import profile_loads_kw
from forecast.slices import slices_of
from forecast.weather.typical import sun_at, typical_weather
from plant.history import HOUR_S, History
from plant.quantities import CARRIERS, Floats
from plant.site import Site
from plant.site.loads import Loads
from plant.timeline import Timeline
from plant.weather import IRRADIANCE, TEMPERATURE, WIND, Series

# The size of each random swing, by the hours over which it turns.
SWINGS = {
    TEMPERATURE: {72: 2.0, 7: 0.7},  # in °C
    IRRADIANCE: {30: 0.24, 2: 0.12},  # as shares of a clear sky
    WIND: {36: 0.4, 4: 0.18},  # the rest are logarithms of a factor
    "electric": {50: 0.04, 3: 0.05, 1: 0.03},
    "heating": {50: 0.08, 3: 0.1, 1: 0.06},
    "cooling": {50: 0.08, 3: 0.1, 1: 0.06},
}
USUAL_SHARE_OF_CLEAR_SKY = 0.72


def synthetic_history(site: Site, start_s: int, end_s: int, step_s: int = HOUR_S) -> History:
    """Loads around the site's own profile, or around Xikou's where it has none."""
    edges_s = np.append(np.arange(start_s, end_s, step_s), end_s)
    slices = slices_of(Timeline(edges_s))
    seconds = slices.middle_s
    sun = sun_at(site.site, seconds)
    typical = typical_weather(site.site, seconds, sun)
    sky = np.clip(USUAL_SHARE_OF_CLEAR_SKY + _swing(IRRADIANCE, seconds), 0.08, 1.02)
    values = {
        TEMPERATURE: typical[TEMPERATURE] + _swing(TEMPERATURE, seconds),
        IRRADIANCE: sky * sun.clear_sky_wm2,
        WIND: typical[WIND] * np.exp(_swing(WIND, seconds)),
    }
    loaded = site.model_copy(update={"loads": site.loads or _xikou_loads()})
    profile_kw = profile_loads_kw(loaded, seconds, values[TEMPERATURE])
    for carrier in CARRIERS:
        is_wanted = site.loads or carrier in site_carriers(site)
        values[f"{carrier}_kw"] = (
            profile_kw[carrier] * np.exp(_swing(carrier, seconds)) * bool(is_wanted)
        )
    return {
        name: Series(edges_s[:-1], edges_s[1:], slices.step_means(each))
        for name, each in values.items()
    }


def with_flat_pv(site: Site, history: History) -> History:
    """With the output of level modules, which spares a simulated plant pvlib's 100 MB.

    It also differs from the forecast's model, as a real array does.
    """
    if not site.pv:
        return history
    sun = history[IRRADIANCE]
    kw = sum(
        np.minimum(
            each.capacity_kw * sun.values / 1000 * (1 - each.losses) * each.inverter_efficiency,
            each.inverter_kw or each.capacity_kw,
        )
        for each in site.pv.values()
    )
    return {**history, "pv_kw": replace(sun, values=np.asarray(kw))}


def site_carriers(site: Site) -> set[str]:
    """Those that it has a unit for, and so presumably a load."""
    return {"electric", *(machine.ports.makes for machine in site.machines.values())}


@cache
def _xikou_loads() -> Loads | None:
    return SiteFile(None).load().loads


def _swing(name: str, seconds: Floats) -> Floats:
    total = np.zeros(len(seconds))
    for hours, size in SWINGS[name].items():
        knots, part = np.divmod(seconds / (hours * HOUR_S), 1)
        stream = list(SWINGS).index(name) * 1000 + hours
        unique, places = np.unique(np.append(knots, knots + 1), return_inverse=True)
        draws = np.array([_draw(stream, int(knot)) for knot in unique])
        before, after = draws[places].reshape(2, -1)
        total += size * (before + (after - before) * part * part * (3 - 2 * part))
    return total


def _draw(stream: int, knot: int) -> float:
    """From a hash, since a library's random streams may change between its releases."""
    digest = hashlib.blake2b(f"{stream} {knot}".encode(), digest_size=4).digest()
    return NormalDist().inv_cdf((int.from_bytes(digest) + 0.5) / 2**32)
