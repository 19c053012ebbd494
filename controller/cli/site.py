"""`dispatch init` and `check`"""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from controller.cli import options
from controller.views.streams import say
from plant.errors import InputError


def init(
    file: Annotated[
        Path | None, Argument(metavar="[FILE]", help="Where to write it. Default: ./config.toml.")
    ] = None,
    config: Annotated[
        Path | None, Option("--config", metavar="FILE", help="The same as FILE.")
    ] = None,
    offline: options.AlwaysOffline = False,
) -> None:
    """Write a commented site file to start from. It never overwrites."""
    from controller.site_file import BUILT_IN_SITE_FILE, DEFAULT_SITE_FILE

    if file and config and file != config:
        raise InputError(f"both {file} and --config {config} name the file to write; keep one")
    path = file or config or DEFAULT_SITE_FILE
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name a file, such as {path / 'config.toml'}")
    _write_new(path, BUILT_IN_SITE_FILE.read_bytes())

    flag = "" if path == DEFAULT_SITE_FILE else f" --config {shlex.quote(str(path))}"
    say(f"Wrote {path}, which describes the Xikou plant. Edit it to describe yours, then:")
    say(f"  dispatch check{flag}")
    say(f"  dispatch now{flag}")


def _write_new(path: Path, content: bytes) -> None:
    try:
        stream = path.open("xb")
    except FileExistsError:
        raise InputError(
            f"{path}: it exists already, and is left as it is; "
            "name another file, such as `dispatch init other.toml`"
        ) from None
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{path}: the folder {path.parent} does not exist; make it first"
        ) from None
    try:
        with stream:
            stream.write(content)
    except BaseException:
        path.unlink()  # half a file would stand in the way of the next try
        raise


def check(
    config: options.Config = None, db: options.Db = None, offline: options.Offline = False
) -> None:
    """Say what the site file describes, what history there is, and what is wrong."""
    from controller.checks.site import review
    from controller.checks.site_text import show_site
    from controller.cli.request import read_request
    from controller.views.terminal import Terminal
    from controller.views.wording import count

    request = read_request(config=config, db=db, offline=True)
    folder = request.site_file.folder
    warnings = review(
        request.cycle, request.logbook, request.now, needs_keys=not offline, folder=folder
    )
    newest = request.logbook.summaries(1)
    holds = f"up to run {newest[0].id}" if newest else "no plans yet"

    terminal = Terminal()
    database = f"{request.logbook.path} ({holds})"
    site = request.cycle.site
    show_site(terminal, site, request.site_file.name, database, request.logbook.history_spans(site))
    if not warnings:
        terminal.heading("No problems found.")
        return
    terminal.heading(f"No errors, but {count(len(warnings), 'warning')}")
    for warning in warnings:
        terminal.bullet(warning, "yellow")
