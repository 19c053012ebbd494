import os
import signal
import subprocess
import sys
from functools import partial
from operator import truediv

import psutil
import pytest

from adapters.processes import Child, ChildLost, JobFailed, TimedOut
from tests.adapters import child_jobs
from tests.adapters.child_jobs import has_ended
from tests.links import wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="signals, groups and the fork")

JOBS = child_jobs.__name__


def python(code):
    return [sys.executable, "-c", f"import os; from adapters.processes import *; {code}"]


def test_one_process_does_job_after_job_and_outlasts_their_errors(tmp_path):
    with Child(JOBS) as child:
        with pytest.raises(FileNotFoundError):
            child.ask((tmp_path / "none").read_text)
        with pytest.raises(JobFailed, match="ZeroDivisionError"):
            child.ask(partial(truediv, 1, 0))
        with pytest.raises(JobFailed, match="cannot pickle"):
            child.ask(child_jobs.make_lock)
        assert child.ask(os.getpid) == child.pid != os.getpid()
    assert not child.is_running()


def test_parts_come_in_order_whatever_the_job_prints():
    with Child(JOBS) as child:
        child.start(partial(child_jobs.count, 2))
        assert list(child.parts()) == [0, 1, 2]


def test_a_child_has_its_niceness_and_environment_but_ours_wins(monkeypatch):
    monkeypatch.setenv("OURS", "ours")
    with Child(JOBS, niceness=1, environment={"OURS": "given", "GIVEN": "given"}) as child:
        assert [child.ask(partial(os.getenv, key)) for key in ("OURS", "GIVEN")] == [
            "ours",
            "given",
        ]
        assert child.ask(partial(os.nice, 0)) == min(os.nice(0) + 1, 19)


@pytest.mark.parametrize("end", [os._exit, sys.exit])
def test_a_lost_process_tells_its_status(end, capfd):
    with Child(JOBS) as child, pytest.raises(ChildLost, match=r"^status 3$"):
        child.ask(partial(end, 3))
    assert capfd.readouterr().err == ""


def test_the_time_limit_holds_even_if_the_job_is_never_read():
    with Child(JOBS) as child:
        os.kill(child.pid, signal.SIGSTOP)
        with pytest.raises(TimedOut):
            child.ask(partial(len, bytes(10**6)), limit_s=0.05)
        assert not child.is_running()


def test_a_kill_takes_the_helpers_too():
    with Child(JOBS) as child:
        child.start(child_jobs.hang_with_a_helper)
        helper = psutil.Process(next(child.parts()))
        assert os.getpgid(helper.pid) == child.pid != os.getpgrp()
        helper.suspend()

    wait_for(lambda: has_ended(helper))


def test_a_child_ends_with_its_parent_even_if_a_fork_holds_its_pipe():
    code = (
        "child = Child('os'); print(child.ask(os.getpid), flush=True); "
        "os.fork() or os.read(0, 1); os._exit(0)"
    )
    with subprocess.Popen(python(code), stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        pid = int(parent.stdout.readline())
        parent.wait()

        wait_for(lambda: not psutil.pid_exists(pid) or has_ended(psutil.Process(pid)))


# In processes of their own, since the test runner has threads and so would not fork.


def test_forked_work_is_done_in_another_process_and_the_rest_here():
    code = "print(in_forked_process(os.getpid, lambda: print('meanwhile')) != os.getpid())"

    assert subprocess.check_output(python(code), text=True).split() == ["meanwhile", "True"]


def test_an_error_in_forked_work_is_raised_here_and_once():
    command = python("in_forked_process(lambda: 1 / 0, lambda: None)")

    assert subprocess.run(command, capture_output=True).stderr.count(b"ZeroDivisionError") == 1
