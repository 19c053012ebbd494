"""`dispatch export`"""

import typer

from controller.cli import options
from controller.views.streams import print_csv, tell

app = typer.Typer(no_args_is_help=True, help="Print what the database holds as CSV.")


@app.command()
def setpoints(
    config: options.Config = None,
    db: options.Db = None,
    offline: options.AlwaysOffline = False,
) -> None:
    """Every step of every recorded plan: run_id, time (UTC), unit, kw."""
    from adapters.database.logbook import SETPOINT_COLUMNS
    from controller.cli.log import find_logbook, nothing_recorded

    logbook = find_logbook(config, db)
    if not logbook.summaries(1):
        tell(nothing_recorded(logbook))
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
    """The site's loads, weather, output and prices, as they were imported."""
    from zoneinfo import ZoneInfo

    from controller.cli.log import find_history, no_history
    from controller.cli.period import read_period_s
    from controller.views.history_csv import history_columns, history_rows
    from controller.views.wording import days_between
    from plant.history import reach_s

    logbook, owner = find_history(config, db)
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
