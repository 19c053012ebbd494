import csv
import io
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from adapters.database.logbook import Logbook
from controller.cycle import live
from controller.cycle.decision import decide, make_forecast
from controller.site_file import SiteFile
from tests.builders import CASES, SHARED
from tests.histories import daily_load, series
from tests.runs import after, assert_same

HEADER = "time,electric_kw,cooling_kw,heating_kw,temperature_c,ghi_wm2,wind_speed_ms"
LOGBOOK = Logbook(Path("dispatch.db"))


@pytest.fixture
def add(write_site):
    write_site()
    return lambda **history: LOGBOOK.add_history(SiteFile.choose(None).load(), history, "test")


@pytest.fixture
def run_at(dispatch, monkeypatch):
    """`dispatch now` with the clock at so many hours after START."""

    def run(hours, flags="", *arguments):
        monkeypatch.setattr(live, "_clock", lambda: after(hours))
        return dispatch(f"now --json {flags}", *arguments).json

    return run


def edit_site(old, new):
    path = Path("config.toml")
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def inputs(plan, name):
    return [step["inputs"][name] for step in plan["steps"]]


def test_a_run_makes_the_same_plan_again_after_its_history_was_replaced_and_added_to(add, run_at):
    add(electric_kw=daily_load(30, mean_kw=200), import_price=series([9], at=730))
    first = run_at(725)
    add(electric_kw=daily_load(40, at=-96, seed=1, mean_kw=150), heating_kw=daily_load(30))
    add(import_price=series([1], at=730))
    second = run_at(725)
    assert np.mean(inputs(first, "electric_kw")) > np.mean(inputs(second, "electric_kw")) + 20

    for run_id in (1, 2):
        recorded, snapshot = LOGBOOK.run(run_id), LOGBOOK.snapshot(run_id)
        again = decide(snapshot, make_forecast(snapshot))
        plan = replace(again.plan, solve_seconds=recorded.plan.solve_seconds)
        assert_same(recorded, replace(again, id=run_id, plan=plan))
    with closing(sqlite3.connect(LOGBOOK.path)) as db:
        assert db.execute("select max(length(observed)) from snapshots").fetchone()[0] < 1000


def test_no_value_that_ends_after_the_windows_start_reaches_the_plan(add, run_at):
    add(electric_kw=daily_load(30))
    before = run_at(480.5, "--dry-run")
    add(electric_kw=series([250] * 200, at=480), temperature_c=series([40] * 200, at=480))

    assert run_at(480.5, "--dry-run")["steps"] == before["steps"]


def test_imported_prices_apply_to_the_steps_that_they_cover(add, run_at, dispatch):
    add(import_price=series([5, 7, np.nan, np.nan, 4], at=1, minutes=30))

    plan = run_at(0)

    assert inputs(plan, "import_price")[:5] == [2, 6, 2, 3, 2]
    assert not any(step["prices_estimated"] for step in plan["steps"])
    assert "prices_imported" in [note["code"] for note in plan["notes"]]

    Path("spot.csv").write_text("time,import_price\n2025-07-15 01:00,8\n2025-07-15 02:00,8\n")
    edit_site("[tariff]", '[tariff]\nprice_file = "spot.csv"')
    assert inputs(run_at(0), "import_price")[1] == 8
    assert "imported prices are not used" in dispatch("check").text


def test_bands_are_stored_and_shown_and_leave_the_forecasts_columns_alone(add, run_at, dispatch):
    add(electric_kw=daily_load(30))
    plan = run_at(720)
    plain, banded = dispatch("forecast").out, dispatch("forecast --bands").out

    assert dispatch("plans 1 --json").json == plan
    for step, row in zip(plan["steps"], rows_of(banded), strict=True):
        band = step["load_band_kw"]["electric"]
        assert band["p10"] < step["inputs"]["electric_kw"] < band["p90"]
        assert [float(row[f"electric_{level}_kw"]) for level in band] == list(band.values())
        assert (step["load_band_kw"]["cooling"], row["cooling_p10_kw"]) == (None, "")
    assert [line.rsplit(",", 6)[0] for line in banded.splitlines()] == plain.splitlines()
    Path("window.csv").write_text(plain)
    assert inputs(run_at(720, "--inputs window.csv"), "electric_kw") == inputs(plan, "electric_kw")


def test_check_tells_of_history_which_stands_in_for_the_loads_table(add, dispatch):
    edit_site("[loads]\nelectric_kw = 100", "[boiler.gb]\ncapacity_kw = 9\nefficiency = 0.9")
    assert "loads: missing" in dispatch("check").text

    add(electric_kw=daily_load(2))

    text = dispatch("check").text
    assert "electric_kw 48 values from 2025-07-15 to 2025-07-16" in text
    assert "loads: missing" not in text
    assert "loads.heating_kw: it has no history and no profile" in text


def test_a_renamed_site_is_told_that_its_history_is_not_used(add, run_at, dispatch):
    add(electric_kw=daily_load(2))
    edit_site('"Farm"', '"Ranch"')

    assert 'is of "Farm"' in run_at(48)["notes"][0]["message"]
    assert 'It has that of "Farm"' in dispatch("export history").err
    assert len(rows_of(dispatch("export history --db dispatch.db").out)) == 48


def test_export_has_the_fixed_columns_then_others_and_leaves_missing_empty(add, dispatch):
    add(import_price=series([-0.5, 1 / 3]), electric_kw=series([np.nan, 7]))

    assert dispatch("export history").out.splitlines() == [
        f"{HEADER},import_price",
        "2025-07-15T00:00:00+08:00,,,,,,,-0.5",
        f"2025-07-15T01:00:00+08:00,7.0,,,,,,{1 / 3}",
    ]


def test_export_writes_each_value_once_with_its_length_where_intervals_differ(add, dispatch):
    add(electric_kw=series([1, 2], minutes=30), temperature_c=series([20]))

    assert dispatch("export history").out.splitlines() == [
        f"{HEADER},minutes_electric_kw,minutes_temperature_c",
        "2025-07-15T00:00:00+08:00,1.0,,,20.0,,,30,60",
        "2025-07-15T00:30:00+08:00,2.0,,,,,,30,",
    ]


def test_export_takes_whole_days_of_the_sites_clock_across_a_change(add, dispatch):
    edit_site("Asia/Taipei", "Europe/Berlin")
    add(electric_kw=daily_load(120))

    rows = rows_of(dispatch("export history --from 2025-10-26 --to 2025-10-26").out)

    assert len(rows) == 25
    assert [row["time"][11:] for row in rows[2:4]] == ["02:00:00+02:00", "02:00:00+01:00"]
    values = [float(row["electric_kw"]) for row in rows_of(dispatch("export history").out)]
    assert values == daily_load(120).values.tolist()


def test_an_empty_export_is_a_header_and_says_why(add, dispatch):
    nothing = dispatch("export history")
    assert (nothing.status, nothing.out) == (0, f"{HEADER}\n")
    assert "no database" in nothing.err
    assert not LOGBOOK.path.exists()

    add(electric_kw=daily_load(2))
    assert "runs from 2025-07-15 to 2025-07-16" in dispatch("export history --to 2020-01-01").err


def test_a_real_year_comes_back_with_the_values_that_were_imported(dispatch):
    source = SHARED / "cases" / "park-history.csv"
    if not source.exists():
        pytest.skip("the reference history is not here")
    flags = ("--db", "park.db", "--config", CASES / "park.toml")
    assert dispatch("import", source, *flags).status == 0

    def table(text):
        return [[row.pop("time"), *(c and float(c) for c in row.values())] for row in rows_of(text)]

    assert table(dispatch("export history", *flags).out) == table(source.read_text())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("export history --from soon", "--from: "),
        ("export history --from 2025-07-16 --to 2025-07-15", "swap them"),
        ("accuracy --from 2026-01-01", "it runs from 2025-07-15 to 2025-07-16"),
        ("accuracy --every 0", "--every 0: give 1 to"),
    ],
)
def test_bad_flags_are_refused_with_the_mend(add, dispatch, words, message):
    add(electric_kw=daily_load(2))

    result = dispatch(words)

    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_accuracy_replays_when_no_forecast_was_recorded_and_says_so(add, dispatch):
    add(electric_kw=daily_load(21))
    before = LOGBOOK.path.read_bytes()

    report = dispatch("accuracy --json --from 2025-08-03 --to 2025-08-03").json
    shown = dispatch("accuracy --every 25")

    assert (report["source"], report["forecasts"], report["every_hours"]) == ("replay", 24, 1)
    assert (report["from"], report["to"]) == (after(456).isoformat(), after(480).isoformat())
    electric = report["quantities"]["electric"]
    assert electric["count"] == sum(lead["count"] for lead in electric["by_lead"]) == 300
    assert 0 < electric["nmae"] < 0.06
    assert "A replay, not a record: 14 forecasts, one every 25 hours" in shown.text
    assert max(map(len, shown.out.splitlines())) <= 80
    assert LOGBOOK.path.read_bytes() == before


def test_accuracy_scores_only_recorded_forecasts_that_were_made_beforehand(add, run_at, dispatch):
    add(electric_kw=daily_load(10))
    run_at(240)
    plan = run_at(240)  # the same window again counts once
    Path("window.csv").write_text(dispatch("forecast --at", after(241).isoformat()).out)
    run_at(241, "--inputs window.csv")
    run_at(250, "--at", after(242).isoformat())
    add(electric_kw=series([120] * 30, at=240))

    report = dispatch("accuracy --json").json

    errors_kw = np.array(inputs(plan, "electric_kw")) - 120
    electric = report["quantities"]["electric"]
    assert (report["source"], report["forecasts"], electric["count"]) == ("recorded", 1, 24)
    assert electric["mae_kw"] == pytest.approx(np.abs(errors_kw).mean())
    assert electric["bias_kw"] == pytest.approx(errors_kw.mean())
    assert "1 forecast that recorded runs were planned on" in dispatch("accuracy").text
    assert dispatch("accuracy --json --replay --from 2025-07-26").json["source"] == "replay"


def test_accuracy_says_why_there_is_nothing_to_score(add, dispatch):
    assert "`dispatch import FILE`" in dispatch("accuracy").err
    add(temperature_c=daily_load(9, mean_kw=20))
    assert "has no loads" in dispatch("accuracy").err
    add(electric_kw=daily_load(3))

    result = dispatch("accuracy --json")

    assert (result.json["forecasts"], result.json["quantities"]) == (0, {})
    assert "more than a week" in result.err


def test_output_alone_is_scored_on_a_site_with_no_loads(add, dispatch):
    edit_site("[loads]\nelectric_kw = 100", "[wind.wt]\ncapacity_kw = 200")
    add(wind_kw=daily_load(8))

    assert list(dispatch("accuracy --json").json["quantities"]) == ["wind"]


def test_a_run_for_a_past_day_leaves_the_live_plan_and_its_peak_in_force(add, run_at):
    edit_site(
        "[[tariff.period]]", "[tariff.demand_charge.all]\nprice_per_kw = 1\n[[tariff.period]]"
    )
    run_at(0, "--peak all=280")
    run_at(1, "--at 2025-01-01T00:00")

    (peak,) = run_at(2)["start"]["peaks"]

    assert (peak["run_id"], peak["kw"]) == (1, 280)


@pytest.mark.parametrize("minutes", [[0], [0, 180, 360], list(range(0, 900, 30))])
def test_a_sparse_history_keeps_its_interval_through_export_and_import(dispatch, tmp_path, minutes):
    rows = [f"2025-07-15T{m // 60:02}:{m % 60:02}:00+08:00,{80 + m / 10},15" for m in minutes]
    (tmp_path / "meter.csv").write_text("\n".join(["time,electric_kw,minutes_electric_kw", *rows]))
    assert dispatch("import", tmp_path / "meter.csv", "--db", tmp_path / "a.db").status == 0

    exported = dispatch("export", "history", "--db", tmp_path / "a.db").out

    assert [line.rsplit(",", 1)[1] for line in exported.splitlines()[1:]] == ["15"] * len(minutes)
