"""History as a window: one value a step, with every gap bridged."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from forecast.loads.profiles import profile_loads_kw
from forecast.measured import measured_means
from forecast.renewables.wind import wind_output_kw
from forecast.slices import slices_of
from forecast.weather.typical import sun_at, typical_weather
from plant.equipment.renewables import PvArray, WindTurbine
from plant.history import DAY_S, LOADS, WEATHER, History
from plant.quantities import CARRIERS, Flags, Floats, Ints
from plant.site import Site
from plant.timeline import Timeline
from plant.weather import IRRADIANCE, TEMPERATURE, WIND
from plant.window import Prices, Window

HELD_S = 2 * 3600  # a gap's first hours keep the last value
GAP_RULE = (
    "A gap keeps the last value for 2 hours. After that a load takes its value of a week before, "
    "and anything else that of a day before. With no such past, the site's profile or typical "
    "weather stands in. The forecaster sees the gaps as gaps."
)


@dataclass(frozen=True, eq=False)
class Actuals:
    window: Window
    bridged: Mapping[str, Flags]  # for each column of the history that is used


def actuals_of(site: Site, history: History, timeline: Timeline, prices: Prices) -> Actuals:
    """A step's values come from that step and the ones before it, never from later ones."""
    edges_s, slices = timeline.edges_s, slices_of(timeline)
    sun = sun_at(site.site, slices.middle_s)
    typical = typical_weather(site.site, slices.middle_s, sun)
    bridged: dict[str, Flags] = {}

    def column(name: str, otherwise: Floats) -> Floats:
        if name not in history:
            return otherwise
        values = measured_means(history, name, edges_s)
        bridged[name] = np.isnan(values)
        return _bridged(values, edges_s, (7, 1) if name in LOADS else (1,), otherwise)

    weather = {name: column(name, slices.step_means(typical[name])) for name in WEATHER}
    air_c, wind_ms = weather[TEMPERATURE][slices.step], weather[WIND][slices.step]
    profile_kw = profile_loads_kw(site, slices.middle_s, air_c)
    load_kw = {c: column(f"{c}_kw", slices.step_means(profile_kw[c])) for c in CARRIERS}

    available_kw, om_per_hour = _measured_output_kw(site, history, edges_s), np.zeros(len(timeline))
    arrays_kw = np.zeros((0, len(air_c)))
    if np.isnan(available_kw["pv_kw"]).any():
        from forecast.renewables.pv import pv_output_kw  # pvlib takes a second to import

        # A step's mean is spread over it as a clear sky's would be.
        clear_wm2 = slices.step_means(sun.clear_sky_wm2)
        clearness = np.maximum(weather[IRRADIANCE], 0) / np.maximum(clear_wm2, 1e-6)
        ghi_wm2 = np.minimum(clearness[slices.step] * sun.clear_sky_wm2, sun.brightest_wm2)
        conditions = (site.site.latitude, sun, ghi_wm2, air_c, wind_ms)
        arrays_kw = np.array([pv_output_kw(array, *conditions) for array in site.pv.values()])
    turbines_kw = np.array([wind_output_kw(turbine, wind_ms) for turbine in site.wind.values()])

    renewables: list[tuple[str, Mapping[str, PvArray | WindTurbine], Floats]] = [
        ("pv_kw", site.pv, arrays_kw),
        ("wind_kw", site.wind, turbines_kw),
    ]
    for name, units, units_kw in renewables:
        if not units:
            continue
        modelled_kw, measured_kw = slices.step_means(units_kw.sum(axis=0)), available_kw[name]
        if name in history:
            bridged[name] = np.isnan(measured_kw)
        available_kw[name] = np.where(np.isnan(measured_kw), modelled_kw, measured_kw)
        om_per_kwh = np.average(
            [unit.om_per_kwh for unit in units.values()],
            weights=[unit.capacity_kw for unit in units.values()],
        )
        om_per_hour += om_per_kwh * available_kw[name]

    window = Window(
        timeline=timeline,
        load_kw=load_kw,
        pv_kw=available_kw["pv_kw"],
        wind_kw=available_kw["wind_kw"],
        renewable_om_per_hour=om_per_hour,
        prices=prices,
        temperature_c=weather[TEMPERATURE],
    )
    return Actuals(window, bridged)


def _measured_output_kw(site: Site, history: History, edges_s: Ints) -> dict[str, Floats]:
    """What PV and wind could have given: what they did, and their share of what was curtailed."""
    kinds = {"pv_kw": site.pv, "wind_kw": site.wind}
    output_kw = {
        name: np.maximum(measured_means(history, name, edges_s), 0)
        if units
        else np.zeros(len(edges_s) - 1)
        for name, units in kinds.items()
    }
    curtailed_kw = np.nan_to_num(measured_means(history, "curtailed_kw", edges_s))
    total_kw = np.nansum(list(output_kw.values()), axis=0)
    growth = 1 + curtailed_kw / np.where(total_kw > 0, total_kw, np.inf)
    # With all of it curtailed, a site with both has no shares to go by, so that step is a gap.
    is_all_curtailed = (total_kw == 0) & (curtailed_kw > 0)
    for name, units in kinds.items():
        output_kw[name] *= growth
        if units:
            lost_kw = np.nan if site.pv and site.wind else curtailed_kw[is_all_curtailed]
            output_kw[name][is_all_curtailed] += lost_kw
    return output_kw


def _bridged(
    values: Floats, edges_s: Ints, lags_days: tuple[int, ...], otherwise: Floats
) -> Floats:
    filled, is_measured = values.copy(), ~np.isnan(values)
    last = np.maximum.accumulate(np.where(is_measured, np.arange(len(values)), -1))
    first = int(is_measured.argmax()) if is_measured.any() else len(values)
    earlier = [
        edges_s.searchsorted(edges_s[:-1] - days * DAY_S, side="right") - 1 for days in lags_days
    ]
    for step in np.flatnonzero(~is_measured).tolist():
        sources = [steps[step] for steps in earlier if steps[step] >= first]
        if last[step] >= 0 and edges_s[step] - edges_s[last[step] + 1] < HELD_S:
            sources = [last[step]]
        filled[step] = filled[sources[0]] if sources else otherwise[step]
    return filled
