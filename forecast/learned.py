"""Forecasts learned from a site's history.

To replay many forecasts, keep one `Forecaster`:

    forecaster = Forecaster(site)
    for timeline in timelines:
        loads = forecaster.loads(timeline, history)  # or, for weather, PV and wind as well:
        whole = forecast_window(site, timeline, prices, [], [], now, history, forecaster)

`history` may be the whole of it: whatever ends after a timeline's start is never looked at. The
object only saves time. In any order of calls, it gives exactly what a new one would.
"""

from dataclasses import dataclass

import numpy as np

from forecast.slices import slices_of
from plant.history import History
from plant.quantities import CARRIERS, Carrier, Floats
from plant.site import Site
from plant.timeline import Timeline

HISTORY_DAYS = 400  # the same season of last year, and a few weeks around it


@dataclass(frozen=True, eq=False)
class LoadForecast:
    """One value a step."""

    kw: Floats
    low_kw: Floats  # P10
    high_kw: Floats  # P90


class Forecaster:
    def __init__(self, site: Site) -> None:
        self.site = site

    def loads(self, timeline: Timeline, history: History) -> dict[Carrier, LoadForecast]:
        """The loads that have history before the timeline, with no weather forecast."""
        slices, loads = slices_of(timeline), {}
        for carrier in CARRIERS:
            series = history.get(f"{carrier}_kw")
            if series and (known := np.searchsorted(series.end_s, timeline.edges_s[0], "right")):
                days = np.ceil((slices.middle_s - series.end_s[known - 1]) / 86400)
                then_s = slices.middle_s - 86400 * (days + np.arange(7)[:, None])
                week = series.values[np.searchsorted(series.end_s[: known - 1], then_s)].clip(0)
                levels = np.quantile(week, (0.5, 0.1, 0.9), axis=0)
                loads[carrier] = LoadForecast(*map(slices.step_means, levels))
        return loads
