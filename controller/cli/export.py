"""`dispatch export`"""

from pathlib import Path
from typing import TYPE_CHECKING

import typer

from controller.cli import options
from controller.views.streams import print_csv, tell

if TYPE_CHECKING:
    from adapters.database.journal_export import JournalTable

app = typer.Typer(no_args_is_help=True, help="Print what the database holds as CSV.")


@app.command()
def setpoints(
    config: options.Config = None,
    db: options.Db = None,
    offline: options.AlwaysOffline = False,
) -> None:
    """Every step of every recorded plan: run_id, time (UTC), unit, kw."""
    from adapters.database.logbook import SETPOINT_COLUMNS
    from controller.cli.database import find_logbook, nothing_recorded

    logbook = find_logbook(config, db)
    if not logbook.summaries(1):
        tell(nothing_recorded(logbook))
    _tell_if_simulated(logbook.path)
    with logbook.setpoints() as rows:
        # No cell can open as a formula: a unit's name starts with a letter, a digit or _.
        print_csv(SETPOINT_COLUMNS, rows)


@app.command()
def history(
    config: options.Config = None,
    db: options.Db = None,
    first: options.From = None,
    last: options.To = None,
    offline: options.AlwaysOffline = False,
) -> None:
    """The site's loads, weather, output and prices, as they were imported or measured."""
    from zoneinfo import ZoneInfo

    from controller.cli.database import find_history, no_history
    from controller.period import read_period_s
    from controller.views.history_csv import history_columns, history_rows
    from controller.views.wording import days_between
    from plant.history import reach_s

    logbook, owner = find_history(config, db)
    _tell_if_simulated(logbook.path)
    zone = ZoneInfo(owner.timezone)
    with logbook.stored_history(owner) as stored:
        spans = stored.spans()
        whole_s = reach_s(spans.values())
        period_s = read_period_s(first, last, zone, whole_s)
        columns = history_columns(stored.parts(*period_s))
        if not spans:
            tell(no_history(logbook, owner.name))
        elif period_s[0] >= period_s[1]:
            tell(f"There is no history for those days; it runs {days_between(*whole_s, zone)}.")
        if columns.timed:
            tell("The intervals differ in length, so the last columns give each value's minutes.")
        # Every cell is a number or a time, so none can open as a formula.
        print_csv(columns.header, history_rows(stored.parts(*period_s), columns, zone))


def _add_journal_command(table: "JournalTable", help_text: str) -> None:
    @app.command(table, help=help_text)
    def export(
        config: options.Config = None,
        db: options.Db = None,
        first: options.From = None,
        last: options.To = None,
        offline: options.AlwaysOffline = False,
    ) -> None:
        from zoneinfo import ZoneInfo

        from adapters.database.journal import Journal
        from adapters.database.journal_export import flat_table
        from controller.cli.database import find_logbook
        from controller.period import read_period_s

        path = find_logbook(config, db).path
        if (status := Journal(path).status()) is None:
            tell(f"No daemon has run on {path}; `dispatch run` starts one.")
        zone = ZoneInfo(status.timezone if status else "UTC")
        with flat_table(path, table, *read_period_s(first, last, zone, (0, 2**40))) as found:
            print_csv(found[0], (map(_as_text, row) for row in found[1]))


_add_journal_command("measurements", "Every point that the daemon read, by the quarter of an hour.")
_add_journal_command("orders", "What the daemon sent: requested, acknowledged and observed.")
_add_journal_command("alarms", "Every alarm, with when it was raised, cleared and acknowledged.")
_add_journal_command("events", "Starts, stops, hand-backs, and who did what.")


def _as_text(cell: object) -> object:
    """A spreadsheet would run a name or a message that starts like a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def _tell_if_simulated(path: Path) -> None:
    from adapters.database.journal import Journal

    if Journal(path).is_simulated():
        tell(f"{path} holds a simulation, so all of this is synthetic.")
