"""Reads a site's history, as it is now or as it was at an earlier revision."""

from collections.abc import Iterable
from dataclasses import dataclass

from sqlite_utils import Database

from adapters.database.cells import MAX_ID
from adapters.database.history_days import PACKED_COLUMNS, unpack
from adapters.database.sites import SAME_SITE, site_key
from plant.history import (
    DAY_S,
    LONGEST_INTERVAL_S,
    QUANTITIES,
    HistorySpan,
    ending_within,
    part_of,
)
from plant.site import Site
from plant.weather import Series

_NEWEST = MAX_ID


@dataclass(frozen=True)
class HistorySite:
    id: int | None  # None for a site that has no history
    name: str
    timezone: str


def find_site(db: Database, site: Site) -> int | None:
    found = db.execute(
        f"select id from history_sites where {SAME_SITE} order by id limit 1", site_key(site)
    ).fetchone()
    return int(found[0]) if found else None


def list_sites(db: Database) -> list[HistorySite]:
    return [HistorySite(*row) for row in db.execute("select id, name, timezone from history_sites")]


def newest_revision(db: Database) -> int:
    return int(db.execute("select coalesce(max(id), 0) from history_revisions").fetchone()[0])


def read_days(
    db: Database, site_id: int | None, quantity: str, days: range, revision: int = _NEWEST
) -> Series:
    rows = db.execute(
        f"select {PACKED_COLUMNS} from history_days "
        "where site_id = :site and quantity = :quantity and day >= :first and day < :stop "
        "and added_in <= :revision and (replaced_in is null or replaced_in > :revision) "
        "order by day",
        {
            "site": site_id,
            "quantity": quantity,
            "first": days.start,
            "stop": days.stop,
            "revision": revision,
        },
    )
    return unpack(rows.fetchall())


def days_touching(start_s: int, end_s: int) -> range:
    """The days on which an interval may start that overlaps this time."""
    return range((start_s - LONGEST_INTERVAL_S) // DAY_S, end_s // DAY_S + 1)


def read_ending_within(
    db: Database, site_id: int, quantity: str, after_s: int, until_s: int, revision: int = _NEWEST
) -> Series:
    series = read_days(db, site_id, quantity, days_touching(after_s, until_s), revision)
    return ending_within(series, after_s, until_s)


def read_period(
    db: Database, site: Site, quantities: Iterable[str], start_s: int, end_s: int
) -> dict[str, Series]:
    """The values that overlap this time, for each quantity that has any."""
    if (site_id := find_site(db, site)) is None:
        return {}
    found = {name: _overlapping(db, site_id, name, start_s, end_s) for name in quantities}
    return {name: series for name, series in found.items() if len(series.values)}


def _overlapping(db: Database, site_id: int, quantity: str, start_s: int, end_s: int) -> Series:
    series = read_days(db, site_id, quantity, days_touching(start_s, end_s))
    first = series.end_s.searchsorted(start_s, side="right")
    return part_of(series, slice(first, series.start_s.searchsorted(end_s)))


def newest_end_s(db: Database, site_id: int, quantity: str, until_s: int) -> int | None:
    """When the last value ended that had ended by `until_s`."""
    rows = db.execute(
        f"select {PACKED_COLUMNS} from history_days "
        "where site_id = ? and quantity = ? and day <= ? and replaced_in is null "
        "and start_s < ? order by day desc limit 2",  # the first may hold only what is unfinished
        [site_id, quantity, until_s // DAY_S, until_s],
    ).fetchall()
    ends_s = unpack(rows[::-1]).end_s
    ends_s = ends_s[ends_s <= until_s]
    return int(ends_s[-1]) if len(ends_s) else None


def read_spans(db: Database, site_id: int | None) -> dict[str, HistorySpan]:
    rows = db.execute(
        "select quantity, min(start_s), max(end_s), sum(length(packed) / 8) from history_days "
        "where site_id = ? and replaced_in is null group by quantity",
        [site_id],
    )
    spans = {quantity: HistorySpan(*span) for quantity, *span in rows}
    return {quantity: spans[quantity] for quantity in QUANTITIES if quantity in spans}
