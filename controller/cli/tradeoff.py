"""`dispatch tradeoff`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from controller.cli import options
from controller.views.streams import print_json, tell, tell_if_built_in


def tradeoff(
    config: options.Config = None,
    db: options.Db = None,
    offline: options.Offline = False,
    at: options.At = None,
    soc: options.Soc = None,
    peak: options.Peak = None,
    inputs: options.Inputs = None,
    report: Annotated[
        Path | None, Option("--report", metavar="HTML", help="Also write a page with charts.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show the Pareto front of cost, CO2 and utilisation, with the TOPSIS choice on it."""
    from adapters.files.writing import require_page_path, write_whole
    from controller.cli.request import read_request
    from controller.decision import foresee
    from controller.views.terminal import Terminal
    from controller.views.tradeoff import front_document, front_page, show_front
    from optimizer.front import pareto_front
    from optimizer.problem import SolverError

    if report:
        require_page_path(report, "--report")
    snapshot = read_request(
        config=config, db=db, offline=offline, at=at, inputs=inputs, soc=soc, peak=peak
    ).observe()
    outlook = foresee(snapshot)
    try:
        front = pareto_front(snapshot.site, outlook.window, snapshot.start.state)
    except SolverError as error:
        tell(f"Error: there is no front to show, since {error}")
        raise Exit(1) from error
    front = replace(front, notes=(*front.notes, *snapshot.state_notes, *outlook.notes))

    tell_if_built_in(snapshot.site_file)
    if report:
        write_whole(report, front_page(snapshot.site, outlook, front))
        tell(f"Wrote {report}")
    if as_json:
        print_json(front_document(front))
    else:
        show_front(Terminal(), snapshot.site, outlook, front)
