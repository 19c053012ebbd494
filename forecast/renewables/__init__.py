"""A site's PV and wind in each slice: the physical models, corrected where output was measured."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from forecast.cache import Memory
from forecast.renewables.wind import corrected_wind_kw, wind_output_kw
from forecast.slices import Slices
from forecast.weather.merge import MergedWeather
from plant.equipment.renewables import PvArray, WindTurbine
from plant.history import History
from plant.quantities import Floats
from plant.site import Site
from plant.weather import IRRADIANCE, WIND

Renewables = Mapping[str, PvArray | WindTurbine]


@dataclass(frozen=True, eq=False)
class Output:
    kw: Floats
    physical_kw: Floats
    om_per_hour: Floats
    taught_hours: int = 0


def pv_of(
    site: Site, slices: Slices, weather: MergedWeather, history: History, memory: Memory
) -> Output:
    if not site.pv:
        return Output(*np.zeros((3, len(slices.middle_s))))
    from forecast.renewables.pv import outputs_by_slice_kw  # pvlib takes a second to import

    arrays, sun = tuple(site.pv.values()), weather.sun
    output = _physical(site.pv, outputs_by_slice_kw(arrays, site.site, slices, sun, weather.values))
    if "pv_kw" not in history:
        return output
    from forecast.renewables.pv_correction import corrected_pv_kw

    ghi_wm2, typical = weather.values[IRRADIANCE], weather.is_typical(IRRADIANCE)
    kw, hours = corrected_pv_kw(site, history, memory, slices, sun, ghi_wm2, output.kw, typical)
    return _corrected(site.pv, output, kw, hours)


def wind_of(
    site: Site, slices: Slices, weather: MergedWeather, history: History, memory: Memory
) -> Output:
    if not site.wind:
        return Output(*np.zeros((3, len(slices.middle_s))))
    wind_ms = weather.values[WIND]
    output = _physical(site.wind, [wind_output_kw(each, wind_ms) for each in site.wind.values()])
    if "wind_kw" not in history:
        return output
    typical = weather.is_typical(WIND)
    kw, hours = corrected_wind_kw(site, history, memory, slices.middle_s, wind_ms, typical)
    return _corrected(site.wind, output, kw, hours)


def mean_om_per_kwh(units: Renewables) -> float:
    """For a total, which the units are taken to share by their capacity."""
    total_kw = sum(unit.capacity_kw for unit in units.values())
    return sum(unit.capacity_kw / total_kw * unit.om_per_kwh for unit in units.values())


def _physical(units: Renewables, units_kw: list[Floats]) -> Output:
    costs = [unit.om_per_kwh * kw for unit, kw in zip(units.values(), units_kw, strict=True)]
    total_kw = reduce(np.add, units_kw)
    return Output(total_kw, total_kw, reduce(np.add, costs))


def _corrected(units: Renewables, physical: Output, kw: Floats, taught_hours: int) -> Output:
    om_per_hour = physical.om_per_hour + mean_om_per_kwh(units) * (kw - physical.kw)
    return Output(kw, physical.kw, np.maximum(om_per_hour, 0), taught_hours)
