"""A site's PV and wind in each slice: the physical models, corrected where output was measured."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from forecast.memory import Memory
from forecast.merge import MergedWeather
from forecast.sun import Sun
from forecast.wind import wind_output_kw
from forecast.wind_correction import corrected_wind_kw
from plant.history import History
from plant.quantities import Floats
from plant.renewables import PvArray, WindTurbine
from plant.site import Site
from plant.weather import IRRADIANCE, TEMPERATURE, WIND


@dataclass(frozen=True, eq=False)
class Output:
    kw: Floats
    physical_kw: Floats
    om_per_hour: Floats
    taught_hours: int = 0


def pv_of(
    site: Site, seconds: Floats, sun: Sun, weather: MergedWeather, history: History, memory: Memory
) -> Output:
    if not site.pv:
        return Output(*np.zeros((3, len(seconds))))
    from forecast.pv import pv_output_kw  # pvlib takes a second to import
    from forecast.pv_correction import corrected_pv_kw

    conditions = [weather.values[name] for name in (IRRADIANCE, TEMPERATURE, WIND)]
    arrays_kw = np.array(
        [pv_output_kw(array, site.site.latitude, sun, *conditions) for array in site.pv.values()]
    )
    kw, hours = arrays_kw.sum(axis=0), 0
    if "pv_kw" in history:
        ghi_wm2, typical = weather.values[IRRADIANCE], weather.is_typical(IRRADIANCE)
        kw, hours = corrected_pv_kw(site, history, memory, seconds, sun, ghi_wm2, kw, typical)
    return _output(site.pv, arrays_kw, kw, hours)


def wind_of(
    site: Site, seconds: Floats, weather: MergedWeather, history: History, memory: Memory
) -> Output:
    if not site.wind:
        return Output(*np.zeros((3, len(seconds))))
    wind_ms = weather.values[WIND]
    turbines_kw = np.array([wind_output_kw(turbine, wind_ms) for turbine in site.wind.values()])
    kw, hours = turbines_kw.sum(axis=0), 0
    if "wind_kw" in history:
        typical = weather.is_typical(WIND)
        kw, hours = corrected_wind_kw(site, history, memory, seconds, wind_ms, typical)
    return _output(site.wind, turbines_kw, kw, hours)


def _output(
    units: Mapping[str, PvArray | WindTurbine], units_kw: Floats, kw: Floats, taught_hours: int
) -> Output:
    """History has only the total, so the units share a correction by their capacity."""
    om_per_kwh = np.array([unit.om_per_kwh for unit in units.values()])
    mean_om = np.average(om_per_kwh, weights=[unit.capacity_kw for unit in units.values()])
    physical_kw = units_kw.sum(axis=0)
    om_per_hour = np.maximum(om_per_kwh @ units_kw + mean_om * (kw - physical_kw), 0)
    return Output(kw, physical_kw, om_per_hour, taught_hours)
