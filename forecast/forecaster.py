"""What is kept from one forecast of a site to the next: its fits, and its prices.

To replay many forecasts, keep one `Forecaster`:

    forecaster = Forecaster(site)
    for timeline in timelines:
        loads = forecaster.loads(timeline, history)  # or, for weather, PV and wind as well:
        whole = forecast_window(site, timeline, prices, [], [], now, history, forecaster)

`history` may be the whole of it: whatever ends after a timeline's start is never looked at. The
object only saves time, most of all when the calls come in order of time. In any order, and with
any history, it gives exactly what a new one would.
"""

from forecast.load_learning.lessons import lessons_of
from forecast.load_learning.load import LoadForecast, forecast_loads
from forecast.load_learning.outlook import outlook_of
from forecast.measured import KEPT_S, usable_at
from forecast.memory import Memory
from forecast.merge import MergedWeather
from forecast.prices_ahead import PricesAhead
from forecast.slices import Slices, slices_of
from plant.history import DAY_S, History
from plant.quantities import Carrier
from plant.site import Site
from plant.timeline import Timeline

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
        now_s = int(timeline.edges_s[0])
        return self.loads_in(slices_of(timeline), now_s, usable_at(history, now_s), weather)

    def loads_in(
        self, slices: Slices, now_s: int, history: History, weather: MergedWeather | None
    ) -> dict[Carrier, LoadForecast]:
        """`loads`, for history that has been through `usable_at`."""
        outlook = outlook_of(self.site, slices, now_s, history, weather)
        return forecast_loads(lessons_of(history, outlook.clock, self.memory), outlook)
