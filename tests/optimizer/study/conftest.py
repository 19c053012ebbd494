import time

import pytest

from optimizer.candidates import Judge
from optimizer.study.optimum import optimum_of
from plant.state import initial_state
from tests.builders import case_columns, case_site, make_window


@pytest.fixture(scope="session")
def key_for():
    def key_for(site, negative_ideal="payoff", **columns):
        judge = Judge(site, make_window(site, **columns), initial_state(site), released=False)
        return optimum_of(judge, negative_ideal, time.monotonic() + 600)

    return key_for


@pytest.fixture(scope="session")
def summer(key_for):
    return key_for(case_site("village"), **case_columns("village-summer"))
