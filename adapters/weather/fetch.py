"""Ask all of a site's weather services at once, under one deadline."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime

from adapters.weather import cwa, open_meteo
from adapters.weather.replies import Query, ServiceFault, parse_json
from plant.messages import Message, Text, Word, joined
from plant.messages.weather import Service
from plant.notes import Note
from plant.site import Site
from plant.site.weather_services import PROVIDER_NAMES, WeatherService
from plant.timeline import Timeline
from plant.weather import CLEAR_SKY_SHARE, IRRADIANCE, VARIABLES, Series, WeatherReport

DEADLINE_S = 10.0
KEY_VARIABLES = {"cwa": cwa.KEY_VARIABLE, "open-meteo": open_meteo.KEY_VARIABLE}

Exchange = tuple[Query, Callable[[object], Mapping[str, Series]]]  # a question, and its reader
MakeExchange = Callable[[WeatherService, str], Exchange]  # from a service and its key

MAX_QUOTE_LENGTH = 90
KEY_FRAGMENT_LENGTH = 4


def fetch_weather(
    site: Site, timeline: Timeline, deadline_s: float = DEADLINE_S
) -> tuple[list[WeatherReport], list[Note]]:
    """Reports in the site's order of preference, and a note for each service that fell short."""

    def exchange(service: WeatherService, key: str) -> Exchange:
        if service.provider == "cwa":
            return cwa.query(service, key), lambda reply: cwa.read(reply, service.township)
        query = open_meteo.query(service, key, site.site, timeline, datetime.now(UTC))
        return query, lambda reply: open_meteo.read(reply, site.site)

    return ask(site, site.weather, exchange, deadline_s)


def ask(
    site: Site,
    services: Sequence[WeatherService],
    exchange: MakeExchange,
    deadline_s: float = DEADLINE_S,
) -> tuple[list[WeatherReport], list[Note]]:
    deadline = time.monotonic() + deadline_s
    calls, notes = [], []
    for service in services:
        key = os.environ.get(KEY_VARIABLES[service.provider], "").strip()
        if problem := _key_problem(service, key):
            name = PROVIDER_NAMES[service.provider]
            notes.append(Note("weather_key", Service.SKIPPED(service=name, why=problem)))
        else:
            calls.append(_Call(site, service, key, exchange, deadline))
            calls[-1].start()

    reports = []
    for call in calls:
        outcome, name = call.outcome(), PROVIDER_NAMES[call.service.provider]
        if isinstance(outcome, ServiceFault):
            quote = safe_quote(outcome.quote, [each.key for each in calls])
            wording = Service.FAILED_SAYING if quote else Service.FAILED
            text = wording(service=name, fault=outcome.reason, quote=quote)
            notes.append(Note("weather_failed", text))
            continue
        reports.append(outcome)
        if lacking := _lacking(outcome):
            notes.append(Note("weather_incomplete", Service.INCOMPLETE(service=name, what=lacking)))
    return reports, list(dict.fromkeys(notes))


def _key_problem(service: WeatherService, key: str) -> Message | None:
    variable = KEY_VARIABLES[service.provider]
    if not key:
        return Service.NO_KEY(variable=variable) if service.provider == "cwa" else None
    if not (key.isascii() and key.isprintable()):
        return Service.BAD_KEY(variable=variable)
    return None


def _lacking(report: WeatherReport) -> Text:
    has = {IRRADIANCE if name == CLEAR_SKY_SHARE else name for name in report.series}
    return joined(Word.OR, *(word for name, word in VARIABLES.items() if name not in has))


class _Call(threading.Thread):
    """One service's fetch. A daemon thread, since nothing can interrupt a stuck name look-up."""

    def __init__(
        self, site: Site, service: WeatherService, key: str, exchange: MakeExchange, deadline: float
    ) -> None:
        from adapters.weather.download import Transport  # requests is slow to import

        super().__init__(name=f"weather-{service.provider}", daemon=True)
        self.service, self.key = service, key
        self._place, self._exchange, self._deadline = site.site, exchange, deadline
        self._transport = Transport()
        self._outcome: WeatherReport | ServiceFault = ServiceFault(Service.LATE())

    def outcome(self) -> WeatherReport | ServiceFault:
        """Wait until the call ends or its time is up."""
        self.join(max(self._deadline - time.monotonic(), 0))
        outcome = self._outcome
        self._transport.hang_up()
        return outcome

    def run(self) -> None:
        outcome: WeatherReport | ServiceFault
        try:
            outcome = self._fetch()
        except ServiceFault as fault:
            outcome = fault
        except Exception as error:  # no reply, however odd, may cost the plant its plan
            outcome = ServiceFault(Service.UNREADABLE(error=type(error).__name__))
        finally:
            self._transport.close()
        if time.monotonic() < self._deadline:  # later, the true fault is the delay
            self._outcome = outcome

    def _fetch(self) -> WeatherReport:
        from adapters.weather.download import download

        service = self.service
        query, read = self._exchange(service, self.key)
        series = read(parse_json(download(query, self._transport, self._deadline)))
        return WeatherReport(
            service.provider, service.place(self._place), datetime.now(UTC), series
        )


def safe_quote(said: str, keys: Iterable[str]) -> str:
    """One short line of printable text, or nothing where any piece of a key shows in it."""
    shown = "".join(letter if letter.isprintable() else " " for letter in said[:1000])
    shown = " ".join(shown.split())
    if any(_shows_part_of(key, shown) for key in keys):
        return ""
    return shown if len(shown) <= MAX_QUOTE_LENGTH else f"{shown[: MAX_QUOTE_LENGTH - 3]}..."


def _shows_part_of(key: str, shown: str) -> bool:
    """Letters and digits alone count, since a server may escape, split or shorten a key."""
    bare_key, bare_text = ("".join(filter(str.isalnum, one.casefold())) for one in (key, shown))
    starts = range(max(len(bare_key) - KEY_FRAGMENT_LENGTH, 0) + 1)
    return bool(key) and any(bare_key[at : at + KEY_FRAGMENT_LENGTH] in bare_text for at in starts)
