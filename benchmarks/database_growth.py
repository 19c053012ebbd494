"""How much the database grows with each run of the built-in site, and how long recording takes.

    python benchmarks/database_growth.py

Runs follow each other by an hour. Those with weather store one synthetic report each, of the
size of an Open-Meteo reply: three variables, by the hour, for five days.
"""

import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from adapters.database.logbook import Logbook
from controller.cycle import Cycle
from controller.site_file import SiteFile
from plant.notes import Note
from plant.site import Site
from plant.snapshot import Given
from plant.timeline import Timeline
from plant.weather import IRRADIANCE, TEMPERATURE, WIND, Series, WeatherReport

FIRST_RUN = datetime(2026, 7, 15, tzinfo=UTC)
REPORT_HOURS = 120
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


def main() -> None:
    print(f"{'steps':>6}{'weather':>9}{'kB a run':>10}{'MB a year':>11}{'ms to record':>14}")
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            measure(*case, Path(folder) / "growth.db")


if __name__ == "__main__":
    main()
