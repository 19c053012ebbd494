import threading

import pytest

from optimizer.deadline import HungError, is_still_at_work, within


def working_threads():
    return [thread for thread in threading.enumerate() if thread.name == "solver"]


def test_a_thread_that_has_answered_does_not_pass_for_one_left_behind():
    thread = within(60, lambda _: threading.current_thread())

    assert thread is not threading.current_thread()
    assert thread not in working_threads()


def test_later_work_does_not_wait_behind_a_solver_that_hangs():
    release, before = threading.Event(), working_threads()
    try:
        with pytest.raises(HungError):
            within(0.01, lambda _: release.wait())

        assert within(60, lambda _: "done") == "done"
        assert len({*working_threads()} - {*before}) == 1
        assert is_still_at_work(0)
    finally:
        release.set()
