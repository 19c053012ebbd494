"""Fills a database with a synthetic year of the built-in site, for `benchmarks.page`.

A simulated daemon runs for a day, and that day's rows are copied to each of the 365 before it.
Trims and orders are made up to one a minute, the most that the default settings record.
"""

import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlite_utils import Database

from adapters.database.connection import writing
from adapters.database.history.writing import add_little_history
from adapters.database.journal import Journal
from controller.site_file import SiteFile
from controller.synthetic import synthetic_history
from plant.history import DAY_S
from plant.journal import INTERVAL_S

DAYS = 365
MOST_RUNS_A_DAY = 100


@contextmanager
def simulated_daemon(db: Path, speed: str) -> Iterator[str]:
    """Yields the address of its page."""
    command = [sys.executable, "-c", "from controller.cli import main; main()", "run", "--offline"]
    flags = ["--simulate", "--speed", speed, "--port", "0", "--db", db.name]
    log = db.with_suffix(".log")
    with log.open("w") as output:
        daemon = subprocess.Popen([*command, *flags], cwd=db.parent, stdout=output, stderr=output)
    try:
        while not (url := re.search(r"http://\S+(?=\n)", log.read_text())):
            assert daemon.poll() is None, log.read_text()
            time.sleep(0.1)
        yield url[0]
    finally:
        daemon.terminate()
        daemon.wait()


def fill_year(path: Path) -> None:
    journal = Journal(path)
    with simulated_daemon(path, "max"):
        while not (span_s := journal.measured_span_s()) or span_s[1] - span_s[0] < DAY_S + 3600:
            time.sleep(0.5)
    start_s, site = span_s[0], SiteFile(None).load()
    history = synthetic_history(site, start_s - DAYS * DAY_S, start_s, INTERVAL_S)
    with writing(path) as db:
        add_little_history(db, site, history, "synthetic")
        (last_run,) = db.execute(
            "select max(run_id) from cycles where time_s < ?", [start_s + DAY_S]
        ).fetchone()
        _copy_days(db, last_run, start_s + DAY_S)
        _copy_minutes(db, start_s)


def _copy_days(db: Database, last_run: int, end_s: int) -> None:
    def earlier(column: str) -> str:
        return f"strftime('%Y-%m-%dT%H:%M:%S+00:00', {column}, -n || ' days')"

    back, run = f" - n * {DAY_S}", f" + n * {MOST_RUNS_A_DAY}"
    run_id, of_day = {"run_id": f"run_id{run}"}, f"run_id <= {last_run}"
    times = {column: earlier(column) for column in ("time", "until", "made_at")}
    before = f"json_set(observed, '$.last_run_id', json_extract(observed, '$.last_run_id'){run})"
    for table, where, changes in (
        ("runs", f"id <= {last_run}", {"id": f"id{run}", **times}),
        ("snapshots", of_day, run_id | {"observed": before}),
        ("steps", of_day, run_id | {"start_s": f"start_s{back}"}),
        ("unit_steps", of_day, run_id),
        ("cycles", of_day, run_id | {"time_s": f"time_s{back}", "slot_s": "null"}),
        ("measurements", f"start_s < {end_s}", {"start_s": f"start_s{back}"}),
    ):
        _copy(db, table, DAYS, where, changes)


def _copy_minutes(db: Database, start_s: int) -> None:
    time_s = f"{start_s} - 60 * n"
    _copy(db, "trims", DAYS * 1440, "id = 1", {"id": "-n", "time_s": time_s})
    changes = {"sequence": "-n", "time_s": time_s, "valid_until_s": f"{time_s} + 300"}
    _copy(db, "orders", DAYS * 1440, "sequence = (select min(sequence) from orders)", changes)


def _copy(db: Database, table: str, times: int, where: str, changes: dict[str, str]) -> None:
    columns = ", ".join(changes.get(name, name) for name in db.table(table).columns_dict)
    db.execute(f"create temp table sample as select * from {table} where {where}")
    db.execute(
        f"with recursive copies(n) as (select 1 union all select n + 1 from copies limit {times}) "
        f"insert into {table} select {columns} from copies cross join sample"
    )
    db.execute("drop table sample")
