"""`dispatch now`"""

from typing import Annotated

from typer import Option

from controller.cli import options
from controller.views.streams import print_json, tell_if_built_in
from plant.errors import InputError


def now(
    config: options.Config = None,
    db: options.Db = None,
    offline: options.Offline = False,
    at: options.At = None,
    soc: options.Soc = None,
    peak: options.Peak = None,
    inputs: options.Inputs = None,
    solver: options.Solver = None,
    objective: options.Objective = None,
    seed: options.Seed = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Record nothing.")] = False,
    changes: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="With --dry-run: also plan with this key of the site file changed, such as "
            "battery.es.capacity_kwh=400, and compare. Repeatable.",
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Plan the coming hours, record the plan, and show what to do now."""
    if changes and not dry_run:
        raise InputError(
            "--set asks a what-if, which is never recorded; "
            "add --dry-run, or make the change in the site file"
        )

    from controller.cli.request import read_request
    from controller.views.plan_json import plan_document
    from controller.what_if import what_if

    request = read_request(
        config=config,
        db=db,
        offline=offline,
        at=at,
        inputs=inputs,
        soc=soc,
        peak=peak,
        solver=solver,
        objective=objective,
        seed=seed,
    )
    unchanged = None
    if changes:
        changed_site = request.site_file.load([*request.settings, *changes])
        unchanged, run = what_if(request.cycle, changed_site, request.now, request.given)
    elif dry_run:
        run = request.cycle.plan(request.observe())
    else:
        request.logbook.require_writable()  # before the wait, and not after it
        run = request.cycle.run(request.now, request.given)

    if as_json:
        tell_if_built_in(run.site_file)
        beside = {"unchanged": plan_document(unchanged)} if unchanged else {}
        print_json(plan_document(run) | beside)
        return

    from controller.views.comparison import show_comparison
    from controller.views.plan_text import show_plan
    from controller.views.terminal import Terminal

    if unchanged:
        show_comparison(Terminal(), unchanged, run, changes or (), has_inputs=inputs is not None)
    else:
        show_plan(Terminal(), run, request.logbook.path)
