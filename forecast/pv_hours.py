"""The measured hours that PV is corrected by, with the sun and the weather that they had."""

from dataclasses import dataclass

import numpy as np

from forecast.measured import measured_means
from forecast.output_hours import outages, uncurtailed_kw
from forecast.pv import total_output_kw
from forecast.sun import Sun, sun_at
from forecast.typical import typical_weather
from plant.history import DAY_S, HOUR_S, NO_VALUES, WEATHER, History, ending_within
from plant.quantities import Floats, Ints
from plant.site import Site
from plant.weather import IRRADIANCE, TEMPERATURE, WIND

INPUTS = ("pv_kw", "curtailed_kw", *WEATHER)
SAMPLES = 4  # of the sun's position in an hour
LEAST_HOURS = 6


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
