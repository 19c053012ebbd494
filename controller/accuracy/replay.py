"""Makes the forecasts that would have been made at past times, each from its own past alone."""

import math
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import count

import numpy as np

from controller.accuracy.hours import hours_over
from forecast.forecaster import HISTORY_DAYS, Forecaster
from forecast.window import forecast_window
from plant.history import LOADS, History, known_at
from plant.load_profiles import Loads
from plant.quantities import Ints
from plant.site import Site
from plant.timeline import timeline_from
from plant.window import Prices, Window

USUAL_MOST_FORECASTS = 2000  # enough for figures that are steady, and a short wait


def replay_times_s(
    site: Site, start_s: int, end_s: int, every_hours: int | None
) -> tuple[Ints, int]:
    """Whole hours of the site's clock, and how many hours lie between them."""
    if end_s <= start_s:
        return np.empty(0, np.int64), every_hours or 1
    times_s = hours_over(start_s, end_s, site.zone).edges_s
    times_s = times_s[(start_s <= times_s) & (times_s < end_s)]
    if every_hours is None:
        # With no factor in common with a week, the times visit each hour of it equally often.
        least = max(math.ceil(len(times_s) / USUAL_MOST_FORECASTS), 1)
        every_hours = next(hours for hours in count(least) if math.gcd(hours, 7 * 24) == 1)
    return times_s[::every_hours], every_hours


def replay(site: Site, history: History, times_s: Iterable[int]) -> Iterator[Window]:
    """Hourly windows of the site's horizon, with no weather forecast and no prices."""
    # Output that was never measured cannot be scored, and is slow to forecast.
    site = site.model_copy(update={k: {} for k in ("pv", "wind") if f"{k}_kw" not in history})
    unloaded = site.model_copy(update={"loads": site.loads or Loads(electric_kw=(0.0,))})
    forecasters = {True: Forecaster(site), False: Forecaster(unloaded)}
    for time_s in times_s:
        now = datetime.fromtimestamp(time_s, UTC)
        timeline = timeline_from(now, site.zone, site.horizon.hours, 60)
        known = known_at(history, time_s, HISTORY_DAYS)
        forecaster = forecasters[any(name in known for name in LOADS)]
        free = np.zeros(len(timeline))
        prices = Prices(free, free, free, free, estimated=free > 0)
        yield forecast_window(
            forecaster.site, timeline, prices, (), (), now, known, forecaster
        ).window
