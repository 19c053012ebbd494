"""What the daemon reads of its own journal, and the history that it makes of its measurements."""

import json
from datetime import datetime
from pathlib import Path
from statistics import fmean

import numpy as np
from sqlite_utils import Database

from adapters.database.connection import require_real, writing
from adapters.database.history_writing import add_little_history
from adapters.database.journal_rows import DECIMALS
from adapters.database.journal_writing import JournalWriter
from adapters.database.sites import SAME_SITE, other_site, site_key
from plant.errors import InputError
from plant.journal import INTERVAL_S
from plant.link import SITE_POINTS
from plant.site import Site
from plant.weather import Series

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


def history_interval_s(site: Site) -> int:
    """No finer than the plans have use for, since a forecast holds a year of it in memory."""
    step_s = 60 * site.horizon.step_minutes
    return step_s if step_s in (1800, 3600) else INTERVAL_S


def copy_to_history(db: Database, site: Site, start_s: int, end_s: int, source: str) -> None:
    """The loads, weather and output among the measurements of this period.

    An interval of history that is not yet whole is stored as far as it goes, and later replaced.
    """
    length_s = history_interval_s(site)

    def cell_s(time_s: int) -> int:
        local = datetime.fromtimestamp(time_s, site.zone)
        return time_s - (60 * local.minute + local.second) % length_s

    rows = db.execute(
        "select * from measurements where start_s >= ? and start_s < ? order by start_s",
        [cell_s(start_s), end_s],
    )
    spells: dict[str, list[tuple[int, list[float]]]] = {}  # unbroken, and within one cell
    for time_s, _, text in rows:
        for point, value in json.loads(text).items():
            so_far = spells.setdefault(point, [])
            first_s, values = so_far[-1] if so_far else (None, [])
            if first_s == time_s - len(values) * INTERVAL_S and time_s != cell_s(time_s):
                values.append(value)
            else:
                so_far.append((time_s, [value]))
    history = {
        point: Series(
            np.array([first_s for first_s, _ in spells[point]]),
            np.array([first_s + len(values) * INTERVAL_S for first_s, values in spells[point]]),
            np.array([round(fmean(values), DECIMALS) for _, values in spells[point]]),
        )
        for point in SITE_POINTS
        if point in spells
    }
    add_little_history(db, site, history, source)


def _has(db: Database, table: str) -> bool:
    return db.execute(f"select 1 from {table} limit 1").fetchone() is not None
