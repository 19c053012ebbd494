"""PV output: the paper's Eq. 22.

pvlib gives the geometry, which depends on the clock alone and so can be kept. The few equations
that need the weather are written out, since pvlib's chain would work the geometry out again for
every forecast. A test holds them to that chain.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from pvlib import iam, irradiance, temperature

from forecast.slices import Slices
from forecast.weather.almanac import look_up
from forecast.weather.typical import Sun, sun_at
from plant.equipment.renewables import PvArray
from plant.place import Place
from plant.quantities import Floats
from plant.weather import IRRADIANCE, TEMPERATURE, WIND

LEAST_TILT_DEGREES = 10  # rain no longer washes flatter modules
MOST_TILT_DEGREES = 40  # nearer the poles the year's sun comes in summer, so steeper gains nothing
ALBEDO = 0.2
OPEN_RACK = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]

# pvlib's limits on the height of the sun, since several equations divide by it.
LOWEST_WITH_BEAM = math.cos(math.radians(87))
LOWEST_FOR_CLEARNESS = 0.065
LOWEST_FOR_HALO = 0.01745


def orientation_degrees(array: PvArray, latitude: float) -> tuple[float, float]:
    """Tilt and azimuth. Unless told otherwise, modules lean to the equator by the latitude."""
    tilt, azimuth = array.tilt_degrees, array.azimuth_degrees
    if tilt is None:
        tilt = min(max(abs(latitude), LEAST_TILT_DEGREES), MOST_TILT_DEGREES)
    if azimuth is None:
        azimuth = 180 if latitude >= 0 else 0
    return tilt, azimuth


def direct_wm2(sun: Sun, ghi_wm2: Floats) -> Floats:
    """The part of the light that comes straight from the sun, on a plane that faces it (Erbs)."""
    in_space_wm2 = sun.beam_in_space_wm2 * np.maximum(sun.height, LOWEST_FOR_CLEARNESS)
    k = np.maximum(ghi_wm2 / in_space_wm2, 0)  # the clearness index
    diffuse_share = 0.9511 + k * (-0.1604 + k * (4.388 + k * (-16.638 + k * 12.336)))
    direct_share = np.where(k <= 0.22, 0.09 * k, 1 - np.where(k <= 0.8, diffuse_share, 0.165))
    beam_wm2 = ghi_wm2 * direct_share / np.maximum(sun.height, LOWEST_WITH_BEAM)
    return np.minimum(beam_wm2 * (sun.height >= LOWEST_WITH_BEAM), sun.beam_in_space_wm2)


def pv_output_kw(
    array: PvArray, latitude: float, sun: Sun, ghi_wm2: Floats, air_c: Floats, wind_ms: Floats
) -> Floats:
    """Power after the inverter. `wind_ms` is at 10 m."""
    exposure = _exposure(array, latitude, sun)
    return _output_kw(array, exposure, _light_wm2(sun, ghi_wm2), air_c, wind_ms)


def total_output_kw(
    arrays: Iterable[PvArray], latitude: float, sun: Sun, weather: Mapping[str, Floats]
) -> Floats:
    conditions = (weather[IRRADIANCE], weather[TEMPERATURE], weather[WIND])
    return np.asarray(sum(pv_output_kw(array, latitude, sun, *conditions) for array in arrays))


def outputs_by_slice_kw(
    arrays: tuple[PvArray, ...],
    place: Place,
    slices: Slices,
    sun: Sun,
    weather: Mapping[str, Floats],
) -> list[Floats]:
    """`pv_output_kw` of each array, from the geometry that is kept."""
    light_wm2 = _light_wm2(sun, weather[IRRADIANCE])
    exposures = look_up(_exposures_at, (place, arrays), slices)
    return [
        _output_kw(array, exposure, light_wm2, weather[TEMPERATURE], weather[WIND])
        for array, exposure in zip(arrays, exposures, strict=True)
    ]


def _light_wm2(sun: Sun, ghi_wm2: Floats) -> Floats:
    """Hay and Davies's parts, as rows: the beam, the sun's halo, the even sky and the ground's."""
    beam_wm2 = direct_wm2(sun, ghi_wm2)
    diffuse_wm2 = np.maximum(ghi_wm2 - beam_wm2 * sun.height, 0)
    halo_wm2 = diffuse_wm2 * beam_wm2 / sun.beam_in_space_wm2
    return np.array([beam_wm2, halo_wm2, diffuse_wm2 - halo_wm2, ghi_wm2])


def _exposure(array: PvArray, latitude: float, sun: Sun) -> Floats:
    """The share of each part of the light that meets the modules; then the beam's, reflected."""
    tilt, azimuth = orientation_degrees(array, latitude)
    zenith = np.degrees(np.arccos(sun.height))
    incidence_degrees = irradiance.aoi(tilt, azimuth, zenith, sun.azimuth_degrees)
    beam = np.maximum(np.cos(np.radians(incidence_degrees)), 0)
    halo = beam / np.maximum(sun.height, LOWEST_FOR_HALO)
    sky = irradiance.isotropic(tilt, np.ones_like(beam))
    ground = irradiance.get_ground_diffuse(tilt, np.ones_like(beam), ALBEDO)
    return np.array([beam, halo, sky, ground, beam * (1 - iam.physical(incidence_degrees))])


def _exposures_at(subject: tuple[Place, tuple[PvArray, ...]], seconds: Floats) -> Floats:
    place, arrays = subject
    sun = sun_at(place, seconds)
    return np.array([_exposure(array, place.latitude, sun) for array in arrays])


def _output_kw(
    array: PvArray, exposure: Floats, light_wm2: Floats, air_c: Floats, wind_ms: Floats
) -> Floats:
    """Sandia's cell temperature, and PVWatts's power."""
    on_plane_wm2 = (exposure[:-1] * light_wm2).sum(axis=0)
    on_cells_wm2 = on_plane_wm2 - exposure[-1] * light_wm2[0]
    c_per_wm2 = np.exp(OPEN_RACK["a"] + OPEN_RACK["b"] * wind_ms) + OPEN_RACK["deltaT"] / 1000
    cell_c = air_c + c_per_wm2 * on_plane_wm2
    kw_per_wm2 = array.capacity_kw / 1000 * (1 - array.losses) * array.inverter_efficiency
    ac_kw = kw_per_wm2 * on_cells_wm2 * (1 + array.temperature_coefficient_per_c * (cell_c - 25))
    return np.asarray(np.minimum(np.maximum(ac_kw, 0), array.inverter_kw or array.capacity_kw))
