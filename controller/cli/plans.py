"""`dispatch plans`"""

from typing import Annotated

from typer import Argument, Option

from controller.cli import options
from controller.views.streams import print_json, tell
from plant.errors import InputError


def plans(
    run_id: Annotated[
        int | None, Argument(metavar="[ID]", help="The run to show. Without it, list the runs.")
    ] = None,
    config: options.Config = None,
    db: options.Db = None,
    limit: Annotated[
        int, Option("--limit", metavar="N", help="How many of the newest runs to list.")
    ] = 20,
    as_json: options.Json = False,
    offline: options.AlwaysOffline = False,
) -> None:
    """List the recorded plans, or show one as it was shown then."""
    from controller.cli.database import find_logbook, no_such_run, nothing_recorded
    from controller.views.plan_json import plan_document
    from controller.views.plan_list import list_document, show_list
    from controller.views.plan_text import show_plan
    from controller.views.terminal import Terminal

    if limit < 1:
        raise InputError(f"--limit {limit}: give 1 or more")
    logbook = find_logbook(config, db)

    if run_id is None:
        summaries = logbook.summaries(limit + 1)
        if as_json:
            print_json(list_document(summaries[:limit]))
        elif summaries:
            show_list(Terminal(), summaries[:limit], has_more=len(summaries) > limit)
        if not summaries:
            tell(nothing_recorded(logbook))
        return

    run = logbook.run(run_id)
    if run is None:
        raise InputError(no_such_run(logbook, run_id))
    if as_json:
        print_json(plan_document(run))
        return
    show_plan(Terminal(), run, logbook.path)
    if (newest_id := logbook.summaries(1)[0].id) != run_id:
        tell(f"This is an old plan. The newest is run {newest_id}.")
