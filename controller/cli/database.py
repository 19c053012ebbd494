"""Finds the database for the commands that only read it."""

from pathlib import Path

from adapters.database.history.reading import HistorySite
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


def no_such_run(logbook: Logbook, run_id: int) -> str:
    if not (newest := logbook.summaries(1)):
        return nothing_recorded(logbook)
    return (
        f"{logbook.path}: there is no run {run_id}; "
        f"the newest is {newest[0].id}, and `dispatch plans` lists them"
    )


def find_history(config: Path | None, db: Path | None) -> tuple[Logbook, HistorySite]:
    """With --db alone, a database that holds one site's history needs no site file."""
    if db is not None and config is None and len(owners := Logbook(db).history_sites()) == 1:
        return Logbook(db), owners[0]
    site_file = SiteFile.choose(config)
    site = site_file.load()
    logbook = Logbook(db or site_file.database(site))
    return logbook, logbook.history_site(site)


def no_history(logbook: Logbook, site_name: str) -> str:
    if not logbook.path.exists():
        return (
            f"There is no database at {logbook.path}; "
            "`dispatch import FILE` makes it, or --db names another."
        )
    message = f'{logbook.path} has no history of "{site_name}"; `dispatch import FILE` adds it.'
    if others := logbook.history_sites():
        names = ", ".join(f'"{other.name}"' for other in others)
        message += f" It has that of {names}, for which --config must name the site file."
    return message
