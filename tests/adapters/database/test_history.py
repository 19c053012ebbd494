import sqlite3
import tempfile
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from adapters.database import connection
from adapters.database.connection import DatabaseUnavailable
from adapters.database.history import writing
from adapters.database.logbook import Logbook
from plant.history import HistoryChange, known_at
from plant.weather import Series
from tests.histories import daily_load, seconds, series, triples
from tests.runs import after, assert_same, make_run, small_site, snapshot_for

SITE = small_site()


@pytest.fixture
def logbook(tmp_path):
    return Logbook(tmp_path / "log.db")


def add(logbook, site=SITE, **history):
    return logbook.add_history(site, history, "test")


def seen(logbook, at=1000, days=400, site=SITE):
    return logbook.history(site, after(at), days)[0]


def query(logbook, sql):
    with closing(sqlite3.connect(logbook.path)) as db, db:
        return db.execute(sql).fetchall()


def record(logbook, at, curtailed_kw=(0, 0), site=SITE, made_at=None):
    """A run with the history that it would have seen."""
    run = make_run(site, {"grid": [0] * len(curtailed_kw)}, at=at)
    schedule = replace(run.plan.schedule, curtailed_kw=np.array(curtailed_kw, float))
    run = replace(run, plan=replace(run.plan, schedule=schedule))
    history, mark = logbook.history(site, after(at), 400)
    snapshot = snapshot_for(site, run, history=history, history_mark=mark)
    snapshot = replace(snapshot, read_at=after(at if made_at is None else made_at))
    return logbook.record(snapshot, run), history


@st.composite
def imports(draw):
    """A few uneven intervals, around a UTC midnight, where rows of the table meet."""
    start_s, rows = seconds(6) + 900 * draw(st.integers(0, 12)), []
    for _ in range(draw(st.integers(1, 5))):
        length_s = draw(st.sampled_from([60, 900, 1800, 3600]))
        rows.append((start_s, start_s + length_s, draw(st.sampled_from([0.0, 1.5, 1 / 3]))))
        start_s += length_s + draw(st.sampled_from([0, 0, 900]))
    return Series(*map(np.array, zip(*rows, strict=True)))


@settings(max_examples=25)
@given(st.lists(imports(), min_size=2, max_size=5))
@example([series([1], at=8), series([2], at=7.5, minutes=45), series([3], at=8.25, minutes=15)])
def test_new_values_replace_what_they_overlap_and_every_run_keeps_what_it_saw(files):
    with tempfile.TemporaryDirectory() as folder:
        logbook, expected, runs = Logbook(Path(folder) / "log.db"), [], []
        for file in files:
            new = triples(file)
            clashes = {(a, b) for a in new for b in expected if a[0] < b[1] and b[0] < a[1]}
            same, clashing = set(new) & set(expected), {a for a, _ in clashes}
            expected = sorted({*expected} - {b for _, b in clashes} | {*new})

            change = add(logbook, electric_kw=file)["electric_kw"]

            assert change == HistoryChange(
                len(new) - len(clashing), len(clashing - same), len(same)
            )
            assert triples(seen(logbook)["electric_kw"]) == expected
            runs.append(record(logbook, at=24))

        for run_id, history in runs:
            assert_same(history, logbook.snapshot(run_id).history)
        rows = query(logbook, "select time, seconds, value from history order by time")
        starts = [(datetime.fromisoformat(row[0]) - after(0)).total_seconds() for row in rows]
        by_sql = [(s / 3600, (s + r[1]) / 3600, r[2]) for s, r in zip(starts, rows, strict=True)]
        assert np.array(by_sql) == pytest.approx(np.array(expected))


def test_the_same_values_again_change_not_a_byte(logbook):
    add(logbook, electric_kw=daily_load(3))
    before = logbook.path.read_bytes()

    assert add(logbook, electric_kw=daily_load(3)) == {"electric_kw": HistoryChange(0, 0, 72)}
    assert logbook.path.read_bytes() == before


def test_a_dry_run_counts_and_neither_creates_nor_changes_the_database(logbook):
    def dry_run():
        return logbook.add_history(SITE, {"pv_kw": series([1, 5, 3])}, "test", dry_run=True)

    assert dry_run() == {"pv_kw": HistoryChange(3, 0, 0)}
    assert not list(logbook.path.parent.iterdir())

    add(logbook, pv_kw=series([1, 2]))
    before = logbook.path.read_bytes()
    assert dry_run() == {"pv_kw": HistoryChange(1, 1, 1)}
    assert logbook.path.read_bytes() == before


def test_an_import_that_fails_half_way_leaves_nothing(logbook):
    add(logbook, electric_kw=series([1]))
    query(
        logbook,
        "create trigger fault before insert on history_days when new.quantity = 'pv_kw' "
        "begin select raise(abort, 'fault'); end",
    )

    with pytest.raises(sqlite3.IntegrityError):
        add(logbook, electric_kw=series([2, 3]), pv_kw=series([4]))

    assert_same(seen(logbook), {"electric_kw": series([1])})


@pytest.mark.parametrize(
    "history",
    [
        {"power": series([1])},
        {"pv_kw": series([np.inf])},
        {"pv_kw": series([1], minutes=61)},
        {"pv_kw": Series(np.array([0, 30]), np.array([60, 90]), np.ones(2))},
    ],
)
def test_what_breaks_the_rules_of_history_is_never_stored(logbook, history):
    with pytest.raises(ValueError, match="ordered intervals"):
        add(logbook, **history)
    assert not logbook.path.exists()


def test_a_run_can_be_recorded_while_an_import_is_compared_and_packed(logbook, monkeypatch):
    monkeypatch.setattr(connection, "WAIT_SECONDS", 0.01)
    record(logbook, at=0)
    shares = []

    def record_meanwhile(share):
        shares.append(share)
        record(logbook, at=0)

    history = {"electric_kw": daily_load(2), "pv_kw": daily_load(2)}
    logbook.add_history(SITE, history, "test", progress=record_meanwhile)

    assert shares == pytest.approx([1 / 3, 2 / 3, 1])
    assert len(logbook.summaries(9)) == 4
    assert_same(seen(logbook), history)


def test_a_measurement_that_arrives_during_an_import_is_not_lost(logbook):
    add(logbook, electric_kw=series([1], at=8))

    def measure(_):
        add(logbook, electric_kw=series([9], at=12))

    logbook.add_history(SITE, {"electric_kw": series([2], at=9)}, "test", progress=measure)

    assert triples(seen(logbook)["electric_kw"]) == [(8, 9, 1), (9, 10, 2), (12, 13, 9)]


def test_an_import_gives_up_if_its_days_never_stay_still(logbook):
    add(logbook, electric_kw=series([1], at=8))
    values = iter(range(10, 10 + writing.ATTEMPTS))

    def meddle(_):
        add(logbook, electric_kw=series([next(values)], at=8))

    with pytest.raises(DatabaseUnavailable, match="keeps changing"):
        logbook.add_history(SITE, {"electric_kw": series([2], at=9)}, "test", progress=meddle)
    assert len(seen(logbook)["electric_kw"].values) == 1


def test_measurements_one_at_a_time_share_one_row_and_stay_out_of_earlier_runs(logbook):
    for hour in range(8, 14):
        add(logbook, electric_kw=series([hour], at=hour))
        record(logbook, at=20)

    assert query(logbook, "select count(*) from history_days") == [(1,)]
    assert logbook.snapshot(2).history["electric_kw"].values.tolist() == [8, 9]


@pytest.mark.parametrize("at", [-1, 0.5, 8.2, 30.5, 130, 900])
def test_a_run_sees_what_had_ended_counted_back_from_each_quantitys_newest(logbook, at):
    history = {
        "electric_kw": daily_load(6),
        "ghi_wm2": series(np.arange(200), at=-1 / 3, minutes=45),
    }
    add(logbook, **history, import_price=series([1] * 99))

    known = seen(logbook, at, days=2)

    assert_same(known, known_at(history, seconds(at), 2))
    assert all(each.end_s[-1] <= seconds(at) for each in known.values())
    if at == 900:
        assert triples(known["electric_kw"])[0][:2] == (96, 97)


def test_history_belongs_to_a_site_as_runs_do(logbook):
    def elsewhere(**place):
        return small_site(site=SITE.site.model_dump() | place)

    add(logbook, electric_kw=series([1]))
    assert logbook.history_notes(SITE) == []
    assert seen(logbook, site=elsewhere(latitude=24.45))
    for other in (elsewhere(name="Other"), elsewhere(latitude=25.0)):
        assert not seen(logbook, site=other)
        assert [note.code for note in logbook.history_notes(other)] == ["other_site"]
        add(logbook, other, electric_kw=series([2]))
    assert seen(logbook)["electric_kw"].values.tolist() == [1]


def test_curtailment_is_that_of_the_plan_in_force_unless_it_was_measured(logbook):
    add(logbook, pv_kw=series([5] * 12), curtailed_kw=series([0], at=3))
    record(logbook, at=0, curtailed_kw=[7, 8, 9, 9])
    record(logbook, at=6, curtailed_kw=[99, 99], made_at=0)  # overtaken by the next
    record(logbook, at=1.5, curtailed_kw=[0, 4, 0, 2, 0, 0])
    record(
        logbook,
        at=8,
        curtailed_kw=[99],
        site=small_site(site=SITE.site.model_dump() | {"name": "B"}),
    )
    run_id, history = record(logbook, at=9, curtailed_kw=[1])
    record(logbook, at=0.5, curtailed_kw=[50], made_at=9)

    expected = [(0, 1, 7), (1, 1.5, 8), (3, 4, 0), (4.5, 5.5, 2)]
    assert triples(history["curtailed_kw"]) == expected
    assert triples(logbook.snapshot(run_id).history["curtailed_kw"]) == expected


def test_history_that_the_log_could_not_find_again_is_not_recorded(logbook):
    run = make_run(SITE, {"grid": [0]})

    with pytest.raises(ValueError, match="history"):
        logbook.record(snapshot_for(SITE, run, history={"pv_kw": series([1], at=-1)}), run)
