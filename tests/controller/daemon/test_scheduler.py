"""APScheduler's traps, against the real scheduler."""

import sys
import threading
import time
from datetime import UTC, datetime, timedelta

import pytest
from apscheduler.schedulers import base

from controller.daemon.service import Scheduler
from tests.links import PATIENCE_SECONDS, wait_for


@pytest.fixture
def errors():
    return []


@pytest.fixture
def scheduler(errors):
    scheduler = Scheduler(lambda name, error: errors.append((name, error)))
    yield scheduler
    scheduler.stop()


def test_a_job_is_not_dropped_however_late(scheduler):
    ran = scheduler.once(lambda: "ran", lambda: None)  # which is due since 1970
    assert ran.result(PATIENCE_SECONDS) == "ran"


def test_a_clock_set_far_forward_leaves_one_firing_to_catch_up(scheduler):
    scheduler.every("loop", 5, lambda: None)
    job = scheduler._scheduler.get_job("loop")
    assert len(job._get_run_times(datetime.now(UTC) + timedelta(days=30))) == 1


def test_a_hung_job_holds_up_neither_the_others_nor_the_end(errors):
    scheduler, freed, beats = Scheduler(errors.append), threading.Event(), []
    try:
        cycle = scheduler.once(lambda: freed.wait(PATIENCE_SECONDS), lambda: None)
        scheduler.every("loop", 0.01, lambda: freed.wait(PATIENCE_SECONDS))
        scheduler.every("heartbeat", 0.01, lambda: beats.append(1))
        wait_for(lambda: len(beats) > 3)
        scheduler.stop()
        assert not cycle.done()
    finally:
        freed.set()


def test_a_job_that_raises_or_exits_is_reported_and_runs_again(scheduler, errors):
    scheduler.every("loop", 0.01, lambda: sys.exit(3))
    wait_for(lambda: len(errors) > 1)
    assert (errors[0][0], type(errors[0][1])) == ("loop", SystemExit)
    with pytest.raises(ZeroDivisionError):
        scheduler.once(lambda: 1 / 0, lambda: None).result(PATIENCE_SECONDS)


def test_it_wakes_as_each_minute_begins_whatever_the_hosts_zone(errors, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Europe/Berlin")
        time.tzset()
        scheduler = Scheduler(errors.append)
        scheduler.every("loop", 3600, lambda: None)
    time.tzset()
    trigger = scheduler._scheduler.get_job("loop").trigger
    scheduler.stop()

    fired = datetime(2025, 10, 26, 0, 58, tzinfo=UTC)  # Berlin's 02:00 is about to come again
    for _ in range(4):
        before, fired = fired, trigger.get_next_fire_time(fired, fired + timedelta(seconds=1))
        assert fired - before == timedelta(minutes=1)


def test_jobs_run_again_when_rescheduled_after_the_clock_is_set_back(scheduler, monkeypatch):
    class Earlier(datetime):
        @classmethod
        def now(cls, zone=None):
            return datetime.now(zone) - timedelta(hours=1)

    runs = []
    scheduler.every("loop", 0.01, lambda: None)
    for module in (base, sys.modules["controller.daemon.service"]):
        monkeypatch.setattr(module, "datetime", Earlier)
    assert scheduler.once(lambda: "ran", lambda: None).result(PATIENCE_SECONDS) == "ran"
    scheduler.every("loop", 0.01, lambda: runs.append(1))
    wait_for(lambda: len(runs) > 2)
