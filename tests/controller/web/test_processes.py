import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from controller.web.supervisor import supervised_server
from tests.controller.web.farm import Client, wait_for


def servers():
    """This process's children that are web servers."""
    lists = Path("/proc/self/task").glob("*/children")
    pids = [int(pid) for each in lists for pid in each.read_text().split()]
    return [pid for pid in pids if b"web.supervisor" in Path(f"/proc/{pid}/cmdline").read_bytes()]


@pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="needs Linux's /proc")
def test_the_server_beside_a_daemon_yields_to_it_and_is_started_again_if_it_dies(db, capsys):
    with supervised_server(db, None, "127.0.0.1", 0) as url:
        api = Client(int(url.rsplit(":", 1)[1]))
        (first,) = wait_for(servers)
        os.kill(first, signal.SIGKILL)

        token = Path(f"{db}.token").read_text().strip()
        assert api.ask("/api/token", token=token).ok  # the request waited for the next one
        (second,) = servers()
        assert os.getpriority(os.PRIO_PROCESS, second) == min(os.nice(0) + 10, 19)
        assert token.encode() not in Path(f"/proc/{second}/cmdline").read_bytes()

    assert servers() == []
    said = capsys.readouterr().err
    assert ("started again" in said, "farm.db.token" in said, token in said) == (True, True, False)


def test_serve_shows_a_database_with_no_site_file_and_stops_cleanly(db):
    command = [sys.executable, "-c", "from controller.cli import main; main()", "serve"]
    flags = ["--db", db, "--port", "0"]
    with subprocess.Popen([*command, *flags], stderr=subprocess.PIPE, text=True) as server:
        try:
            port = next(
                found[1] for line in server.stderr if (found := re.search(r"1:(\d+)", line))
            )
            assert Client(int(port)).json("/api/now")["site"]["name"] == "Farm"
        finally:
            server.terminate()
        assert (server.stderr.read(), server.wait()) == ("", 0)


def test_serve_refuses_a_missing_database_and_an_open_address_with_no_token(dispatch, db):
    missing = dispatch("serve --db none.db --port 0")
    assert (missing.status, "no database at none.db" in missing.err) == (2, True)

    unguarded = dispatch("serve --port 0 --host 0.0.0.0 --db", db)
    assert (unguarded.status, "needs a token" in unguarded.err) == (2, True)
