"""Settles a few pairs that flow both ways by trying each side, in a few warm LPs.

HiGHS's own search takes as long as a hundred of those just to start.
"""

from contextlib import suppress

import numpy as np

from optimizer.exact.matrix import InfeasibleError, Matrix
from optimizer.problem import SolverError
from plant.quantities import Floats, Ints

FLOWING = 1e-6  # less is a solver's rounding
MAX_CLASHES, MAX_SOLVES = 10, 48


def proven_optimum(
    matrix: Matrix, pairs: Ints, costs: Floats, relaxed: Floats, known: Floats, deadline: float
) -> Floats | None:
    """The best values in which no pair flows both ways, or None if that takes too many solves.

    `pairs` is (2, N). `relaxed` is the LP's optimum, and `known` has no such pair.
    """
    if np.count_nonzero(relaxed[pairs].min(axis=0) > FLOWING) > MAX_CLASHES:
        return None
    best, solves = known, 0

    def search(values: Floats) -> None:
        nonlocal best, solves
        to_beat = float(costs @ best[: len(costs)])
        if costs @ values[: len(costs)] >= to_beat - 1e-8 * abs(to_beat) - 1e-6:
            return
        flows = values[pairs].round(7)  # so that round-off does not pick the way
        worst = int(flows.min(axis=0).argmax())
        if flows[:, worst].min() <= FLOWING:
            best = values
            return
        for side in np.argsort(flows[:, worst], kind="stable"):
            if (solves := solves + 1) > MAX_SOLVES:
                raise SolverError("there are too many ways to try")
            with suppress(InfeasibleError), matrix.bounds_restored():
                matrix.bound_columns(pairs[side, worst : worst + 1], 0, 0)
                search(matrix.minimise(costs, deadline, relaxed=True).values)

    try:
        search(relaxed)
    except SolverError:
        return None
    return best
