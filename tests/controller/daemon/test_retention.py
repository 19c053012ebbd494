from datetime import timedelta

import numpy as np
import pytest

from adapters.database.journal import Journal
from adapters.database.logbook import Logbook
from adapters.database.runs import retention
from plant.history import DAY_S
from plant.journal import Interval, OrderEntry, TrimEntry
from plant.snapshot import LastPlan
from plant.weather import Series, WeatherReport
from tests.controller.daemon.rig import ALL_TIME, farm
from tests.runs import after, assert_same, make_run, small_site, snapshot_for

HOURS = 4 * 24
START_S = int(after(0).timestamp())


@pytest.fixture(scope="module")
def four_days(tmp_path_factory):
    """Hourly plans from a local midnight, each with a report of its own; every third curtails."""
    path, site = tmp_path_factory.mktemp("retention") / "a.db", small_site()
    hours_s = START_S + 3600 * np.arange(HOURS)
    pv_kw = {"pv_kw": Series(hours_s, hours_s + 3600, np.full(HOURS, 10.0))}
    Logbook(path).add_history(site, pv_kw, "test")
    last = None
    with Journal(path).writing() as journal:
        for hour, time_s in enumerate(hours_s.tolist()):
            run = make_run(site, {"gt": [100] * 3}, at=hour)
            vars(run.plan.schedule)["curtailed_kw"] = np.full(3, 5.0 * (hour % 3 == 0))
            report = WeatherReport("open-meteo", "here", after(hour), {})
            snapshot = snapshot_for(site, run, last_plan=last, fresh_weather=(report,))
            run_id = journal.plan(snapshot, run, "step", time_s, 0.1)
            last = LastPlan(run_id, run.plan.schedule)
            journal.interval(Interval(time_s, 900, {"gt.kw": 100}))
            journal.trim(TrimEntry(after(hour), run_id, {}, {"gt": 99}))
            journal.order(OrderEntry(run_id, after(hour), run_id, "trim", after(hour), {"gt": 99}))
    return path.read_bytes()


@pytest.fixture
def path(four_days, tmp_path):
    (tmp_path / "a.db").write_bytes(four_days)
    return tmp_path / "a.db"


def thin(path, now, days=2):
    with Journal(path).writing() as journal:
        return retention.thin_plans(journal.db, small_site(), now, days)


def kept(path):
    return sorted(each.id for each in Logbook(path).summaries(999))


def test_of_old_plans_each_days_first_stays_with_the_one_it_started_from(path):
    before = {run_id: Logbook(path).snapshot(run_id) for run_id in (1, 25, 49)}
    assert thin(path, after(HOURS)) == 44

    assert kept(path) == [1, 24, 25, 48, *range(49, HOURS + 1)]
    for run_id, snapshot in before.items():
        assert_same(Logbook(path).snapshot(run_id), snapshot)
    assert thin(path, after(HOURS)) == 0
    with Journal(path).writing() as journal:
        assert journal.db.table("weather_reports").count == len(kept(path))
        assert journal.db.table("steps").count == 3 * len(kept(path))


def test_measurements_orders_and_what_forecasts_learn_from_all_stay(path):
    journal, logbook = Journal(path), Logbook(path)

    def facts():
        history, _ = logbook.history(small_site(), after(HOURS), 99)
        return history, journal.measurements(*ALL_TIME), journal.orders(*ALL_TIME)

    before = facts()
    thin(path, after(HOURS))
    assert len(before[0]["curtailed_kw"].values) == HOURS // 3
    assert_same(facts(), before)
    assert [trim.run_id for trim in journal.trims(*ALL_TIME)] == kept(path)


def test_a_clock_that_jumps_years_ahead_makes_no_plan_old(path):
    thin(path, after(HOURS) + timedelta(days=9000))
    assert kept(path)[-48:] == list(range(49, HOURS + 1))


def test_a_backlog_is_thinned_a_part_at_a_time_to_the_same_end(path, monkeypatch):
    monkeypatch.setattr(retention, "MOST_AT_ONCE", 20)
    assert [thin(path, after(HOURS)) for _ in range(4)] == [20, 20, 4, 0]
    assert kept(path)[:5] == [1, 24, 25, 48, 49]


def test_the_daemon_thins_only_when_told_to(make_rig, monkeypatch):
    calls = []
    monkeypatch.setattr(
        "controller.daemon.planning.thin_plans", lambda *given: calls.append(given[2:])
    )
    rig = make_rig(has_link=False)
    rig.turn()
    rig.restart(farm(daemon={"keep_plans_days": 30}))
    rig.run(DAY_S / 60, each_s=DAY_S)
    assert calls == [(rig.now, 30)]
