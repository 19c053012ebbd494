"""Time and peak memory of whole `dispatch` processes, as a user starts them.

    python benchmarks/startup.py [--runs N]

Each runs in an empty folder, so on the built-in site, with a compile cache that starts empty.
The first run compiles the swarm and makes the database; the warm runs find both there.
Then `now` is timed with no history and with long synthetic ones, in turns, so that a busy machine
slows them alike.
"""

import argparse
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

COMMAND = Path(sys.executable).with_name("dispatch")
BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024
HISTORIES = {"ten years, 15 min": (3653, 15), "a year, 1 min": (366, 1)}  # days, minutes a row


@dataclass(frozen=True)
class Measure:
    seconds: float
    cpu_seconds: float
    peak_mb: float
    said: str  # on standard error


def measure(words: str, folder: Path) -> Measure:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "compiled")}
    with tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(
            [COMMAND, *words.split()],
            cwd=folder,
            env=environment,
            stdout=subprocess.DEVNULL,
            stderr=errors,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        errors.seek(0)
        said = errors.read().strip()
    if process.returncode:
        sys.exit(f"dispatch {words} failed with status {process.returncode}:\n{said}")
    peak_mb = usage.ru_maxrss * BYTES_PER_RSS_UNIT / 1e6
    return Measure(seconds, usage.ru_utime + usage.ru_stime, peak_mb, said)


def report(label: str, measures: list[Measure]) -> None:
    seconds = [each.seconds for each in measures]
    print(
        f"{label:26}{statistics.median(seconds):9.2f}{max(seconds):9.2f}"
        f"{statistics.median(each.cpu_seconds for each in measures):9.2f}"
        f"{max(each.peak_mb for each in measures):9.0f}"
    )
    for said in {each.said for each in measures} - {""}:
        print(f"  it said: {said}")


def store_history(path: Path, days: int, minutes: int) -> None:
    """Loads, weather, PV and wind that end now."""
    import numpy as np

    from adapters.database.logbook import Logbook
    from controller.site_file import SiteFile
    from plant.weather import Series

    end_s = int(datetime.now(UTC).timestamp()) // 3600 * 3600
    start_s = np.arange(end_s - days * 86_400, end_s, minutes * 60)
    random = np.random.default_rng(0)
    daily = np.sin((start_s / 3600 + 2) * np.pi / 12)  # highest at the site's noon
    yearly = np.sin((start_s / 86_400 - 110) * 2 * np.pi / 365.25)
    breeze_ms = 5 + 3 * np.sin(start_s / 50_000)
    shapes = {
        "electric_kw": 120 + 40 * daily,
        "cooling_kw": 70 + 20 * daily + 45 * yearly,
        "heating_kw": 40 - 20 * yearly,
        "temperature_c": 21 + 3 * daily + 8 * yearly,
        "ghi_wm2": 700 * daily.clip(0),
        "wind_speed_ms": breeze_ms,
        "pv_kw": 30 * daily.clip(0),
        "wind_kw": 0.04 * breeze_ms**3,
    }
    history = {
        name: Series(start_s, start_s + minutes * 60, shape * random.normal(1, 0.05, len(shape)))
        for name, shape in shapes.items()
    }
    started = time.perf_counter()
    Logbook(path).add_history(SiteFile(None).load(), history, "synthetic")
    seconds, size_mb = time.perf_counter() - started, path.stat().st_size / 1e6
    print(f"Stored {len(shapes) * len(start_s):,} values in {seconds:.1f} s and {size_mb:.0f} MB")


def compare_histories(folder: Path, runs: int) -> None:
    databases = {"no history": "none.db"}
    for label, (days, minutes) in HISTORIES.items():
        databases[label] = f"{days}.db"
        # Apart from this process, whose peak memory its children would inherit.
        storing = multiprocessing.get_context("spawn").Process(
            target=store_history, args=(folder / databases[label], days, minutes)
        )
        storing.start()
        storing.join()
        if storing.exitcode:
            sys.exit("the history could not be stored")
    measures: dict[str, list[Measure]] = {label: [] for label in databases}
    for _ in range(runs):
        for label, name in databases.items():
            measures[label].append(measure(f"now --offline --db {name}", folder))
    for label, each in measures.items():
        report(f"now, {label}", each)
    for label in HISTORIES:
        pairs = zip(measures[label], measures["no history"], strict=True)
        longer = statistics.median(one.seconds - other.seconds for one, other in pairs)
        print(f"With {label}, it takes {longer:.2f} s longer than with none")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=5, help="warm runs of each command")
    runs = parser.parse_args().runs
    print(f"{'':26}{'median s':>9}{'worst s':>9}{'CPU s':>9}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        report("now --offline, first run", [measure("now --offline", folder)])
        for words in ("now --offline", "plans", "--help"):
            report(words, [measure(words, folder) for _ in range(runs)])
        compare_histories(folder, runs)


if __name__ == "__main__":
    main()
