"""Everything that one backtest is made from. It holds no file or socket, so it can be sent away."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from plant.history import History, TimedColumns
from plant.notes import Note
from plant.site import Site
from plant.site.settings import DaemonSettings
from plant.weather import WeatherReport

Forecasts = Literal["own", "naive", "perfect"]
Balancing = Literal["trim", "hold"]
Source = Literal["file", "database", "synthetic"]


@dataclass(frozen=True, eq=False)
class PastWeather:
    stored: tuple[WeatherReport, ...] = ()  # as they were fetched, oldest first
    archived: WeatherReport | None = (
        None  # each value is from a run of `safe_lead_s` before, or more
    )
    safe_lead_s: int = 0


@dataclass(frozen=True, eq=False)
class Case:
    site: Site
    site_file: str | None  # None for the built-in site
    history: History
    source: Source
    start_s: int
    end_s: int
    forecasts: Forecasts = "own"
    balancing: Balancing = "trim"
    price_rows: TimedColumns | None = None  # of the site's price file
    weather: PastWeather = field(default_factory=PastWeather)
    notes: tuple[Note, ...] = ()

    @cached_property
    def site_as_run(self) -> Site:
        """Its `trim_seconds` tells plans and orders how soon this plant corrects itself."""
        daemon = self.site.daemon
        seconds = {"trim": daemon.trim_seconds or DaemonSettings().trim_seconds, "hold": 0}
        daemon = daemon.model_copy(update={"trim_seconds": seconds[self.balancing]})
        return self.site.model_copy(update={"daemon": daemon})
