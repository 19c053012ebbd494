"""What the daemon writes, inside a transaction that its caller opened."""

from dataclasses import dataclass
from datetime import datetime

from sqlite_utils import Database

from adapters.database import journal_rows as rows
from adapters.database import runs, snapshots
from adapters.database.sites import site_key
from plant.journal import Alarm, Cause, Event, Interval, OrderEntry, Status, TrimEntry
from plant.run import Run
from plant.site import Site
from plant.snapshot import Snapshot


@dataclass(frozen=True)
class JournalWriter:
    db: Database

    def claim(self, site: Site, *, is_simulated: bool) -> None:
        """Say whose journal this is, unless that has been said."""
        self.db.execute(
            "insert or ignore into daemon (id, name, latitude, longitude, is_simulated) "
            "values (1, :name, :latitude, :longitude, :is_simulated)",
            site_key(site) | {"is_simulated": is_simulated},
        )

    def status(self, status: Status) -> None:
        self._keep("status", rows.status_text(status))

    def memory(self, document: str) -> None:
        """What a restarted daemon carries on from."""
        self._keep("memory", document)

    def plan(
        self,
        snapshot: Snapshot,
        run: Run,
        cause: Cause,
        slot_s: int | None,
        seconds: float,
        answers: int = 0,
    ) -> int:
        """Record a plan with its cause, and return its id. A slot takes only one, ever.

        `answers` is the last request to replan that had been made when the cycle began.
        """
        run_id = runs.write_run(self.db, snapshot, run)
        snapshots.write_snapshot(self.db, run_id, snapshot)
        time_s = int(snapshot.timeline.edges_s[0])
        self.db.execute(
            "insert into cycles values (?, ?, ?, ?, ?)", [run_id, time_s, cause, slot_s, seconds]
        )
        self.db.execute("update daemon set replan_answered = max(replan_answered, ?)", [answers])
        return run_id

    def interval(self, interval: Interval) -> None:
        """After a clock was set back, the first measurement of a time stands."""
        self.db.execute(
            "insert or ignore into measurements values (?, ?, ?)",
            [interval.start_s, interval.seconds, rows.numbers_text(interval.values)],
        )

    def trim(self, trim: TrimEntry) -> None:
        numbers = rows.numbers_text(trim.seen), rows.numbers_text(trim.setpoints_kw)
        self.db.execute(
            "insert into trims values (null, ?, ?, ?, ?)",
            [rows.seconds_of(trim.time), trim.run_id, *numbers],
        )

    def order(self, order: OrderEntry) -> None:
        """Add it, or bring the entry with its sequence number up to date."""
        row = rows.order_row(order)
        places = ", ".join(f":{column}" for column in row)
        self.db.execute(f"insert or replace into orders ({', '.join(row)}) values ({places})", row)

    def raise_alarm(self, alarm: Alarm) -> None:
        """Nothing changes if its like is active."""
        self.db.execute(
            "insert or ignore into alarms (code, subject, message, raised_s) values (?, ?, ?, ?)",
            [alarm.code, alarm.subject, alarm.message, rows.seconds_of(alarm.raised_at)],
        )

    def clear_alarm(self, code: str, subject: str, time: datetime) -> None:
        self.db.execute(
            "update alarms set cleared_s = ? where code = ? and subject = ? and cleared_s is null",
            [rows.seconds_of(time), code, subject],
        )

    def event(self, event: Event) -> int:
        cells = [rows.seconds_of(event.time), event.who, event.kind, event.subject, event.message]
        added = self.db.execute("insert into events values (null, ?, ?, ?, ?, ?)", cells)
        return int(added.lastrowid or 0)

    def _keep(self, name: str, document: str) -> None:
        self.db.execute(
            "insert into daemon_documents values (?, ?) "
            "on conflict (name) do update set document = excluded.document",
            [name, document],
        )
