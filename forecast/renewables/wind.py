"""Wind output: the paper's Eq. 21 or a maker's curve, corrected by the output measured."""

from dataclasses import dataclass

import numpy as np

from forecast.cache import Memory
from forecast.measured import fit_edge_s, measured_means, outages, settled_by, uncurtailed_kw
from forecast.regression import least_deviation
from plant.equipment.renewables import WindTurbine
from plant.history import DAY_S, HOUR_S, History
from plant.quantities import Flags, Floats, Ints
from plant.site import Site
from plant.weather import WIND

FORECAST_HEIGHT_M = 10

INPUTS = ("wind_kw", "curtailed_kw", WIND)
SPEED_UPS = 2 ** np.linspace(-1, 1, 57)
KNOTS_MS = np.arange(0, 31, 1.5)
PRIOR_HOURS = 12  # of turning, at which half of a speed-up is believed
KNOT_PULL_HOURS = 10
HALF_LIFE_DAYS = 120
USUAL_DAYS, USUAL_FADE_DAYS, USUAL_PRIOR_HOURS, LASTING_HOURS = 28, 90, 24, 8


def hub_speed_up(turbine: WindTurbine) -> float:
    return float((turbine.hub_height_m / FORECAST_HEIGHT_M) ** turbine.shear)


def wind_output_kw(turbine: WindTurbine, wind_10m_ms: Floats) -> Floats:
    """A curve's last point holds until cut-out, since makers often stop at rated power."""
    hub_ms = wind_10m_ms * hub_speed_up(turbine)
    curve = turbine.power_curve or ((turbine.cut_in_ms, 0), (turbine.rated_ms, turbine.capacity_kw))
    speeds_ms, outputs_kw = zip(*curve, strict=True)
    running_kw = np.interp(hub_ms, speeds_ms, outputs_kw, left=0)
    return np.where(hub_ms < turbine.cut_out_ms, running_kw, 0.0)


@dataclass(frozen=True, eq=False)
class _Curve:
    speed_up: float  # the wind at the turbines, over that of the history
    added_kw: Floats  # at KNOTS_MS
    hours: int


def corrected_wind_kw(
    site: Site,
    history: History,
    memory: Memory,
    seconds: Floats,
    wind_ms: Floats,
    wind_is_typical: Flags,
) -> tuple[Floats, int]:
    """Output in each slice, and the number of hours that taught it."""
    edge_s = fit_edge_s(history["wind_kw"])
    settled = settled_by(history, INPUTS, edge_s)
    curve = memory.recall("wind curve", edge_s, settled.values(), lambda: _fit(site, settled))
    kw, hours = _physical_kw(site, curve.speed_up * wind_ms), curve.hours
    # No correction starts a turbine in a calm, or keeps it turning in a storm.
    cut_out_ms = max(one.cut_out_ms / hub_speed_up(one) for one in site.wind.values())
    turning = (wind_ms > 0) & (max(curve.speed_up, 1) * wind_ms < cut_out_ms)
    kw = np.where(turning, kw + np.interp(wind_ms, KNOTS_MS, curve.added_kw), 0)
    if wind_is_typical.any():
        usual_kw, usual_hours = _usual_kw(site, history, seconds, kw)
        kw, hours = np.where(wind_is_typical, usual_kw, kw), max(hours, usual_hours)
    return np.clip(kw, 0, _rating_kw(site)), hours


def _rating_kw(site: Site) -> float:
    """A maker's curve may peak above the name plate."""
    return sum(
        max(kw for _, kw in one.power_curve) if one.power_curve else one.capacity_kw
        for one in site.wind.values()
    )


def _physical_kw(site: Site, wind_ms: Floats) -> Floats:
    return np.asarray(sum(wind_output_kw(turbine, wind_ms) for turbine in site.wind.values()))


def _edges_s(history: History, most_days: float = np.inf) -> Ints:
    output = history["wind_kw"]
    first_s = int(max(output.start_s[0], output.end_s[-1] - most_days * DAY_S))
    return np.arange(output.end_s[-1], first_s - 1, -HOUR_S)[::-1]


def _fit(site: Site, history: History) -> _Curve:
    unchanged, rating_kw = _Curve(1, np.zeros(len(KNOTS_MS)), 0), _rating_kw(site)
    if len(history["wind_kw"].values) == 0:
        return unchanged
    edges_s = _edges_s(history)
    kw = uncurtailed_kw(history, "wind_kw", edges_s, rating_kw)
    wind_ms = measured_means(history, WIND, edges_s)
    # An outage is evident only in a wind that would turn the blades at a sheltered site too.
    stopped = outages(kw, _physical_kw(site, 0.7 * np.nan_to_num(wind_ms)), rating_kw)
    usable = ~np.isnan(kw + wind_ms) & ~stopped
    kw, wind_ms, end_s = kw[usable], wind_ms[usable], edges_s[1:][usable]
    if not (turning := np.count_nonzero(kw > 0.01 * rating_kw)):
        return unchanged

    weights = 0.5 ** ((end_s[-1] - end_s) / DAY_S / HALF_LIFE_DAYS)
    misses = np.array([np.abs(_physical_kw(site, up * wind_ms) - kw) @ weights for up in SPEED_UPS])
    nearest_first = np.abs(np.log(SPEED_UPS)).argsort(kind="stable")
    best = SPEED_UPS[nearest_first[misses[nearest_first].argmin()]]
    speed_up = float(best ** (turning / (turning + PRIOR_HOURS)))

    nearness = np.maximum(1 - np.abs(wind_ms - KNOTS_MS[:, None]) / KNOTS_MS[1], 0)
    excess_kw = kw - _physical_kw(site, speed_up * wind_ms)
    pull = np.ones(len(KNOTS_MS))
    added_kw = least_deviation(
        nearness, excess_kw, weights, unchanged.added_kw, KNOT_PULL_HOURS, pull
    )
    return _Curve(speed_up, added_kw, len(kw))


def _usual_kw(site: Site, history: History, seconds: Floats, own_kw: Floats) -> tuple[Floats, int]:
    """With no wind to go by: the mean output of recent weeks, starting from the last hour's."""
    edges_s, rating_kw = _edges_s(history, USUAL_DAYS), _rating_kw(site)
    kw = uncurtailed_kw(history, "wind_kw", edges_s, rating_kw)
    spell = np.cumsum(kw > 0)
    known = ~np.isnan(kw) & (np.bincount(spell, kw == 0)[spell] < 72)  # no calm lasts three days
    if not (count := int(np.count_nonzero(known))):
        return own_kw, 0
    lead_hours = (seconds - edges_s[1:][known][-1]) / HOUR_S
    trust = count / (count + USUAL_PRIOR_HOURS) * np.exp(-lead_hours / 24 / USUAL_FADE_DAYS)
    usual_kw = own_kw + trust * (kw[known].mean() - own_kw)
    return usual_kw + (kw[known][-1] - usual_kw) * np.exp(-lead_hours / LASTING_HOURS), count
