"""How the daemon claims its journal, and what it reads of it."""

from pathlib import Path

from sqlite_utils import Database

from adapters.database.connection import require_real, writing
from adapters.database.journal_writing import JournalWriter
from adapters.database.sites import SAME_SITE, other_site, site_key
from plant.errors import InputError
from plant.site import Site

_ANOTHER = "name another file with --db"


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
