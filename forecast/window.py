"""Weather reports in, a window out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from forecast.learned import Forecaster
from forecast.loads import profile_loads_kw
from forecast.merge import merge_weather
from forecast.provenance import weather_notes, weather_sources
from forecast.slices import slices_of
from forecast.sun import Sun, sun_at
from forecast.wind import wind_output_kw
from plant.errors import InputError
from plant.history import History
from plant.notes import Note
from plant.quantities import CARRIERS, Floats
from plant.site import Site
from plant.timeline import Timeline
from plant.weather import IRRADIANCE, TEMPERATURE, WIND, WeatherReport, WeatherSource
from plant.window import Prices, Window

NO_HISTORY: History = {}
SYNTHETIC_LOADS = Note("synthetic_loads", "The loads are synthetic: invented, not measured.")


@dataclass(frozen=True, eq=False)
class Forecast:
    window: Window
    weather: Mapping[str, Floats]  # each step's mean temperature_c, ghi_wm2 and wind_speed_ms
    sources: tuple[WeatherSource, ...]
    notes: tuple[Note, ...]


def forecast_window(
    site: Site,
    timeline: Timeline,
    prices: Prices,
    fresh: Sequence[WeatherReport],
    stored: Sequence[WeatherReport],
    read_at: datetime,
    history: History = NO_HISTORY,
    forecaster: Forecaster | None = None,
) -> Forecast:
    """`read_at` is the clock against which the reports' ages are counted."""
    learned = (forecaster or Forecaster(site)).loads(timeline, history)
    if site.loads is None and not learned:
        raise InputError(
            "loads: missing, so there is nothing to forecast; add [loads] with a line such as "
            "electric_kw = 120, or give the loads with --inputs"
        )
    slices = slices_of(timeline)
    sun = sun_at(site.site, slices.middle_s)
    merged = merge_weather(site, slices, sun, fresh, stored)
    weather = {variable: slices.step_means(values) for variable, values in merged.values.items()}
    load_kw = {carrier: np.zeros(len(slices.hours)) for carrier in CARRIERS}
    if site.loads:
        load_kw = profile_loads_kw(site, site.loads, slices.middle_s, merged.values[TEMPERATURE])

    pv_kw, wind_kw, om_per_hour = np.zeros((3, len(slices.hours)))
    for name, output_kw in _arrays_kw(site, sun, merged.values).items():
        pv_kw += output_kw
        om_per_hour += output_kw * site.pv[name].om_per_kwh
    for turbine in site.wind.values():
        output_kw = wind_output_kw(turbine, merged.values[WIND])
        wind_kw += output_kw
        om_per_hour += output_kw * turbine.om_per_kwh

    notes = list(weather_notes(site, slices, merged.contributions, fresh, read_at))
    if site.loads and site.loads.synthetic and len(learned) < len(CARRIERS):
        notes.append(SYNTHETIC_LOADS)
    window = Window(
        timeline=timeline,
        load_kw={carrier: slices.step_means(kw) for carrier, kw in load_kw.items()}
        | {carrier: load.kw for carrier, load in learned.items()},
        load_band_kw={carrier: (load.low_kw, load.high_kw) for carrier, load in learned.items()},
        pv_kw=slices.step_means(pv_kw),
        wind_kw=slices.step_means(wind_kw),
        renewable_om_per_hour=slices.step_means(om_per_hour),
        prices=prices,
        temperature_c=weather[TEMPERATURE],
    )
    return Forecast(window, weather, weather_sources(merged.contributions, read_at), tuple(notes))


def _arrays_kw(site: Site, sun: Sun, weather: Mapping[str, Floats]) -> dict[str, Floats]:
    if not site.pv:
        return {}
    from forecast.pv import pv_output_kw  # pvlib takes a second to import

    conditions = (weather[IRRADIANCE], weather[TEMPERATURE], weather[WIND])
    return {
        name: pv_output_kw(array, site.site.latitude, sun, *conditions)
        for name, array in site.pv.items()
    }
