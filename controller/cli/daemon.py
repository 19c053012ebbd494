"""`dispatch run`, `status` and `serve`"""

import signal
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated

from typer import Option

from controller.cli import options
from controller.views.streams import print_json, say, tell
from plant.errors import InputError

SLOWEST, FASTEST = 0.01, 1e9


def run(
    config: options.Config = None,
    db: options.Db = None,
    offline: options.Offline = False,
    solver: options.Solver = None,
    port: Annotated[
        int | None,
        Option("--port", metavar="N", help="Serve the page, /healthz, /metrics and the API here."),
    ] = None,
    host: Annotated[
        str | None,
        Option(
            "--host", metavar="ADDRESS", help="With --port: where to listen. Default: loopback."
        ),
    ] = None,
    simulate: Annotated[
        bool, Option("--simulate", help="Drive a simulated plant, with a database of its own.")
    ] = False,
    speed: Annotated[
        str | None,
        Option(
            "--speed",
            metavar="N",
            help="With --simulate: run N times as fast as the real clock, or max. Default: 1.",
        ),
    ] = None,
) -> None:
    """Plan at every step until stopped. It sends nothing unless the site file says so."""
    if speed is not None and not simulate:
        raise InputError("--speed is for a simulated plant; add --simulate, or leave it out")
    if host is not None and port is None:
        raise InputError("--host says where to serve; add --port, or leave it out")
    pace = _read_speed(speed or "1") if simulate else None

    # Before the slow imports, so that an early signal ends it as cleanly as a late one.
    signals: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: signals.append(number))
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
    }
    try:
        from controller.daemon.service import Service
        from controller.daemon.wiring import Flags
        from controller.site_file import SiteFile

        settings = (f"optimizer.solver={solver!r}",) if solver else ()
        site_file = SiteFile.choose(config)
        flags = Flags(site_file, db, settings, offline, pace, host or Flags.host, port)
        Service(flags, signals).run()
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _read_speed(text: str) -> float:
    try:
        speed = FASTEST if text.strip().lower() == "max" else float(text)
    except ValueError:
        speed = 0
    if not speed >= SLOWEST:
        raise InputError(f"--speed {text[:40]}: give a number from {SLOWEST:g} up, or max")
    return min(speed, FASTEST)


def status(
    config: options.Config = None,
    db: options.Db = None,
    offline: options.AlwaysOffline = False,
    as_json: options.Json = False,
) -> None:
    """Say whether the daemon is well, what it orders, and which alarms are active."""
    from adapters.database.journal import Journal
    from controller.cli.database import find_logbook
    from controller.daemon import simulation_database
    from controller.daemon.status_text import show_status, status_document
    from controller.views.terminal import Terminal

    journal = Journal(find_logbook(config, db).path)
    found, alarms, order = journal.status(), journal.active_alarms(), journal.last_order()
    if as_json:
        print_json(status_document(found, alarms, order, datetime.now(UTC)))
    elif found:
        show_status(Terminal(), found, alarms, order, datetime.now(UTC), journal.path)
    else:
        say(f"No daemon has run on {journal.path}; `dispatch run` starts one.")
        if (simulated := simulation_database(journal.path)).exists():
            say(f"For the simulated plant, add --db {simulated}")


def serve(
    config: options.Config = None,
    db: options.Db = None,
    host: Annotated[
        str,
        Option(
            "--host",
            metavar="ADDRESS",
            help="Where to listen. Off loopback it needs DISPATCH_TOKEN or DISPATCH_TOKEN_FILE.",
        ),
    ] = "127.0.0.1",
    port: Annotated[int, Option("--port", metavar="N", help="0 takes any that is free.")] = 8080,
    offline: options.AlwaysOffline = False,
) -> None:
    """Show the operator's page from a database, with or without a daemon."""
    from adapters.database.journal import Journal
    from controller.cli.database import find_logbook, nothing_recorded
    from controller.site_file import SiteFile
    from controller.web.access import listen, read_access, url_of, where_the_token_is

    logbook = find_logbook(config, db)
    is_db_alone = db is not None and config is None
    site_file = None if is_db_alone else SiteFile.choose(config).path
    if site_file:
        SiteFile(site_file).load()
    is_empty = not logbook.summaries(1) and Journal(logbook.path).status() is None
    if not logbook.path.exists() or (is_db_alone and is_empty):
        raise InputError(nothing_recorded(logbook))
    access = read_access(logbook.path, host)
    with listen(host, port) as listener, suppress(KeyboardInterrupt):
        from controller.web.server import web_server

        server = web_server(logbook.path, site_file, access)
        if hint := where_the_token_is(access):
            tell(hint)
        tell(f"The page is at {url_of(listener)} until Ctrl-C.")
        # uvicorn stops, and then raises the signal again for this handler.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        server.run([listener])
