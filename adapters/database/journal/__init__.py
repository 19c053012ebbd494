"""The daemon's journal, as other programs see it. They talk to the daemon only through this.

A database has one journal, of one site. Periods are [start_s, end_s), in seconds since 1970.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from sqlite_utils import Database

from adapters.database.cells import Document
from adapters.database.connection import reading, require_real, writing
from adapters.database.journal import rows
from adapters.database.journal.writer import JournalWriter
from adapters.database.sites import SAME_SITE, other_site, site_key
from plant.errors import InputError
from plant.journal import Alarm, CycleEntry, Event, Interval, OrderEntry, Status, TrimEntry
from plant.site import Site

_IN_PERIOD = "where time_s >= ? and time_s < ? order by time_s"

_ANOTHER = "name another file with --db"


@dataclass(frozen=True)
class Journal:
    path: Path

    def status(self) -> Status | None:
        """None if no daemon has run here. Ask its `problem` whether that daemon still does."""
        found = self._rows("select document from daemon_documents where name = 'status'")
        return rows.status_of(found[0]["document"]) if found else None

    def is_simulated(self) -> bool:
        return bool(self._rows("select 1 from daemon where is_simulated"))

    def now(self) -> datetime:
        """The real time, or in a simulated database, the time that the simulation has reached."""
        status = self.status()
        has_own_clock = status and status.is_simulated and not status.is_real_time
        return status.now if status and has_own_clock else datetime.now(UTC)

    def measurements(self, start_s: int, end_s: int) -> list[Interval]:
        """The intervals that start in the period, in order. Each lasts INTERVAL_S."""
        with reading(self.path) as db:
            found = db.execute(
                "select * from measurements where start_s >= ? and start_s < ? order by start_s",
                [start_s, end_s],
            )
            return [Interval(start, seconds, json.loads(text)) for start, seconds, text in found]

    def measured_span_s(self) -> tuple[int, int] | None:
        """From the first interval's start to the last one's end."""
        found = self._rows(
            "select (select min(start_s) from measurements) as first, start_s + seconds as last "
            "from measurements order by start_s desc limit 1"
        )
        return (found[0]["first"], found[0]["last"]) if found else None

    def cycles(self, start_s: int, end_s: int) -> list[CycleEntry]:
        found = self._rows(f"select * from cycles {_IN_PERIOD}, run_id", start_s, end_s)
        return [rows.cycle_of(row) for row in found]

    def cycle(self, run_id: int) -> CycleEntry | None:
        """None for a plan that the daemon did not make."""
        found = self._rows("select * from cycles where run_id = ?", run_id)
        return rows.cycle_of(found[0]) if found else None

    def trims(self, start_s: int, end_s: int) -> list[TrimEntry]:
        found = self._rows(f"select * from trims {_IN_PERIOD}, id", start_s, end_s)
        return [rows.trim_of(row) for row in found]

    def orders(self, start_s: int, end_s: int) -> list[OrderEntry]:
        found = self._rows(f"select * from orders {_IN_PERIOD}, sequence", start_s, end_s)
        return [rows.order_of(row) for row in found]

    def last_order(self) -> OrderEntry | None:
        found = self._rows("select * from orders order by sequence desc limit 1")
        return rows.order_of(found[0]) if found else None

    def active_alarms(self) -> list[Alarm]:
        """Newest first. Acknowledging one does not clear it."""
        found = self._rows("select * from alarms indexed by alarms_active where cleared_s is null")
        return [rows.alarm_of(row) for row in sorted(found, key=lambda row: -row["id"])]

    def alarms(self, limit: int) -> list[Alarm]:
        """The last ones raised, active or cleared, newest first."""
        found = self._rows("select * from alarms order by id desc limit ?", limit)
        return [rows.alarm_of(row) for row in found]

    def events(self, limit: int) -> list[Event]:
        """Newest first."""
        found = self._rows("select * from events order by id desc limit ?", limit)
        return [rows.event_of(row) for row in found]

    def is_replan_pending(self) -> bool:
        return bool(self._rows("select 1 from daemon where replan_asked > replan_answered"))

    def ask_replan(self, who: str, now: datetime) -> None:
        """The daemon plans again at its next turn, or as soon as its rate limit allows."""
        with self.writing() as journal:
            event_id = journal.event(Event(now, who, "replan_asked"))
            journal.db.execute("update daemon set replan_asked = ?", [event_id])

    def acknowledge(self, alarm_id: int, who: str, now: datetime) -> Alarm | None:
        """The alarm as it then stands, or None if there is none. The first to do so is kept."""
        with self.writing() as journal:
            changed = journal.db.execute(
                "update alarms set acknowledged_s = ?, acknowledged_by = ? "
                "where id = ? and acknowledged_s is null",
                [rows.seconds_of(now), who, alarm_id],
            ).rowcount
            found = list(journal.db.query("select * from alarms where id = ?", [alarm_id]))
            alarm = rows.alarm_of(found[0]) if found else None
            if alarm and changed:
                journal.event(Event(now, who, "alarm_acknowledged", str(alarm_id), alarm.text))
        return alarm

    def log_event(self, event: Event) -> None:
        with self.writing() as journal:
            journal.event(event)

    @contextmanager
    def writing(self) -> Iterator[JournalWriter]:
        """One transaction."""
        with writing(self.path) as db:
            yield JournalWriter(db)

    def _rows(self, query: str, *parameters: int) -> list[Document]:
        with reading(self.path) as db:
            return list(db.query(query, parameters))


# How the daemon claims its journal, and what it reads of it.


def claim_journal(path: Path, site: Site, *, is_simulated: bool) -> None:
    """Make the database this site's daemon's. Simulated and real data never share a file."""
    with writing(path) as db:
        is_claimed = _has(db, "daemon")
        if not is_simulated:
            require_real(db, path)
        elif not _has(db, "daemon where is_simulated") and (
            is_claimed or _has(db, "runs") or _has(db, "history_days")
        ):
            raise InputError(
                f"{path}: this database holds a real site's data, and a simulation must not mix "
                f"with it; {_ANOTHER}"
            )
        if is_claimed and not is_own_site(db, site):
            (name,) = db.execute("select name from daemon").fetchone()
            raise InputError(
                f"{path}: the daemon of {other_site(name, site)} keeps its measurements here, and "
                f"each site needs a database of its own; {_ANOTHER}"
            )
        JournalWriter(db).claim(site, is_simulated=is_simulated)


def is_own_site(db: Database, site: Site) -> bool:
    return bool(db.execute(f"select 1 from daemon where {SAME_SITE}", site_key(site)).fetchone())


def read_memory(db: Database) -> str | None:
    found = db.execute("select document from daemon_documents where name = 'memory'").fetchone()
    return str(found[0]) if found else None


def is_slot_taken(db: Database, slot_s: int) -> bool:
    return bool(db.execute("select 1 from cycles where slot_s = ?", [slot_s]).fetchone())


def unanswered_request(db: Database) -> int:
    """The last request to replan, or 0 if a plan has answered it."""
    found = db.execute("select replan_asked from daemon where replan_asked > replan_answered")
    return int(next(found, (0,))[0])


def outside_changes(db: Database) -> int:
    """A number that differs once another connection has written."""
    return int(db.execute("pragma data_version").fetchone()[0])


def _has(db: Database, table: str) -> bool:
    return db.execute(f"select 1 from {table} limit 1").fetchone() is not None
