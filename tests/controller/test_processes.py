"""In processes of their own, since the test runner has threads and so would not fork."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def run(code):
    prelude = "import os; from controller.processes import in_forked_process; "
    return subprocess.run([sys.executable, "-c", prelude + code], capture_output=True, text=True)


def test_the_work_is_done_in_another_process_and_the_rest_here():
    result = run("print(in_forked_process(os.getpid, lambda: print('meanwhile')) != os.getpid())")

    assert result.stdout.split() == ["meanwhile", "True"]


def test_an_error_is_raised_here_and_once():
    result = run("in_forked_process(lambda: 1 / 0, lambda: None)")

    assert result.stderr.count("ZeroDivisionError") == 1
