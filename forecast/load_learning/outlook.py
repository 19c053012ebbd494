"""The window, as all of a site's loads see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecast.load_learning.hours import Clock, Hours
from forecast.loads import profile_loads_in
from forecast.merge import MergedWeather, merge_weather
from forecast.slices import Slices
from plant.history import HOUR_S, History
from plant.quantities import Carrier, Floats, Ints
from plant.site import Site
from plant.weather import TEMPERATURE


@dataclass(frozen=True, eq=False)
class Outlook:
    site: Site
    slices: Slices
    now_s: int
    clock: Clock
    hours: Hours  # with a load of 0, and no temperature but a weather service's
    has_temperature: bool  # in any of them
    hour: Ints  # of each slice, as a position in `hours`
    history: History
    weather: MergedWeather | None

    @cached_property
    def profile_kw(self) -> dict[Carrier, Floats]:
        """The site file's loads, by slice. Few forecasts need them."""
        site, slices, weather = self.site, self.slices, self.weather
        if weather is None:
            weather = merge_weather(site, slices, (), (), self.history)
        return profile_loads_in(site, slices, weather.values[TEMPERATURE])


def outlook_of(
    site: Site, slices: Slices, now_s: int, history: History, weather: MergedWeather | None
) -> Outlook:
    clock = Clock.at(site.site, now_s)
    first = clock.hour_at(now_s)
    hour = (slices.middle_s.astype(np.int64) - clock.start_s(first)) // HOUR_S
    count = int(hour[-1]) + 1
    air_c, has_temperature = np.full(count, np.nan), False
    # An estimate would pass for a change in the weather, and tells nothing new.
    if weather and (forecast_c := weather.from_service(TEMPERATURE)) is not None:
        air_c = np.bincount(hour, forecast_c) / np.bincount(hour)
        has_temperature = not np.isnan(air_c).all()
    stop = first + count
    hours = Hours(np.arange(first, stop), clock.slots(first, stop), np.zeros(count), air_c)
    return Outlook(site, slices, now_s, clock, hours, has_temperature, hour, history, weather)
