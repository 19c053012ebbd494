"""What is wrong with the plant and its plan, as alarms that are raised once and cleared once."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime

from controller.cycle.order import Ratings
from controller.daemon.sensors import Sensed
from plant.journal import Alarm, AlarmCode
from plant.link import KW, point_of
from plant.messages import CARRIER_WORDS, Text, Word, joined, with_weekday
from plant.messages.daemon import Notice
from plant.quantities import Carrier
from plant.run import Run
from plant.site import GRID
from plant.site.settings import DaemonSettings
from plant.site.weather_services import HISTORY, TYPICAL

Key = tuple[AlarmCode, str]
Conditions = Mapping[Key, Text]  # a message for each that holds now

Found = Iterator[tuple[Key, Text]]

LINK = "link"
SOME_KW = 0.01
STALE_WEATHER_HOURS = 6
_WEATHER_FAULTS = ("weather_failed", "weather_key")


class Alarms:
    def __init__(self, active: Iterable[Alarm], on_change: Callable[[Alarm], None]) -> None:
        self.active: dict[Key, Alarm] = {(each.code, each.subject): each for each in active}
        self._on_change = on_change
        self._differs_s: dict[Key, float] = {}  # since when a condition and its alarm disagree

    def update(
        self,
        conditions: Conditions,
        now: datetime,
        steady_s: float,
        delays_s: Mapping[AlarmCode, tuple[float, float]],
        *,
        may_clear: bool = True,
    ) -> None:
        """A code's delays are for how long its condition must hold, and must have gone."""
        changing = [key for key in conditions if key not in self.active]
        changing += [key for key in self.active if key not in conditions and may_clear]
        self._differs_s = {key: self._differs_s.get(key, steady_s) for key in changing}
        for key in changing:
            if steady_s - self._differs_s[key] < delays_s.get(key[0], (0, 0))[key in self.active]:
                continue
            del self._differs_s[key]
            if key in self.active:
                self._on_change(replace(self.active.pop(key), cleared_at=now))
            else:
                self.active[key] = Alarm(*key, conditions[key], now)
                self._on_change(self.active[key])


def delays_s(settings: DaemonSettings) -> dict[AlarmCode, tuple[float, float]]:
    """A reading or a write that fails once is nothing to wake anyone for."""
    passing = (settings.fault_seconds, settings.fault_seconds)
    return {
        "stale_data": passing,
        "bad_sensor": passing,
        "send_failed": passing,
        "database": (settings.fault_seconds / 4, settings.fault_seconds),
        "daemon_error": (0, settings.fault_seconds),
        "unserved": (0, settings.fault_seconds),
        "not_following": (60 * settings.follow_minutes, settings.fault_seconds),
    }


def of_sensors(sensed: Sensed) -> Found:
    if sensed.faults and not sensed.values and not sensed.doubts:
        why = next(iter(sensed.faults.values()))
        yield ("stale_data", LINK), Notice.NOTHING_READ(why=why)
    else:
        for point, why in sensed.faults.items():
            yield ("stale_data", point), Notice.NO_READING(point=point, why=why)
    for point, why in sensed.doubts.items():
        yield ("bad_sensor", point), Notice.NOT_BELIEVED(point=point, why=why)
    for name, why in sensed.outages.items():
        if name == GRID:
            yield ("grid_lost", ""), Notice.ISLANDED()
        elif why == Notice.LEVEL_UNKNOWN():
            yield ("unit_idled", name), Notice.LEFT_IDLE(unit=name, why=why)
        else:
            yield ("unit_tripped", name), Notice.UNAVAILABLE(unit=name)


def of_plan(run: Run, unserved_kw: Mapping[Carrier, float]) -> Found:
    """`unserved_kw` is the present step's, after any trim."""
    notes = {note.code: note.text for note in run.plan.notes}
    if "no_solver" in notes:
        yield ("fallback", ""), notes["no_solver"]
    for carrier, planned_kw in run.plan.schedule.unserved_kw.items():
        if (kw := unserved_kw.get(carrier, 0)) > SOME_KW:
            yield ("unserved", carrier), Notice.UNSERVED_NOW(kw=kw, carrier=CARRIER_WORDS[carrier])
        elif (planned_kw > SOME_KW).any():
            start = run.plan.schedule.timeline.edge(int((planned_kw > SOME_KW).argmax()))
            message = Notice.UNSERVED_LATER(
                kw=planned_kw.max(),
                carrier=CARRIER_WORDS[carrier],
                time=with_weekday(start.astimezone(run.site.zone)),
            )
            yield ("unserved", carrier), message
    failures = [note.text for note in run.plan.notes if note.code in _WEATHER_FAULTS]
    has_forecast = any(
        source.provider not in (HISTORY, TYPICAL) and (source.age_hours or 0) <= STALE_WEATHER_HOURS
        for source in run.sources
    )
    if failures and not has_forecast:
        message = Notice.STALE_WEATHER(hours=STALE_WEATHER_HOURS)
        yield ("stale_weather", ""), joined(Word.SENTENCES, message, *failures)


def of_following(
    ordered_kw: Mapping[str, float], sensed: Sensed, ratings: Ratings, tolerance: float
) -> Found:
    for name in (*ratings.machines, *ratings.stores):
        kw = sensed.values.get(point_of(name, KW))
        if kw is None or name in sensed.outages or name not in ordered_kw:
            continue
        if abs(kw - ordered_kw[name]) > max(tolerance * ratings.rating_kw(name), SOME_KW):
            message = Notice.NOT_FOLLOWING(unit=name, told_kw=ordered_kw[name], kw=kw)
            yield ("not_following", name), message
