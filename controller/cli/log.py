"""Finds the database for the commands that only read it."""

from pathlib import Path

from adapters.database.logbook import Logbook
from controller.site_file import SiteFile


def find_logbook(config: Path | None, db: Path | None) -> Logbook:
    """With --db no site file is read, so that a broken or lost one hides no plans."""
    if db is None:
        site_file = SiteFile.choose(config)
        db = site_file.database(site_file.load())
    return Logbook(db)


def nothing_recorded(logbook: Logbook) -> str:
    if logbook.path.exists():
        return f"No plans are recorded in {logbook.path} yet; `dispatch now` records one."
    return (
        f"There is no database at {logbook.path}; `dispatch now` makes it, or --db names another."
    )
