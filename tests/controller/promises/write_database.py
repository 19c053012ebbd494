"""Writes a small synthetic database in today's format, and what the commands then show of it.

    python -m tests.controller.promises.write_database

Run it once for each new format, and commit both files. Those of a released format never change.
"""

import gzip
import io
import json
import sqlite3
import tempfile
from contextlib import closing, redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np

from adapters.database.journal import Journal
from adapters.database.logbook import Logbook
from adapters.database.runs.retention import thin_plans
from adapters.site_file import load_site
from controller import cli
from controller.cycle import Cycle
from controller.synthetic import synthetic_history
from plant.snapshot import Given
from plant.weather import Series, WeatherReport
from tests.builders import CASES
from tests.controller.daemon.rig import Rig
from tests.overrides import island, maintenance, reserve, setpoint
from tests.runs import after

FARM = Path(__file__).with_name("farm.toml")
EXPORTS = ("setpoints", "history", "measurements", "orders", "alarms", "events")


def shown(words, db):
    """A command's JSON, or its CSV as rows."""
    out = io.TextIOWrapper(io.BytesIO(), "utf-8")
    with redirect_stdout(out):
        assert cli.run([*words.split(), "--db", str(db), "--config", str(FARM)]) == 0, words
    text = out.buffer.getvalue().decode()
    return json.loads(text) if "--json" in words else text.splitlines()


def plan_by_hand(logbook, site):
    def fetch(site, timeline):
        starts_s, ends_s = timeline.edges_s[:-1], timeline.edges_s[1:]
        levels = {"temperature_c": 29.0, "ghi_wm2": 900.0, "wind_speed_ms": 5.0}
        series = {n: Series(starts_s, ends_s, np.full(len(ends_s), v)) for n, v in levels.items()}
        place = site.weather[0].place(site.site)
        return [WeatherReport("open-meteo", place, timeline.edge(0), series)], []

    for hour in (-87, -86, -85, -84, -60, -36, -12, 7):
        cycle = Cycle(site, FARM.name, logbook, lambda *_: None, fetch, partial(after, hour))
        cycle.run(after(hour), Given())
    with Journal(logbook.path).writing() as journal:
        thin_plans(journal.db, site, after(8), keep_days=0)


def run_an_eventful_morning(rig):
    site, logbook, plant = rig.site, rig.logbook, rig.wire.plant
    rig.turn()
    rig.run(20)
    orders = [reserve("es", 0.6, 9, 10), setpoint("gb", 20, 9, 10), maintenance("ec", 20, 22)]
    added = [logbook.add_override(site, each, rig.now) for each in [*orders, island(30, 31)]]
    rig.run(5)
    logbook.remove_override(site, added[2].id, "美玲", "no longer needed", rig.now)
    rig.wire.rejected = {"es"}
    rig.run(8)
    rig.wire.rejected = set()
    rig.journal.ask_replan("Ana", rig.now)
    rig.run(45)
    plant.trip("ec")
    rig.run(45)
    rig.journal.acknowledge(rig.journal.active_alarms()[0].id, "Ana", rig.now)
    rig.close()


def write(folder):
    site, path = load_site(FARM), folder / "dispatch.db"
    logbook, edges_s = Logbook(path), [int(after(hour).timestamp()) for hour in (-9 * 24, 8)]
    history = synthetic_history(site, *edges_s)
    logbook.add_history(site, history, "synthetic")
    first = history["electric_kw"]
    corrected = Series(first.start_s[:1], first.end_s[:1], np.array([77.0]))
    logbook.add_history(site, {"electric_kw": corrected}, "a synthetic correction")
    plan_by_hand(logbook, site)
    run_an_eventful_morning(Rig(folder, site))

    commands = [f"plans {each.id} --json" for each in logbook.summaries(100)]
    commands += ["plans --json", "status --json", "override list --all --json", "accuracy --json"]
    commands += [f"export {name}" for name in EXPORTS]
    outputs = {words: shown(words, path) for words in commands}
    # These depend on the real clock.
    for key in ("problem", "message", "healthy", "heartbeat", "setpoints_kw", "readings", "faults"):
        del outputs["status --json"][key]

    with closing(sqlite3.connect(path)) as db:
        (number,) = db.execute("pragma user_version").fetchone()
        db.execute("vacuum")
    files = {"db": path.read_bytes(), "json": json.dumps(outputs, indent=1).encode()}
    for kind, data in files.items():
        with (CASES / f"format-{number}.{kind}.gz").open("xb") as file:
            file.write(gzip.compress(data, mtime=0))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch))
