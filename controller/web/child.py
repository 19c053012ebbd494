"""The web server as `beside` starts it."""

import json
import socket
import sys
from pathlib import Path

from controller.processes import serve_under
from controller.web.access import Access

NICENESS = 10


def main() -> None:
    parent_pid, descriptor = map(int, sys.argv[1:])
    serve_under(parent_pid, NICENESS)
    if not (text := sys.stdin.read()):
        return  # the parent was killed before it could speak
    orders = json.loads(text)

    from controller.web.server import web_server

    access = Access(**orders["access"] | {"names": tuple(orders["access"]["names"])})
    site_file = orders["site_file"] and Path(orders["site_file"])
    web_server(Path(orders["db"]), site_file, access).run([socket.socket(fileno=descriptor)])


if __name__ == "__main__":
    main()
