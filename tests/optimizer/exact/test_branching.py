import time

import pytest

from optimizer.exact import linear
from optimizer.exact.linear import LinearSolver
from optimizer.exact.model import Model
from optimizer.model.aim import single_aim
from optimizer.model.problem import problem_for
from plant.state import initial_state
from tests.builders import case_columns, case_site, make_window


@pytest.mark.parametrize("tables", [{}, {"policy": {}}])
def test_trying_each_side_finds_what_binaries_do_and_gives_up_in_their_favour(monkeypatch, tables):
    site = case_site("village", **tables)
    window = make_window(site, **case_columns("village-spot"))
    problem = problem_for(site, window, initial_state(site))
    aim = single_aim("cost", problem.typical_totals)

    def least_cost_and_binaries():
        solver = LinearSolver(Model(problem))
        point = solver.best(aim.gradient(aim.reference), time.monotonic() + 60)
        assert solver.is_whole(point.values)
        return point.totals[0], len(solver.matrix.integers)

    cost, binaries = least_cost_and_binaries()
    monkeypatch.setattr(linear, "MAX_SOLVES", 2)
    mip_cost, mip_binaries = least_cost_and_binaries()

    assert binaries == 0 < mip_binaries
    assert cost == pytest.approx(mip_cost, rel=5e-5)
