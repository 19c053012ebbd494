import gzip
import json
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from adapters.database.logbook import Logbook
from controller.cli.request import read_request
from plant.overrides import PLANT
from plant.snapshot import Given, Measured
from plant.state import MachineState
from tests.builders import CASES, case_site
from tests.overrides import island, maintenance, reserve, setpoint
from tests.runs import after, assert_same

AT = "--at 2025-07-15T06:00"
GENERATOR = """
[gas_turbine.gt]
capacity_kw = 100
min_load_kw = 30
efficiency = 0.4
heat_recovery = 0
ramp_kw_per_hour = 40
"""


def sql(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def contents(path):
    """Every row of every table and view, read by SQLite alone."""
    names = sql(path, "select name from sqlite_master where type in ('table', 'view')")
    return {name: sql(path, f"select * from {name}") for (name,) in names}


@pytest.fixture
def planned(dispatch, write_site):
    write_site()
    assert dispatch(f"now {AT}").status == dispatch("now --at 2025-07-15T07:00").status == 0


@pytest.fixture
def format_1(folder):
    path = folder / "old.db"
    path.write_bytes(gzip.decompress((CASES / "format-1.db.gz").read_bytes()))
    return path


def test_a_plan_replays_without_its_site_file_and_nothing_is_written(dispatch, planned, folder):
    (folder / "config.toml").unlink()
    before = (folder / "dispatch.db").read_bytes()

    assert "The plan is the same" in dispatch("replay 2 --db dispatch.db").text
    assert (folder / "dispatch.db").read_bytes() == before
    assert "the newest is 2" in dispatch(f"replay {2**70} --db dispatch.db").err


def test_a_swarms_plan_from_measured_state_and_overrides_is_read_back_and_replays(
    dispatch, write_site
):
    write_site(GENERATOR + "[horizon]\nhours = 8\n")
    request = read_request(config=None, db=None, offline=True, solver="sso-de")
    site, logbook = request.cycle.site, request.logbook
    for override in (setpoint("gt", 60, 0, 3), reserve("es", 0.7, 4, 6), island(6, 7)):
        logbook.add_override(site, override, after(0))
    trip = replace(maintenance("gt", 0.25, 1), who=PLANT, why="it tripped")
    given = Given(measured=Measured({"es": 0.41}, {"gt": MachineState(77.7, 2)}), overrides=(trip,))

    run = request.cycle.run(after(0.25), given)

    assert run.plan.schedule.setpoints_kw["gt"][:3] == pytest.approx([0, 40, 60])
    assert_same(logbook.run(run.id).plan.window, run.plan.window)
    assert logbook.snapshot(run.id).overrides == (*logbook.overrides(site, after(0)), trip)
    replay = dispatch("replay 1 --json").json
    assert (replay["same"], replay["replayed"]["solver"]) == (True, "sso-de")


def test_a_plan_that_differs_says_where_and_what_could_explain_it(dispatch, planned):
    sql("dispatch.db", "update unit_steps set kw = kw + 5 where run_id = 2 and step = 3")
    sql("dispatch.db", "update runs set release = '0.0.1'")
    sql("dispatch.db", "delete from runs where id = 1")

    result = dispatch("replay 2 --json")

    replay = json.loads(result.out)
    assert (result.status, replay["same"]) == (3, False)
    assert {each["part"] for each in replay["differences"]} == {"plan"}
    assert "release 0.0.1" in replay["causes"][0]
    assert "run 1, which is no longer" in replay["causes"][1]
    assert "THE PLAN DIFFERS" in dispatch("replay 2").out


def test_a_forecast_that_differs_is_told_apart_from_a_plan_that_does(dispatch, planned):
    sql("dispatch.db", "update steps set electric_kw = 90 where run_id = 1 and step = 2")

    (difference,) = json.loads(dispatch("replay 1 --json").out)["differences"]

    assert difference == {
        **{"part": "inputs", "name": "electric_kw", "time": "2025-07-15T08:00:00+08:00"},
        **{"recorded": 90, "replayed": pytest.approx(100)},
    }


def test_settings_that_this_release_refuses_are_named(dispatch, planned):
    sql("dispatch.db", "update sites set settings = json_set(settings, '$.horizon.hours', 0)")

    result = dispatch("replay 1")

    assert result.status == 2
    assert "(horizon.hours)" in result.err


def test_a_backup_is_one_moment_of_a_database_that_is_being_written(dispatch, planned):
    sql("dispatch.db", "create table pairs (sign integer, filler blob)")
    has_written, is_done = threading.Event(), threading.Event()

    def write():
        with closing(sqlite3.connect("dispatch.db")) as db:
            db.execute("pragma wal_autocheckpoint = 0")  # so that a plain copy would miss it all
            while not is_done.wait(0.002):
                with db:
                    db.executemany("insert into pairs values (?, zeroblob(999))", [(1,), (-1,)])
                has_written.set()

    writer = threading.Thread(target=write)
    writer.start()
    try:
        assert has_written.wait(60)
        made = dispatch("backup copy.db --json").json
    finally:
        is_done.set()
        writer.join()

    assert (made["runs"], made["bytes"]) == (2, Path("copy.db").stat().st_size)
    assert sql("copy.db", "select sum(sign), count(*) > 0 from pairs") == [(0, 1)]
    assert dispatch("plans 2 --db copy.db --json").json == dispatch("plans 2 --json").json
    assert dispatch("now --at 2025-07-15T08:00 --db copy.db --json").json["run_id"] == 3


@pytest.mark.parametrize(
    ("target", "mend"),
    [
        ("dispatch.db", "a backup replaces nothing"),
        ("config.toml", "a backup replaces nothing"),
        ("dispatch.db-wal", "choose another"),
        ("missing/", "does not exist; make it first"),
    ],
)
def test_a_backup_replaces_nothing(dispatch, format_1, folder, write_site, target, mend):
    write_site()
    format_1.rename("dispatch.db")
    before = {path: path.read_bytes() for path in folder.iterdir()}

    result = dispatch("backup", target)

    assert (result.status, mend in result.err) == (2, True)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_damaged_database_leaves_no_backup(dispatch, format_1, folder):
    ((page, size),) = sql(
        format_1,
        "select rootpage, page_size from sqlite_master, pragma_page_size where name = 'steps'",
    )
    with format_1.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)

    result = dispatch("backup copy.db --db old.db")

    assert (result.status, "old.db: the database is damaged" in result.err) == (2, True)
    assert list(folder.iterdir()) == [format_1]


def test_a_backup_into_a_folder_is_dated_and_keeps_an_old_format(dispatch, format_1, folder):
    (folder / "kept").mkdir()

    dispatch("backup kept --db old.db")

    (copy,) = (folder / "kept").iterdir()
    assert copy.name.startswith("old-20")
    assert sql(copy, "pragma user_version") == [(1,)]
    assert contents(copy) == contents(format_1)


def test_format_1_reads_the_same_before_and_after_it_is_migrated_and_replays(dispatch, format_1):
    site, logbook = case_site("village"), Logbook(format_1)
    rows, original = contents(format_1), format_1.read_bytes()

    def read_back():
        with logbook.setpoints() as setpoints:
            assert sorted(setpoints) == sorted(rows["setpoints"])
        history, _ = logbook.history(site, after(0), 30)
        values = [value for series in history.values() for value in series.values]
        assert sorted(values) == pytest.approx(sorted(row[-1] for row in rows["history"]))
        return [(logbook.run(run_id), logbook.snapshot(run_id)) for run_id in (1, 2)]

    before = read_back()
    assert (len(rows["setpoints"]), len(rows["history"])) == (2 * 24 * 7, 3 * 72)
    assert [run.plan.score.cost for run, _ in before] == [8711.549593539097, 8735.099826697835]
    assert logbook.overrides(site, after(0)) == []
    assert dispatch("replay 1 --db old.db --json").json["same"]
    assert format_1.read_bytes() == original

    added = logbook.add_override(site, maintenance("gt", 0, 4), after(2))

    assert sql(format_1, "pragma user_version") == [(3,)]
    migrated = contents(format_1)
    for name in rows.keys() - {"_sqlite_migrations", "sqlite_sequence"}:
        assert migrated[name] == rows[name], name
    assert_same(read_back(), before)
    assert dispatch("replay 2 --db old.db --json").json["same"]
    flags = f"--config {CASES / 'village.toml'} --db old.db --solver milp --offline --json"
    plan = dispatch(f"now --at 2025-07-15T02:00 {flags}").json
    assert (plan["start"]["stores"]["es"]["run_id"], plan["overrides"][0]["id"]) == (2, added.id)
