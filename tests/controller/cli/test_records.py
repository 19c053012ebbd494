import csv
from dataclasses import replace
from datetime import datetime

import pytest

from controller.cli.request import read_request


def test_a_recorded_plan_shows_as_it_did_even_without_its_site_file(dispatch, village, folder):
    text = dispatch(f"now {village} --soc es=0.2").out
    document = dispatch(f"now {village} --json").out
    (folder / "village.toml").unlink()

    old = dispatch("plans 1 --db dispatch.db")

    assert old.out == text
    assert "The newest is run 2" in old.err
    assert dispatch("plans 2 --db dispatch.db --json").out == document


def test_the_list_has_the_newest_runs_first(dispatch, write_site):
    write_site()
    costs = [dispatch(f"now --at 2025-07-15T0{hour}:00 --json").json["cost"] for hour in (1, 2, 3)]

    listed = dispatch("plans --limit 2 --json").json["plans"]
    text = dispatch("plans --limit 2").text

    assert [(run["run_id"], run["cost"]) for run in listed] == [(3, costs[2]), (2, costs[1])]
    assert listed[0]["time"] == "2025-07-15T03:00:00+08:00"
    assert "3 2025-07-15 03:00 ok milp cost" in text
    assert "There are older runs" in text


@pytest.mark.parametrize("run_id", [0, 2, 10**30])
def test_a_run_that_is_not_there_is_refused(dispatch, write_site, run_id):
    write_site()
    dispatch("now")

    result = dispatch(f"plans {run_id}")

    assert result.status == 2
    assert f"no run {run_id}; the newest is 1" in result.err


def test_with_no_database_there_is_nothing_to_show_and_none_is_made(dispatch, folder):
    results = [
        dispatch(words) for words in ("plans", "plans --json", "export setpoints", "plans 1")
    ]

    assert [result.status for result in results] == [0, 0, 0, 2]
    assert all("no database at dispatch.db" in result.err for result in results)
    assert results[1].json == {"plans": []}
    assert results[2].out == "run_id,time,unit,kw\n"
    assert not list(folder.iterdir())


def test_the_export_has_every_setpoint_of_every_plan_exactly(dispatch, village):
    plans = [dispatch(f"now {village} --soc es={soc} --json").json for soc in (0.1, 0.9)]

    rows = list(csv.DictReader(dispatch("export setpoints --offline").out.splitlines()))

    assert rows[0]["time"] == "2025-07-14T16:00:00+00:00"
    assert [
        (int(row["run_id"]), datetime.fromisoformat(row["time"]), row["unit"], float(row["kw"]))
        for row in rows
    ] == [
        (plan["run_id"], datetime.fromisoformat(step["time"]), unit, kw)
        for plan in plans
        for step in plan["steps"]
        for unit, kw in step["setpoints_kw"].items()
    ]


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", "\\ta"])
def test_no_name_that_opens_as_a_formula_can_reach_the_export(dispatch, write_site, name):
    write_site(f'[boiler."{name}"]\ncapacity_kw = 10\nefficiency = 0.9\n')

    result = dispatch("now")

    assert result.status == 2
    assert "rename it" in result.err


def test_a_forecast_is_csv_that_plans_the_same_as_inputs(dispatch, folder):
    at = "2025-07-15T08:20"
    flags = f"--offline --at {at}"
    result = dispatch(f"forecast {flags}")
    assert not list(folder.iterdir())
    (folder / "window.csv").write_text(result.out)

    forecast = dispatch(f"now {flags} --solver milp --dry-run --json").json
    given = dispatch("now --inputs window.csv --solver milp --dry-run --json").json

    assert result.out.splitlines()[0] == (
        "time,electric_kw,cooling_kw,heating_kw,pv_kw,wind_kw,import_price,export_price,"
        "temperature_c,ghi_wm2,wind_speed_ms"
    )
    assert "typical" in result.err
    assert [(s["minutes"], s["inputs"]) for s in given["steps"]] == [
        (s["minutes"], s["inputs"]) for s in forecast["steps"]
    ]
    request = read_request(config=None, db=None, offline=True, at=at, solver="milp")
    window_alone = request.cycle.plan(replace(request.observe(), looks_ahead=False))
    assert given["cost"] == pytest.approx(window_alone.plan.score.cost)
