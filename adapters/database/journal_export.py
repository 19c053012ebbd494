"""The journal as flat tables, read as they are used so that memory stays flat."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from adapters.database.connection import reading

JournalTable = Literal["measurements", "orders", "alarms", "events"]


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
