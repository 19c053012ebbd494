"""Keeps the web server running in a process of its own, so that no request can delay a cycle."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from controller.views.streams import tell
from controller.web.access import listen, read_access, url_of, where_the_token_is

_LOOK_EVERY_S = 0.2
_LONGEST_PAUSE_S = 30.0  # between starts of a server that keeps dying
_TIME_TO_STOP_S = 3.0


@contextmanager
def supervised_server(db: Path, site_file: Path | None, host: str, port: int) -> Iterator[str]:
    """Yields the URL at once: a request that comes before the server is ready waits for it."""
    access = read_access(db, host)
    with listen(host, port) as listener:
        orders = {
            "db": str(db.absolute()),
            "site_file": site_file and str(site_file.absolute()),
            "access": asdict(access),
        }
        stop = threading.Event()
        keeper = threading.Thread(
            target=_keep_running, args=(listener, json.dumps(orders), stop), name="web", daemon=True
        )
        keeper.start()
        try:
            if hint := where_the_token_is(access):
                tell(hint)
            yield url_of(listener)
        finally:
            stop.set()
            keeper.join()


def _keep_running(listener: socket.socket, orders: str, stop: threading.Event) -> None:
    pause_s = _LOOK_EVERY_S
    while not stop.is_set():
        began_s = time.monotonic()
        try:
            why = f"status {_run_once(listener, orders, stop)}"
        except OSError as error:
            why = str(error)
        if stop.is_set():
            return
        if time.monotonic() - began_s > _LONGEST_PAUSE_S:
            pause_s = _LOOK_EVERY_S
        with suppress(OSError):
            tell(f"The web server stopped ({why}), and is being started again.")
        stop.wait(pause_s)
        pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)


def _run_once(listener: socket.socket, orders: str, stop: threading.Event) -> int:
    descriptor = listener.fileno()
    server = subprocess.Popen(
        [sys.executable, "-P", "-m", "controller.web.child", str(os.getpid()), str(descriptor)],
        stdin=subprocess.PIPE,  # for the token, which any user could read in an argument
        stdout=subprocess.DEVNULL,
        pass_fds=[descriptor],
        process_group=0,  # Ctrl-C is for the parent, which then stops this
    )
    try:
        assert server.stdin
        with suppress(BrokenPipeError), server.stdin:
            server.stdin.write(orders.encode())
        while server.poll() is None and not stop.wait(_LOOK_EVERY_S):
            pass
    finally:
        server.terminate()
        try:
            server.wait(_TIME_TO_STOP_S)
        except subprocess.TimeoutExpired:
            server.kill()
    return server.wait()
