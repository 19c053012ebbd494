"""How much the database grows with each run of the built-in site, and how long recording takes.

    python benchmarks/database_growth.py

Runs follow each other by an hour. Those with weather store one synthetic report each, of the
size of an Open-Meteo reply: three variables, by the hour, for five days. Then come the
daemon's entries, with every point of that site and random values, which take the most room.
"""

import tempfile
import time
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from adapters.database.journal import Journal
from adapters.database.journal.writer import JournalWriter, copy_to_history
from adapters.database.logbook import Logbook
from controller.cycle import Cycle
from controller.simulated.plant import SimulatedPlant
from controller.site_file import SiteFile
from plant.history import LOADS
from plant.journal import INTERVAL_S, Interval, OrderEntry, TrimEntry
from plant.link import AVAILABLE, CURTAILED, RUNNING
from plant.notes import Note
from plant.site import GRID, Site
from plant.snapshot import Given
from plant.timeline import Timeline
from plant.weather import IRRADIANCE, TEMPERATURE, WIND, Series, WeatherReport

FIRST_RUN = datetime(2026, 7, 15, tzinfo=UTC)
REPORT_HOURS = 120
ENTRIES = 1920
CASES = [  # hours, minutes to a step, with weather, runs
    (24, 60, False, 49),
    (24, 60, True, 49),
    (24, 15, True, 25),
    (168, 5, True, 3),
]


def synthetic_weather(site: Site, timeline: Timeline) -> tuple[list[WeatherReport], list[Note]]:
    start_s = timeline.edges_s[0] + 3600 * np.arange(REPORT_HOURS)
    random = np.random.default_rng(timeline.edges_s[0])
    sun = np.maximum(np.sin((start_s / 3600 + 2.5) * np.pi / 12), 0)
    series = {
        TEMPERATURE: Series(start_s, start_s, random.uniform(26, 32, REPORT_HOURS).round(1)),
        IRRADIANCE: Series(start_s, start_s + 3600, (800 * sun).round()),
        WIND: Series(start_s, start_s, random.uniform(2, 9, REPORT_HOURS).round(2)),
    }
    service = site.weather[-1]
    return [WeatherReport(service.provider, service.place(site.site), timeline.edge(0), series)], []


def measure(hours: int, step_minutes: int, with_weather: bool, runs: int, path: Path) -> None:
    settings = [f"horizon.hours={hours}", f"horizon.step_minutes={step_minutes}"]
    site = SiteFile(None).load([*settings, "optimizer.solver=milp"])
    logbook, fetch = Logbook(path), synthetic_weather if with_weather else None
    cycle = Cycle(site, None, logbook, lambda *_: None, fetch, clock=lambda: FIRST_RUN)
    sizes, seconds = [], []
    for hour in range(runs):
        snapshot = cycle.observe(FIRST_RUN + timedelta(hours=hour), Given())
        run = cycle.plan(snapshot)
        started = time.perf_counter()
        logbook.record(snapshot, run)
        seconds.append(time.perf_counter() - started)
        sizes.append(path.stat().st_size)
    bytes_each = np.diff(sizes).mean()
    print(
        f"{len(snapshot.timeline):6}{'yes' if with_weather else 'no':>9}{bytes_each / 1e3:10.1f}"
        f"{bytes_each * 8760 / 1e6:11.0f}{1000 * np.median(seconds):14.0f}"
    )


def measure_journal(path: Path) -> None:
    site, random, journal = SiteFile(None).load(), np.random.default_rng(0), Journal(path)
    points = SimulatedPlant(site, FIRST_RUN).read(FIRST_RUN).values
    flags = {point: 1.0 for point in points if point.endswith((AVAILABLE, RUNNING))}

    def some(names: Iterable[str]) -> dict[str, float]:
        return {name: random.uniform(0, 300) for name in names}

    def interval(writer: JournalWriter, n: int) -> None:
        start_s = int(FIRST_RUN.timestamp()) + n * INTERVAL_S
        writer.interval(Interval(start_s, INTERVAL_S, some(points) | flags))
        if n % 4 == 3:
            copy_to_history(writer.db, site, start_s, start_s + INTERVAL_S, "synthetic")

    def order(writer: JournalWriter, n: int) -> None:
        time, names = FIRST_RUN + timedelta(minutes=n), [*site.machines, *site.stores, GRID]
        kw = some([*names, CURTAILED])
        writer.trim(TrimEntry(time, 1, some([*LOADS, "pv_kw", "wind_kw", TEMPERATURE]), kw))
        writer.order(OrderEntry(n, time, 1, "trim", time, kw, kw, observed_kw=some(names)))

    print(f"\n{'':44}{'bytes':>6}{'MB a year':>11}")
    for label, write, a_year in (
        (f"{len(points)} points by the quarter hour, with history", interval, 35_040),
        ("A trim and its order, every minute", order, 525_600),
    ):
        with journal.writing():
            pass
        before = path.stat().st_size
        with journal.writing() as writer:
            for n in range(ENTRIES):
                write(writer, n)
        bytes_each = (path.stat().st_size - before) / ENTRIES
        print(f"{label:44}{bytes_each:6.0f}{bytes_each * a_year / 1e6:11.0f}")


def main() -> None:
    print(f"{'steps':>6}{'weather':>9}{'kB a run':>10}{'MB a year':>11}{'ms to record':>14}")
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            measure(*case, Path(folder) / "growth.db")
    with tempfile.TemporaryDirectory() as folder:
        measure_journal(Path(folder) / "growth.db")


if __name__ == "__main__":
    main()
