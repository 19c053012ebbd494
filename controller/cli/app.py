"""The list of commands."""

from typing import Annotated

import typer

from controller.cli import (
    backtest,
    commissioning,
    daemon,
    history,
    override,
    planning,
    records,
    site,
    study,
)

# Plain help and errors load faster than Rich's, and never take a user's text for markup.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(planning.now)
app.command()(backtest.backtest)
app.command()(daemon.run)
app.command()(daemon.status)
app.command()(daemon.serve)
app.command()(planning.forecast)
app.command()(planning.tradeoff)
app.command()(records.plans)
app.command("import")(history.import_history)
app.command()(history.accuracy)
app.command()(site.init)
app.command()(site.check)
app.command()(commissioning.points)
app.command()(commissioning.simulate)
app.command()(records.replay)
app.command()(records.backup)
app.command()(study.study)
app.add_typer(override.app, name="override", short_help=override.app.info.help)
app.add_typer(records.app, name="export")

# A list of commands cuts each summary off at the end of its line, unless that is a short_help.
for group in (app, override.app, records.app):
    for command in group.registered_commands:
        command.short_help = (command.help or command.callback.__doc__ or "").split("\n\n")[0]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"cchp-dispatch {version('cchp-dispatch')}")
        raise typer.Exit


@app.callback()
def dispatch(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Plan a plant that makes cooling, heat and power. To try it: dispatch now --offline"""
