"""PV output: the paper's Eq. 22, through pvlib."""

import numpy as np
from pvlib import iam, irradiance, pvsystem, temperature

from forecast.sun import Sun
from plant.quantities import Floats
from plant.renewables import PvArray

LEAST_TILT_DEGREES = 10  # rain no longer washes flatter modules
MOST_TILT_DEGREES = 40  # nearer the poles the year's sun comes in summer, so steeper gains nothing
FIRST_DAY_BEAM_WM2 = irradiance.get_extra_radiation(1)
OPEN_RACK = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]


def orientation_degrees(array: PvArray, latitude: float) -> tuple[float, float]:
    """Tilt and azimuth. Unless told otherwise, modules lean to the equator by the latitude."""
    tilt, azimuth = array.tilt_degrees, array.azimuth_degrees
    if tilt is None:
        tilt = min(max(abs(latitude), LEAST_TILT_DEGREES), MOST_TILT_DEGREES)
    if azimuth is None:
        azimuth = 180 if latitude >= 0 else 0
    return tilt, azimuth


def direct_wm2(sun: Sun, ghi_wm2: Floats) -> Floats:
    """The part of the light that comes straight from the sun, on a plane that faces it."""
    # Erbs's split takes a day of the year only to find the beam in space. It is rescaled instead.
    to_first_day = FIRST_DAY_BEAM_WM2 / sun.beam_in_space_wm2
    split = irradiance.erbs(ghi_wm2 * to_first_day, np.degrees(np.arccos(sun.height)), 1)
    return np.asarray(np.minimum(split["dni"] / to_first_day, sun.beam_in_space_wm2))


def pv_output_kw(
    array: PvArray, latitude: float, sun: Sun, ghi_wm2: Floats, air_c: Floats, wind_ms: Floats
) -> Floats:
    """Power after the inverter. `wind_ms` is at 10 m."""
    tilt, azimuth = orientation_degrees(array, latitude)
    zenith = np.degrees(np.arccos(sun.height))
    beam_wm2 = direct_wm2(sun, ghi_wm2)
    on_plane = irradiance.get_total_irradiance(
        tilt,
        azimuth,
        zenith,
        sun.azimuth_degrees,
        dni=beam_wm2,
        ghi=ghi_wm2,
        dhi=ghi_wm2 - beam_wm2 * sun.height,
        dni_extra=sun.beam_in_space_wm2,
        albedo=0.2,
        model="haydavies",
    )
    through_glass = iam.physical(irradiance.aoi(tilt, azimuth, zenith, sun.azimuth_degrees))
    on_cells_wm2 = on_plane["poa_direct"] * through_glass + on_plane["poa_diffuse"]
    cell_c = temperature.sapm_cell(on_plane["poa_global"], air_c, wind_ms, **OPEN_RACK)
    dc_kw = pvsystem.pvwatts_dc(
        on_cells_wm2, cell_c, array.capacity_kw, array.temperature_coefficient_per_c
    )
    ac_kw = dc_kw * (1 - array.losses) * array.inverter_efficiency
    return np.asarray(np.clip(ac_kw, 0, array.inverter_kw or array.capacity_kw))
