"""The stored overrides. A row is never deleted, so the table is also their log."""

from datetime import datetime

from sqlite_utils import Database

from adapters.database.cells import MAX_ID, Document, utc_text
from adapters.database.override_documents import override_document, override_of
from adapters.database.sites import SAME_SITE, other_site, site_key
from plant.errors import InputError
from plant.notes import Note
from plant.overrides import Override, OverrideRecord, Removal
from plant.site import Site

STANDING = "until > :now and removed_at is null"


def standing(db: Database, site: Site, now: datetime) -> list[Override]:
    return [record.override for record in standing_records(db, site, now)]


def standing_records(db: Database, site: Site, now: datetime) -> list[OverrideRecord]:
    rows = db.query(
        f"select * from overrides where {STANDING} and {SAME_SITE} order by start, id",
        site_key(site) | {"now": utc_text(now)},
    )
    return [_record_of(row) for row in rows]


def other_site_notes(db: Database, site: Site, now: datetime) -> list[Note]:
    """A site that was renamed must not lose its overrides in silence."""
    rows = db.execute(
        f"select distinct name from overrides where {STANDING} and not ({SAME_SITE})",
        site_key(site) | {"now": utc_text(now)},
    )
    return [
        Note(
            "override_ignored",
            f"Overrides in this database are for {other_site(name, site)}, and do not apply. "
            "If that is this site under an old description, add them again.",
        )
        for (name,) in rows
    ]


def records(db: Database, site: Site, limit: int, only: int | None = None) -> list[OverrideRecord]:
    rows = db.query(
        f"select * from overrides where (:only is null or id = :only) and {SAME_SITE} "
        "order by id desc limit :limit",
        site_key(site) | {"limit": min(limit, MAX_ID), "only": only},
    )
    return [_record_of(row) for row in rows]


def standing_record(db: Database, site: Site, override_id: int, now: datetime) -> OverrideRecord:
    found = records(db, site, 1, override_id) if 0 < override_id <= MAX_ID else []
    if not found:
        raise InputError(
            f'"{site.site.name}" has no override {override_id}; '
            "`dispatch override list` shows those that it has"
        )
    record, name = found[0], f"override {override_id}"
    if removal := record.removal:
        when = removal.at.astimezone(site.zone)
        raise InputError(f"{name} was already removed by {removal.who}, {when:%Y-%m-%d %H:%M}")
    if record.state(now) == "ended":
        when = record.override.until.astimezone(site.zone)
        raise InputError(f"{name} already ended by itself, {when:%Y-%m-%d %H:%M}")
    return record


def insert(db: Database, site: Site, override: Override, now: datetime) -> int:
    times = {"start": override.start, "until": override.until, "added_at": now}
    row = override_document(override) | {key: utc_text(time) for key, time in times.items()}
    override_id = db.table("overrides").insert(row | site_key(site) | {"id": None}).last_rowid
    assert override_id is not None
    return override_id


def mark_removed(db: Database, override_id: int, removal: Removal) -> None:
    db.execute(
        "update overrides set removed_at = ?, removed_by = ?, removed_why = ? where id = ?",
        [utc_text(removal.at), removal.who, removal.why, override_id],
    )


def _record_of(row: Document) -> OverrideRecord:
    removal = None
    if row["removed_at"]:
        at = datetime.fromisoformat(row["removed_at"])
        removal = Removal(at, row["removed_by"], row["removed_why"])
    return OverrideRecord(override_of(row), datetime.fromisoformat(row["added_at"]), removal)
