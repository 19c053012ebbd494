"""The journal's entries as rows, and back."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter

from adapters.database.cells import Document, json_text
from adapters.database.connection import reading
from plant.journal import Alarm, CycleEntry, Event, OrderEntry, Status, TrimEntry
from plant.messages import Text
from plant.messages.stored import coded, restored

DECIMALS = 4  # a tenth of a watt; more would double the size of a row

JournalTable = Literal["measurements", "orders", "alarms", "events"]


@cache
def _status_form() -> TypeAdapter[Status]:
    return TypeAdapter(Status)


def status_text(status: Status) -> str:
    return _status_form().dump_json(status).decode()


def status_of(text: str) -> Status:
    return _status_form().validate_json(text)


def seconds_of(time: datetime | None) -> int | None:
    return None if time is None else int(time.timestamp())


def numbers_text(numbers: Mapping[str, float] | None) -> str | None:
    if numbers is None:
        return None
    return json_text({name: round(float(value), DECIMALS) + 0 for name, value in numbers.items()})


def order_row(order: OrderEntry) -> Document:
    return {
        "sequence": order.sequence,
        "time_s": seconds_of(order.time),
        "run_id": order.run_id,
        "source": order.source,
        "valid_until_s": seconds_of(order.valid_until),
        "requested_kw": numbers_text(order.requested_kw),
        "acknowledged_kw": numbers_text(order.acknowledged_kw),
        "failures": json_text(dict(order.failures)) if order.failures else None,
        "observed_kw": numbers_text(order.observed_kw),
        "renewals": order.renewals,
        "withdrawn_s": seconds_of(order.withdrawn_at),
    }


def order_of(row: Document) -> OrderEntry:
    return OrderEntry(
        sequence=row["sequence"],
        time=_time(row["time_s"]),
        run_id=row["run_id"],
        source=row["source"],
        valid_until=_time(row["valid_until_s"]),
        requested_kw=json.loads(row["requested_kw"]),
        acknowledged_kw=json.loads(row["acknowledged_kw"] or "null"),
        failures=json.loads(row["failures"] or "{}"),
        observed_kw=json.loads(row["observed_kw"] or "null"),
        renewals=row["renewals"],
        withdrawn_at=_time_or_none(row["withdrawn_s"]),
    )


def cycle_of(row: Document) -> CycleEntry:
    time = _time(row["time_s"])
    return CycleEntry(row["run_id"], time, row["cause"], row["slot_s"], row["seconds"])


def trim_of(row: Document) -> TrimEntry:
    seen, setpoints_kw = json.loads(row["seen"]), json.loads(row["setpoints_kw"])
    return TrimEntry(_time(row["time_s"]), row["run_id"], seen, setpoints_kw)


def alarm_of(row: Document) -> Alarm:
    return Alarm(
        code=row["code"],
        subject=row["subject"],
        text=_text(row),
        raised_at=_time(row["raised_s"]),
        cleared_at=_time_or_none(row["cleared_s"]),
        acknowledged_at=_time_or_none(row["acknowledged_s"]),
        acknowledged_by=row["acknowledged_by"],
        id=row["id"],
    )


def event_of(row: Document) -> Event:
    time = _time(row["time_s"])
    return Event(time, row["who"], row["kind"], row["subject"], _text(row), row["id"])


def message_cells(text: Text) -> tuple[str, str | None]:
    """The columns `message` and `coded`."""
    form = coded(text)
    return str(text), None if form is None else json_text(form)


def _text(row: Document) -> Text:
    form = None
    with suppress(RecursionError, TypeError, ValueError):  # it is null, or damaged
        form = json.loads(row["coded"])
    return restored(row["message"], form)


def _time(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def _time_or_none(seconds: int | None) -> datetime | None:
    return None if seconds is None else _time(seconds)


# The journal as flat tables, read as they are used so that memory stays flat.


def _utc(column: str, name: str) -> str:
    return f"strftime('%Y-%m-%dT%H:%M:%S+00:00', {column}, 'unixepoch') as {name}"


def _of_unit(column: str, name: str) -> str:
    return f"(select value from json_each({column}) where key = each.key) as {name}"


# Each table's columns, where they come from, and the time that it is filtered and sorted by.
_TABLES: dict[JournalTable, tuple[list[str], str, str]] = {
    "measurements": (
        [_utc("start_s", "time"), "seconds", "each.key as point", "each.value as value"],
        "measurements, json_each(points) as each",
        "start_s",
    ),
    "orders": (
        [
            *("sequence", _utc("time_s", "time"), "run_id", "source", "each.key as unit"),
            "each.value as requested_kw",
            _of_unit("acknowledged_kw", "acknowledged_kw"),
            _of_unit("observed_kw", "observed_kw"),
            _of_unit("failures", "failure"),
            *(_utc("valid_until_s", "valid_until"), "renewals"),
            _utc("withdrawn_s", "withdrawn_at"),
        ],
        "orders, json_each(requested_kw) as each",
        "time_s",
    ),
    "alarms": (
        [
            *(_utc("raised_s", "time"), "code", "subject", "message"),
            *(_utc("cleared_s", "cleared_at"), _utc("acknowledged_s", "acknowledged_at")),
            "acknowledged_by",
        ],
        "alarms",
        "raised_s",
    ),
    "events": ([_utc("time_s", "time"), "who", "kind", "subject", "message"], "events", "time_s"),
}


@contextmanager
def flat_table(
    path: Path, table: JournalTable, start_s: int, end_s: int
) -> Iterator[tuple[list[str], Iterator[tuple[object, ...]]]]:
    """The header and the rows. The last column tells a simulation's from a real plant's."""
    columns, source, time_s = _TABLES[table]
    simulated = "(select iif(is_simulated, 'true', 'false') from daemon) as simulated"
    with reading(path) as db:
        rows = db.execute(
            f"select {', '.join(columns)}, {simulated} from {source} "
            f"where {time_s} >= ? and {time_s} < ? order by {time_s}",
            [start_s, end_s],
        )
        yield [each[0] for each in rows.description], rows
