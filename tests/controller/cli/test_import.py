import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest
from rich.cells import cell_len

from tests.adapters.meter_import.exports import table
from tests.builders import SHARED

EXPORTS = SHARED / "data" / "exports"
needs_data = pytest.mark.skipif(not EXPORTS.exists(), reason="needs the public data")


@pytest.fixture
def files(folder, write_site):
    write_site()
    (folder / "a.csv").write_text(table([10, 11, "", -9999, 12, 13], "Electric (kWh)", 15))
    (folder / "b.csv").write_text(table([70.1, 71, 72.3], "Temp (°F)"), "utf-8")
    (folder / "bad.csv").write_text(table([1, "one"], "pv_kw"))
    return folder


def changes(result):
    quantities = result.json["quantities"].items()
    return {name: (q["added"], q["replaced"], q["unchanged"]) for name, q in quantities}


def test_the_report_says_what_was_understood(dispatch, files):
    text = dispatch("import a.csv").text
    for part in (
        '"time": the start of each interval, in Asia/Taipei',
        'electric_kw "Electric (kWh)" in kWh per interval',
        "2025-07-15 00:00 to 2025-07-15 01:30, every 15 min",
        "electric_kw: 30 min from 2025-07-15 00:30",
        "a sentinel (-9999 at 2025-07-15 00:45 in a.csv, line 5). Now missing.",
        "Stored in dispatch.db Added Replaced Unchanged electric_kw 4 0 0",
    ):
        assert part in text


def test_importing_twice_changes_nothing_and_a_correction_replaces(dispatch, files):
    assert changes(dispatch("import a.csv --json")) == {"electric_kw": (4, 0, 0)}
    assert "Nothing changed" in dispatch("import a.csv").text
    (files / "a.csv").write_text(table([10, 15, 16], "Electric (kWh)", 15))
    assert changes(dispatch("import a.csv --json")) == {"electric_kw": (1, 1, 1)}


def test_a_dry_run_makes_no_database(dispatch, files):
    assert "nothing was stored" in dispatch("import a.csv --dry-run").text
    assert not (files / "dispatch.db").exists()


def test_one_bad_file_keeps_all_of_them_out(dispatch, files):
    result = dispatch("import a.csv bad.csv b.csv --json")
    assert (result.status, result.out) == (2, "")
    assert "bad.csv, line 3, column pv_kw" in result.err
    assert "Nothing was stored from any of the files." in result.err
    assert not (files / "dispatch.db").exists()


@pytest.mark.parametrize("names", ["a.csv", "a.csv b.csv"], ids=["one interval", "mixed"])
def test_an_export_imports_back_exactly(dispatch, files, names):
    first = changes(dispatch(f"import {names} --json"))
    exported = dispatch("export history").out
    (files / "back.csv").write_text(exported)
    again = changes(dispatch("import back.csv --json"))
    assert again == {name: (0, 0, added) for name, (added, _, _) in first.items()}
    assert dispatch("import back.csv --db other.db").status == 0
    assert dispatch("export history --db other.db").out == exported


def test_users_text_stays_text_within_80_columns(dispatch, files):
    heading = "electric_kw,[bold]x[/bold] :sun:,\x1b[2Jgone," + "很長的欄位名稱" * 20
    (files / "[red]a.csv").write_text(table(["1,2,3,4"] * 2, heading), "utf-8")
    out = dispatch("import [red]a.csv").out
    assert "[red]a.csv" in out
    assert "[bold]x[/bold] :sun:" in out
    assert "\x1b" not in out
    assert max(map(cell_len, out.splitlines())) <= 80


def test_a_terminal_gets_a_progress_bar_on_standard_error(files):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-c", "from controller.cli import main; main()", "import", "a.csv"]
    environment = os.environ | {"TERM": "xterm"}
    shown = b""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as child:
        os.close(theirs)
        with suppress(OSError):  # the terminal closes with the process
            while part := os.read(ours, 4096):
                shown += part
        out = child.stdout.read()
    os.close(ours)
    assert b"Reading" in shown
    assert b"100%" in shown
    assert b"Reading" not in out


PORTAL = (
    "\ufeffVan datum;Van tijdstip;EAN;Register;Volume;Eenheid\n"
    + "".join(
        f'31-10-2021;{clock}:00;="54";{register};{volume};kWh\n'
        for clock in ("01:30", "02:00", "02:00", "02:30", "02:30", "03:00")
        for register, volume in (("Afname Nacht", "0,125"), ("Injectie Nacht", "0,500"))
    )
).encode()
PORTAL_FLAGS = [
    *("--time", "Van datum", "--time", "Van tijdstip", "--timezone", "Europe/Brussels"),
    *("--where", "Register=Afname*", "--column", "Volume=electric:kWh"),
]
GAS = b"time,Total gas used\n2025-03-30 01:00,\n2025-03-30 01:30,7.5\n2025-03-30 03:00,8\n"
GAS_FLAGS = [
    *("--column", "Total gas used=heating:kWh", "--cumulative", "heating"),
    *("--scale", "heating=8.8", "--timezone", "Europe/Amsterdam"),
]
SCADA = (
    b',Plant,Plant\r,Station 1,Elkor Production Meter\rTimestamp,"Station 1, TempF",'
    b'"Elkor Production Meter, KW"\r,\xe7F,kW\r10/13/90 6:00,50,-80\r10/13/90 6:05,59,9000'
)
SCADA_FLAGS = ["--column", "Elkor Production Meter, KW=pv:W", "--timezone", "America/New_York"]
WEATHER_FLAGS = ["--column", "4=ghi", "--column", "6=temperature:F", "--column", "10=wind_speed"]


@pytest.mark.parametrize(
    ("content", "flags", "quantity", "expected"),
    [
        (PORTAL, PORTAL_FLAGS, "electric_kw", (6, "2021-10-31T07:30:00+08:00", 0.25)),
        (GAS, GAS_FLAGS, "heating_kw", (1, "2025-03-30T08:30:00+08:00", 8.8)),
        (SCADA, SCADA_FLAGS, "pv_kw", (2, "1990-10-13T18:00:00+08:00", 4.5)),
    ],
    ids=["portal", "gas register", "scada"],
)
def test_awkward_exports_import_with_options(dispatch, files, content, flags, quantity, expected):
    (files / "export.csv").write_bytes(content)
    read = dispatch("import export.csv --json", *flags).json["quantities"][quantity]
    assert (read["values"], read["from"], read["mean"]) == expected
    assert read["gaps"] == 0


@needs_data
def test_real_exports_import_with_options(dispatch, files):
    def kwh(name, flags, quantity):
        read = dispatch("import --json", EXPORTS / name, *flags).json["quantities"][quantity]
        return read["mean"] * read["values"] * read["interval_minutes"][0] / 60

    lines = (EXPORTS / "fluvius_quarter_hours.csv").read_text("utf-8-sig").splitlines()
    volumes = [line.split(";")[8].replace(",", ".") for line in lines if ";Afname" in line]
    taken = kwh("fluvius_quarter_hours.csv", PORTAL_FLAGS, "electric_kw")
    assert taken == pytest.approx(sum(float(volume) for volume in volumes if volume))
    burnt = kwh("homewizard_gas_register.csv", GAS_FLAGS, "heating_kw")
    assert burnt == pytest.approx((1657.375 - 1560.382) * 8.8)

    lines = (EXPORTS / "alsoenergy_pv_scada.csv").read_text("latin-1").splitlines()[4:]
    made = kwh("alsoenergy_pv_scada.csv", SCADA_FLAGS + WEATHER_FLAGS, "pv_kw")
    assert made == pytest.approx(sum(max(float(line.split(",")[11]), 0) for line in lines) / 12_000)


@needs_data
@pytest.mark.parametrize("name", ["cases/park-history.csv", "data/stanford_2015_2017.csv"])
def test_hourly_public_files_import_whole_without_options(dispatch, files, name):
    header, *lines = (line.split(",") for line in (SHARED / name).read_text().splitlines())
    cells = {heading: sum(bool(line[at]) for line in lines) for at, heading in enumerate(header)}
    del cells["time"]
    stored = changes(dispatch("import --json", SHARED / name))
    assert stored == {heading: (count, 0, 0) for heading, count in cells.items()}
