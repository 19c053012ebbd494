"""Does all of a backtest's reading, and refuses whatever can be refused, before any work starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from adapters.database.logbook import Logbook
from adapters.files.price_file import read_prices
from controller.backtest.case import Balancing, Case, Forecasts, PastWeather, Source
from controller.backtest.period import WEEK_S, period_s, synthetic_period_s
from controller.site_file import SiteFile
from controller.synthetic import synthetic_history
from plant.history import DAY_S, LOADS, History
from plant.notes import Note
from plant.site import Site
from plant.timeline import Timeline

ALL_DAYS = 1_000_000
SYNTHETIC_PAST_S = 8 * WEEK_S  # for the forecaster to learn from
OLDEST_REPORT_S = 16 * DAY_S  # no forecast reaches further


@dataclass(frozen=True, eq=False)
class Past:
    """A history and the days of it to replay. Variants of a site share one."""

    history: History
    source: Source
    start_s: int
    end_s: int
    name: str  # what errors call it


def choose_past(
    site: Site,
    logbook: Logbook | None,
    given: tuple[History, str] | None,
    first: str | None,
    last: str | None,
) -> Past:
    """The given history (with its name), else the database's, else the synthetic year."""
    if given:
        return Past(given[0], "file", *period_s(site, *given, first, last), given[1])
    if logbook and (spans := logbook.history_spans(site)).keys() & LOADS:
        end_s = max(span.end_s for span in spans.values())
        history, _ = logbook.history(site, datetime.fromtimestamp(end_s, UTC), ALL_DAYS)
        start_s = min(span.start_s for span in spans.values())
        history = {**history, **logbook.imported_prices(site, _span(start_s, end_s))}
        name = f"the history in {logbook.path}"
        return Past(history, "database", *period_s(site, history, name, first, last), name)
    start_s, end_s = synthetic_period_s(site, first, last)
    history = synthetic_history(site, start_s - SYNTHETIC_PAST_S, end_s + WEEK_S)
    return Past(history, "synthetic", start_s, end_s, "the synthetic year")


def prepare(
    site_file: SiteFile,
    site: Site,
    past: Past,
    logbook: Logbook | None,
    *,
    forecasts: Forecasts = "own",
    balancing: Balancing = "trim",
    offline: bool = False,
    weather_of: Case | None = None,
) -> Case:
    """`weather_of` is a case whose weather forecasts serve again, so that they are fetched once."""
    period_s(site, past.history, past.name, _time(past.start_s), None)  # a variant may need more
    reach = _span(past.start_s, past.end_s + site.horizon.hours * 3600)
    notes: Sequence[Note] = ()
    if weather_of and _same_weather(weather_of.site, site):
        weather, notes = weather_of.weather, weather_of.notes
    elif forecasts == "own" and past.source != "synthetic":
        weather, notes = _past_weather(site, past, logbook, offline)
    else:
        weather = PastWeather()
    if logbook and past.source == "synthetic":
        notes = logbook.history_notes(site)
    return Case(
        site=site,
        site_file=site_file.name,
        history=past.history,
        source=past.source,
        start_s=past.start_s,
        end_s=past.end_s,
        forecasts=forecasts,
        balancing=balancing,
        price_rows=read_prices(site, site_file.folder, reach),
        weather=weather,
        notes=tuple(notes),
    )


def _past_weather(
    site: Site, past: Past, logbook: Logbook | None, offline: bool
) -> tuple[PastWeather, list[Note]]:
    span_s = (past.start_s - OLDEST_REPORT_S, past.end_s)
    stored = tuple(logbook.weather_fetched(site, *span_s) if logbook else ())
    if offline or not any(service.provider == "open-meteo" for service in site.weather):
        return PastWeather(stored), []
    from adapters.weather.archive import fetch_archive  # requests is slow to import

    archived, safe_lead_s, notes = fetch_archive(site, past.start_s, past.end_s)
    return PastWeather(stored, archived, safe_lead_s), notes


def _same_weather(one: Site, other: Site) -> bool:
    return all(getattr(one, key) == getattr(other, key) for key in ("site", "weather", "horizon"))


def _span(start_s: int, end_s: int) -> Timeline:
    return Timeline(np.array([start_s, end_s], np.int64))


def _time(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()
