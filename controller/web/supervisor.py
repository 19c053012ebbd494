"""Keeps the web server running in a process of its own, so that no request can delay a cycle."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from adapters.processes import Child, ChildError
from controller.views.streams import tell
from controller.web.access import Access, listen, read_access, url_of, where_the_token_is
from plant.errors import InputError

_NICENESS = 10
_FIRST_PAUSE_S = 0.2
_LONGEST_PAUSE_S = 30.0  # between starts of a server that keeps dying
_TIME_TO_STOP_S = 3.0


@contextmanager
def supervised_server(db: Path, site_file: Path | None, host: str, port: int) -> Iterator[str]:
    """Yields the URL at once: a request that comes before the server is ready waits for it."""
    access = read_access(db, host)
    with listen(host, port) as listener:
        job = partial(
            _serve, db.absolute(), site_file and site_file.absolute(), access, listener.fileno()
        )
        stop = threading.Event()
        keeper = threading.Thread(
            target=_keep_running, args=(listener, job, stop), name="web", daemon=True
        )
        keeper.start()
        try:
            if hint := where_the_token_is(access):
                tell(hint)
            yield url_of(listener)
        finally:
            stop.set()
            keeper.join()


def _keep_running(listener: socket.socket, job: Callable[[], None], stop: threading.Event) -> None:
    pause_s = _FIRST_PAUSE_S
    while not stop.is_set():
        began_s = time.monotonic()
        try:
            _run_once(listener, job, stop)
            why = "status 0"
        except (CancelledError, ChildError, InputError, OSError) as error:
            why = str(error)
        if stop.is_set():
            return
        if time.monotonic() - began_s > _LONGEST_PAUSE_S:
            pause_s = _FIRST_PAUSE_S
        with suppress(OSError):
            tell(f"The web server stopped ({why}), and is being started again.")
        stop.wait(pause_s)
        pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)


def _run_once(listener: socket.socket, job: Callable[[], None], stop: threading.Event) -> None:
    def watch(_: object) -> None:
        if stop.is_set():
            raise CancelledError

    server = Child(__name__, niceness=_NICENESS, descriptors=[listener.fileno()])
    try:
        server.ask(job, watch=watch)
    finally:
        server.close(_TIME_TO_STOP_S)


def _serve(db: Path, site_file: Path | None, access: Access, descriptor: int) -> None:
    from controller.web.server import web_server  # not for the daemon's own process

    web_server(db, site_file, access).run([socket.socket(fileno=descriptor)])
