"""A site's PV and wind in each slice: the physical models, corrected where output was measured."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from forecast.memory import Memory
from forecast.merge import MergedWeather
from forecast.slices import Slices
from forecast.sun import Sun
from forecast.wind import wind_output_kw
from forecast.wind_correction import corrected_wind_kw
from plant.history import History
from plant.quantities import Floats
from plant.renewables import PvArray, WindTurbine
from plant.site import Site
from plant.weather import IRRADIANCE, TEMPERATURE, WIND

Renewables = Mapping[str, PvArray | WindTurbine]


@dataclass(frozen=True, eq=False)
class Output:
    kw: Floats
    physical_kw: Floats
    om_per_hour: Floats
    taught_hours: int = 0


def pv_of(
    site: Site, slices: Slices, sun: Sun, weather: MergedWeather, history: History, memory: Memory
) -> Output:
    seconds = slices.middle_s
    if not site.pv:
        return Output(*np.zeros((3, len(seconds))))
    from forecast.pv import arrays_output_kw  # pvlib takes a second to import

    conditions = [weather.values[name] for name in (IRRADIANCE, TEMPERATURE, WIND)]
    arrays_kw = arrays_output_kw(site.pv.values(), site.site, slices, sun, *conditions)
    output = _physical(site.pv, arrays_kw)
    if "pv_kw" not in history:
        return output
    from forecast.pv_correction import corrected_pv_kw

    ghi_wm2, typical = weather.values[IRRADIANCE], weather.is_typical(IRRADIANCE)
    kw, hours = corrected_pv_kw(site, history, memory, seconds, sun, ghi_wm2, output.kw, typical)
    return _corrected(site.pv, output, kw, hours)


def wind_of(
    site: Site, seconds: Floats, weather: MergedWeather, history: History, memory: Memory
) -> Output:
    if not site.wind:
        return Output(*np.zeros((3, len(seconds))))
    wind_ms = weather.values[WIND]
    turbines_kw = np.array([wind_output_kw(turbine, wind_ms) for turbine in site.wind.values()])
    output = _physical(site.wind, turbines_kw)
    if "wind_kw" not in history:
        return output
    typical = weather.is_typical(WIND)
    kw, hours = corrected_wind_kw(site, history, memory, seconds, wind_ms, typical)
    return _corrected(site.wind, output, kw, hours)


def mean_om_per_kwh(units: Renewables) -> float:
    """For a total, which the units are taken to share by their capacity."""
    total_kw = sum(unit.capacity_kw for unit in units.values())
    return sum(unit.capacity_kw / total_kw * unit.om_per_kwh for unit in units.values())


def _physical(units: Renewables, units_kw: Floats) -> Output:
    kw = units_kw.sum(axis=0)
    return Output(kw, kw, np.array([unit.om_per_kwh for unit in units.values()]) @ units_kw)


def _corrected(units: Renewables, physical: Output, kw: Floats, taught_hours: int) -> Output:
    om_per_hour = physical.om_per_hour + mean_om_per_kwh(units) * (kw - physical.kw)
    return Output(kw, physical.kw, np.maximum(om_per_hour, 0), taught_hours)
