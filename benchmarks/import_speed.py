"""Time and peak memory of `dispatch import` on ten synthetic years of 15-minute rows.

    python benchmarks/import_speed.py [--years N]

Each file has a time and six quantities, and goes into a new database. Memory is the most that
the command and its workbook reader held together, so this needs Linux's /proc.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

COMMAND = Path(sys.executable).with_name("dispatch")
HEADER = ["time", "electric_kw", "cooling_kw", "heating_kw", "temperature_c", "ghi_wm2"]
HEADER += ["wind_speed_ms"]
FILES = ("iso.csv", "every_digit.csv", "european.csv", "workbook.xlsx")


def synthetic_rows(years: int) -> Iterator[tuple[datetime, list[float]]]:
    import numpy as np

    count = round(years * 365.25 * 96)
    day = -np.cos(np.arange(count) * 2 * np.pi / 96)
    noise = np.random.default_rng(0).uniform(0.9, 1.1, (6, count))
    shapes = [2500 + 600 * day, 900 + 500 * day, 300 - 90 * day, 22 + 4 * day, 800 * day, 5 + day]
    start = datetime.fromisoformat("2015-01-01")
    for step, values in enumerate((np.maximum(shapes, 0) * noise).T):
        yield start + timedelta(minutes=15 * step), values.tolist()


def write(path: Path, years: int) -> None:
    if path.suffix == ".xlsx":
        import xlsxwriter

        settings = {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}
        with xlsxwriter.Workbook(path, settings) as workbook:
            sheet = workbook.add_worksheet()
            sheet.write_row(0, 0, HEADER)
            for row, (when, values) in enumerate(synthetic_rows(years), 1):
                sheet.write_row(row, 0, [when, *(round(value, 2) for value in values)])
        return
    european = path.stem == "european"
    marks = str.maketrans(",.", ".,")
    with path.open("w", encoding="utf-16" if european else "utf-8") as file:
        print(*HEADER, sep=";" if european else ",", file=file)
        for when, values in synthetic_rows(years):
            if european:
                cells = (f"{value:,.2f}".translate(marks) for value in values)
                print(f"{when:%d/%m/%Y %H:%M}", *cells, sep=";", file=file)
            else:
                shown = values if path.stem == "every_digit" else (round(v, 2) for v in values)
                print(f"{when.isoformat()}+08:00", *shown, sep=",", file=file)


def resident_mb(pid: int) -> float:
    """Of a process and its children."""
    with suppress(OSError):
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6 + sum(resident_mb(int(c)) for c in children)
    return 0


def measure(path: Path) -> tuple[float, float, float]:
    """Seconds by the clock, CPU seconds and peak MB."""
    started, peak_mb = time.perf_counter(), 0.0
    command = [COMMAND, "import", path.name, "--db", f"{path.stem}.db"]
    process = subprocess.Popen(
        command, cwd=path.parent, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        peak_mb = max(peak_mb, resident_mb(process.pid))
        time.sleep(0.02)
    _, process.returncode, usage = ended
    if process.returncode:
        sys.exit(f"{path.name} failed: {process.communicate()[1]}")
    peak_mb = max(peak_mb, usage.ru_maxrss * 1024 / 1e6)
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak_mb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--years", type=int, default=10)
    years = parser.parse_args().years
    print(f"{'':18}{'file MB':>9}{'seconds':>9}{'CPU s':>9}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        for name in FILES:
            path = Path(folder, name)
            # Written elsewhere, since a child's peak memory starts at its parent's.
            writer = multiprocessing.Process(target=write, args=(path, years))
            writer.start()
            writer.join()
            seconds, cpu_seconds, peak_mb = measure(path)
            size_mb = path.stat().st_size / 1e6
            print(f"{name:18}{size_mb:9.0f}{seconds:9.1f}{cpu_seconds:9.1f}{peak_mb:9.0f}")


if __name__ == "__main__":
    main()
