"""Time and peak memory of whole `dispatch` processes, as a user starts them.

    python benchmarks/startup.py [--runs N]

Each runs in an empty folder, so on the built-in site, with a compile cache that starts empty.
The first run compiles the swarm and makes the database; the warm runs find both there.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

COMMAND = Path(sys.executable).with_name("dispatch")
BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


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


if __name__ == "__main__":
    main()
