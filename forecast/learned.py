"""Forecasts learned from a site's history.

To replay many forecasts, keep one `Forecaster`:

    forecaster = Forecaster(site)
    for timeline in timelines:
        loads = forecaster.loads(timeline, history)  # or, for weather, PV and wind as well:
        whole = forecast_window(site, timeline, prices, [], [], now, history, forecaster)

`history` may be the whole of it: whatever ends after a timeline's start is never looked at. The
object only saves time, most of all when the calls come in order of time. In any order, and with
any history, it gives exactly what a new one would.
"""

from functools import cache

import numpy as np

from forecast.almanac import sun_in
from forecast.load_learning.load import LoadForecast, forecast_load, outlook_of
from forecast.loads import profile_loads_kw
from forecast.measured import KEPT_S, usable_at
from forecast.memory import Memory
from forecast.merge import MergedWeather, merge_weather
from forecast.prices_ahead import PricesAhead
from forecast.slices import slices_of
from plant.history import DAY_S, History
from plant.quantities import CARRIERS, Carrier, Floats
from plant.site import Site
from plant.timeline import Timeline
from plant.weather import TEMPERATURE

__all__ = ["HISTORY_DAYS", "Forecaster", "LoadForecast"]

HISTORY_DAYS: int = KEPT_S // DAY_S + 1  # more, before each quantity's newest value, goes unused


class Forecaster:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.memory = Memory()
        self.prices = PricesAhead(site).prices_for

    def serves(self, site: Site) -> bool:
        return self.site is site or self.site == site

    def loads(
        self, timeline: Timeline, history: History, weather: MergedWeather | None = None
    ) -> dict[Carrier, LoadForecast]:
        """The loads that have history before the timeline. Without `weather`, none is forecast."""
        site, slices, now_s = self.site, slices_of(timeline), int(timeline.edges_s[0])
        history = usable_at(history, now_s)

        @cache
        def profile_kw() -> dict[Carrier, Floats]:
            sun = sun_in(site.site, slices)
            merged = weather or merge_weather(site, slices, sun, (), (), history)
            return profile_loads_kw(site, slices.middle_s, merged.values[TEMPERATURE])

        forecast_c = None
        if weather:  # an estimate would pass for a change in the weather, and tells nothing new
            served = weather.from_service(TEMPERATURE)
            forecast_c = np.where(served, weather.values[TEMPERATURE], np.nan)
        outlook = outlook_of(site, slices, now_s, forecast_c, profile_kw)
        loads = {each: forecast_load(each, outlook, history, self.memory) for each in CARRIERS}
        return {carrier: load for carrier, load in loads.items() if load}
