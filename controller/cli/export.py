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
