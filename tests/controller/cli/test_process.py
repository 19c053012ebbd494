"""What only a real process shows: its environment, its streams and what it imports."""

import json
import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from adapters.database.logbook import Logbook
from tests.runs import make_run, small_site, snapshot_for

COMMAND = str(Path(sys.executable).with_name("dispatch"))


def run(words, stdout=subprocess.PIPE, **environment):
    return subprocess.run(
        [COMMAND, *words.split()],
        env=os.environ | environment,
        stdout=stdout,
        stderr=subprocess.PIPE,
        timeout=120,
        check=False,
    )


def imported(words):
    lines = run(words, PYTHONPROFILEIMPORTTIME="1").stderr.decode().splitlines()
    return {line.rpartition("|")[2].strip() for line in lines}


@pytest.fixture
def long_log(folder):
    site = small_site(battery={}, boiler={"鍋爐": {"capacity_kw": 9, "efficiency": 0.9}})
    plan = make_run(site, {"gt": [70] * 2000}, window={"minutes": 5})
    Logbook(folder / "log.db").record(snapshot_for(site, plan), plan)


def test_the_hosts_time_zone_and_encoding_change_nothing(dispatch, write_site):
    write_site(name="烈嶼")
    ask = "now --at 2025-07-15T08:20 --json"

    abroad = run(ask, TZ="America/St_Johns", PYTHONIOENCODING="ascii")

    assert json.loads(abroad.stdout)["steps"] == dispatch(f"{ask} --db other.db").json["steps"]
    assert "2025-07-15T00:20:00+00:00" in dispatch("export setpoints").out


def test_an_export_is_utf_8_on_any_terminal(long_log):
    assert "鍋爐" in run("export setpoints --db log.db", PYTHONIOENCODING="ascii").stdout.decode()


@pytest.mark.parametrize("words", ["export setpoints", "plans 1", "plans --json"])
def test_a_closed_pipe_ends_a_command_quietly(long_log, words):
    reader, writer = os.pipe()
    os.close(reader)

    result = run(f"{words} --db log.db", stdout=writer)

    os.close(writer)
    assert (result.returncode, result.stderr) == (1, b"")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_to_a_full_disk_fails_in_one_line(long_log):
    with Path("/dev/full").open("wb") as full:
        result = run("export setpoints --db log.db", stdout=full)

    assert result.returncode == 1
    assert len(result.stderr.splitlines()) == 1


def test_a_solver_left_running_cannot_spoil_the_exit():
    program = """
import atexit, contextlib, os, threading
from controller.cli import main
from optimizer.deadline import HungError, within

with contextlib.suppress(HungError):
    within(0.01, lambda deadline: threading.Event().wait())
atexit.register(os._exit, 9)  # stands for HiGHS, which aborts if Python shuts down around it
main()
"""

    result = subprocess.run(
        [sys.executable, "-c", program, "--version"], capture_output=True, timeout=120, check=False
    )

    assert (result.returncode, result.stdout.split()[0]) == (0, b"cchp-dispatch")


def test_help_and_version_load_nothing_heavy(folder):
    modules = imported("now --help")

    assert "typer" in modules
    assert not modules & {"numpy", "rich", "sqlite_utils"}
    assert run("--version").stdout.decode().split() == ["cchp-dispatch", version("cchp-dispatch")]


def test_a_plan_for_given_inputs_loads_no_forecasting_library(village):
    modules = imported(f"now {village} --json")

    assert "highspy" in modules
    assert not modules & {"pandas.core.frame", "pvlib", "requests", "numba"}
