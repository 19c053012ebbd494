"""Every released format of the database is still read, and no released migration is edited."""

import csv
import gzip
import json
from contextlib import closing

import pytest
from sqlite_utils import Database

from adapters.database.journal import Journal
from adapters.database.logbook import Logbook
from adapters.database.migrations import migrations
from adapters.site_file import load_site
from tests.builders import CASES
from tests.controller.daemon.rig import ALL_TIME, Rig
from tests.controller.promises.released import FORMATS, sql, unpacked
from tests.controller.promises.write_database import FARM, shown

# Format 1 has no daemon, and is read back in test_replay_and_backup.py.
WITH_OUTPUTS = [number for number in FORMATS if number > 1]
SCHEMA = "select name, sql from sqlite_master where sql not null and name not like '%sqlite_%'"


def migration_names():
    with closing(Database(memory=True)) as blank:
        return [each.name for each in migrations.pending(blank)]


def assert_holds(now, then, place):
    """All that was shown then is shown now. Keys may have been added."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value, f"{place}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for at, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{place}[{at}]")
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then), place


def test_every_format_has_its_database():
    numbers = list(range(1, len(migration_names()) + 1))
    assert numbers == FORMATS, "run python -m tests.controller.promises.write_database"


@pytest.mark.parametrize("number", FORMATS)
def test_a_released_migration_is_never_edited(number, tmp_path):
    released, fresh = unpacked(number, tmp_path), tmp_path / "fresh.db"
    with closing(Database(fresh)) as db:
        migrations.apply(db, stop_before=[*migration_names(), None][number])

    def schema(path):
        return {name: " ".join(text.split()) for name, text in sql(path, SCHEMA)}

    assert schema(fresh) == schema(released), "leave it as it was, and add a migration after it"
    for query in ("select name from _sqlite_migrations", "pragma application_id"):
        assert sql(fresh, query) == sql(released, query)


@pytest.mark.parametrize("number", WITH_OUTPUTS)
def test_the_commands_show_all_that_they_showed_when_it_was_written(number, tmp_path):
    path = unpacked(number, tmp_path)
    outputs = json.loads(gzip.decompress((CASES / f"format-{number}.json.gz").read_bytes()))
    tables = sql(path, "select name from sqlite_master where type = 'table'")
    assert [name for (name,) in tables if not sql(path, f"select 1 from {name}")] == []

    for words, then in outputs.items():
        now = shown(words, path)
        if words.startswith("export"):
            now, then = (list(csv.DictReader(lines)) for lines in (now, then))
        assert then, words
        assert_holds(now, then, words)


@pytest.mark.parametrize("number", WITH_OUTPUTS)
def test_what_no_command_prints_is_read_too(number, tmp_path):
    path = unpacked(number, tmp_path)
    logbook, journal = Logbook(path), Journal(path)

    snapshots = [logbook.snapshot(run_id) for (run_id,) in sql(path, "select id from runs")]

    assert {each.site.site.name for each in snapshots} == {"Synthetic farm"}
    assert all(each.history["electric_kw"].values[0] == 77 for each in snapshots)
    assert snapshots[0].fresh_weather[0].series["ghi_wm2"].values.tolist() == [900] * 3
    assert {each.looks_ahead for each in snapshots} == {number > 2}
    causes = sql(path, "select run_id, cause from cycles")
    assert sorted((each.run_id, each.cause) for each in journal.cycles(*ALL_TIME)) == causes
    trims = [json.loads(kw) for (kw,) in sql(path, "select setpoints_kw from trims")]
    assert [each.setpoints_kw for each in journal.trims(*ALL_TIME)] == trims


def test_a_decision_from_before_the_look_ahead_is_replayed_without_one(tmp_path):
    path = unpacked(2, tmp_path)
    ((run_id,),) = sql(path, "select max(id) from runs")

    assert shown(f"replay {run_id} --json", path)["same"]


@pytest.mark.parametrize("number", WITH_OUTPUTS)
def test_a_daemon_carries_on_from_it(number, tmp_path):
    path = unpacked(number, tmp_path).rename(tmp_path / "dispatch.db")
    before, last_order = Journal(path).status(), Journal(path).last_order()

    with closing(Rig(tmp_path, load_site(FARM), start="2025-07-15T11:00+08:00")) as rig:
        rig.turn()

    assert rig.status.run_id == before.run_id + 1
    assert rig.journal.last_order().sequence > last_order.sequence
    assert rig.last_run.start.peaks[0].kw >= before.peaks[0].kw > 0
    assert sql(path, "pragma user_version") == [(FORMATS[-1],)]
