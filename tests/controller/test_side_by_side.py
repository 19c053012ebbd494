"""In processes of their own, since the test runner has threads and so would not fork."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def run(code):
    prelude = "import os; from controller.processes import side_by_side; "
    return subprocess.run([sys.executable, "-c", prelude + code], capture_output=True, text=True)


def test_the_work_is_done_in_another_process_and_the_rest_here():
    result = run("print(side_by_side(os.getpid, lambda: print('meanwhile')) != os.getpid())")

    assert result.stdout.split() == ["meanwhile", "True"]


def test_an_error_is_raised_here_and_once():
    result = run("side_by_side(lambda: 1 / 0, lambda: None)")

    assert result.stderr.count("ZeroDivisionError") == 1
