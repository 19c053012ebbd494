"""Weather reports in, a window out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from forecast.forecaster import Forecaster
from forecast.history_notes import load_notes, output_notes
from forecast.loads import profile_loads_in
from forecast.measured import usable_at
from forecast.merge import merge_weather
from forecast.provenance import weather_notes, weather_sources
from forecast.renewables import pv_of, wind_of
from forecast.slices import slices_of
from plant.errors import InputError
from plant.history import History
from plant.notes import Note
from plant.quantities import CARRIERS, Floats
from plant.site import Site
from plant.timeline import Timeline
from plant.weather import TEMPERATURE, WeatherReport, WeatherSource
from plant.window import Prices, Window

NO_HISTORY: History = {}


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
    """`read_at` is the clock against which the reports' ages are counted.

    Only the history that ends by the timeline's start is used. A `forecaster` of this site that is
    kept between calls saves time, and changes nothing.
    """
    if forecaster is None or not forecaster.serves(site):
        forecaster = Forecaster(site)
    start_s, slices = int(timeline.edges_s[0]), slices_of(timeline)
    history = usable_at(history, start_s)
    merged = merge_weather(site, slices, fresh, stored, history)

    learned = forecaster.loads_in(slices, start_s, history, merged)
    if site.loads is None and not learned:
        raise InputError(
            "loads: missing, and there is no load history before this time, so there is nothing "
            "to forecast; add [loads] with a line such as electric_kw = 120, import measured "
            "loads with `dispatch import`, or give the loads with --inputs"
        )
    load_kw = {carrier: load.kw for carrier, load in learned.items()}
    if len(learned) < len(CARRIERS):
        profile_kw = profile_loads_in(site, slices, merged.values[TEMPERATURE])
        load_kw = {carrier: slices.step_means(kw) for carrier, kw in profile_kw.items()} | load_kw

    pv = pv_of(site, slices, merged, history, forecaster.memory)
    wind = wind_of(site, slices, merged, history, forecaster.memory)
    by_slice = [pv.kw, wind.kw, pv.om_per_hour + wind.om_per_hour, *merged.values.values()]
    pv_kw, wind_kw, om_per_hour, *means = slices.step_means(np.array(by_slice))
    weather = dict(zip(merged.values, means, strict=True))
    window = Window(
        timeline=timeline,
        load_kw=load_kw,
        pv_kw=pv_kw,
        wind_kw=wind_kw,
        renewable_om_per_hour=om_per_hour,
        prices=prices,
        temperature_c=weather[TEMPERATURE],
        load_band_kw={carrier: (load.low_kw, load.high_kw) for carrier, load in learned.items()},
    )
    notes = (
        *weather_notes(site, slices, merged.contributions, fresh, read_at),
        *load_notes(site, learned),
        *output_notes(site, history, pv, wind),
    )
    return Forecast(window, weather, weather_sources(merged.contributions, read_at, start_s), notes)
