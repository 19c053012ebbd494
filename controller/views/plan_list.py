"""The list of recorded runs."""

from collections.abc import Sequence

from adapters.database.runs import RunSummary
from controller.views.plan_json import Document, score_document
from controller.views.terminal import Column, Terminal
from controller.views.wording import amount, money_decimals, number, percent

SHORT_AIMS = {"emissions": "CO₂", "utilisation": "util."}


def list_document(summaries: Sequence[RunSummary]) -> Document:
    return {
        "plans": [
            {
                "run_id": run.id,
                "time": run.time.isoformat(),
                "site": run.site_name,
                "status": run.status,
                "solver": run.solver,
                "objective": run.objective,
                **score_document(run.score),
            }
            for run in summaries
        ]
    }


def show_list(terminal: Terminal, summaries: Sequence[RunSummary], *, has_more: bool) -> None:
    """A table to each site, since costs and times mean little across them."""
    for site_name, currency in dict.fromkeys((run.site_name, run.currency) for run in summaries):
        runs = [run for run in summaries if (run.site_name, run.currency) == (site_name, currency)]
        decimals = money_decimals(max(abs(run.score.cost) for run in runs))
        statuses = ["ok" if run.status == "ok" else run.status.upper() for run in runs]
        terminal.line(site_name, "bold")
        terminal.table(
            Column("run", [str(run.id) for run in runs]),
            [
                Column("from", [f"{run.time:%Y-%m-%d %H:%M}" for run in runs], left=True),
                Column("status", statuses, left=True),
                Column("solver", [run.solver for run in runs], left=True),
                Column(
                    "aim", [SHORT_AIMS.get(run.objective, run.objective) for run in runs], left=True
                ),
                Column("cost", [number(run.score.cost, decimals) for run in runs], currency),
                Column("CO₂", [amount(run.score.co2_kg) for run in runs], "kg"),
                Column("util.", [percent(run.score.utilisation) for run in runs]),
            ],
        )
        terminal.line()
    more = " There are older runs; --limit N lists more." if has_more else ""
    terminal.line(f"`dispatch plans ID` shows one.{more}", "dim")
