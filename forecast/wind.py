"""Wind turbine output: the paper's Eq. 21 or a maker's curve, at hub height."""

import numpy as np

from plant.quantities import Floats
from plant.renewables import WindTurbine

FORECAST_HEIGHT_M = 10


def hub_speed_up(turbine: WindTurbine) -> float:
    return float((turbine.hub_height_m / FORECAST_HEIGHT_M) ** turbine.shear)


def wind_output_kw(turbine: WindTurbine, wind_10m_ms: Floats) -> Floats:
    """A curve's last point holds until cut-out, since makers often stop at rated power."""
    hub_ms = wind_10m_ms * hub_speed_up(turbine)
    curve = turbine.power_curve or ((turbine.cut_in_ms, 0), (turbine.rated_ms, turbine.capacity_kw))
    speeds_ms, outputs_kw = zip(*curve, strict=True)
    running_kw = np.interp(hub_ms, speeds_ms, outputs_kw, left=0)
    return np.where(hub_ms < turbine.cut_out_ms, running_kw, 0.0)
