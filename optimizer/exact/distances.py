"""Puts a price on how far sums of columns are from their targets."""

from dataclasses import dataclass

import numpy as np

from optimizer.exact.matrix import Matrix
from plant.quantities import Floats, Ints


@dataclass(frozen=True, eq=False)
class Distances:
    columns: Ints  # (sums, terms); an absent term has a factor of 0
    factors: Floats
    target_kw: Floats

    def at(self, values: Floats) -> Floats:
        """Positive where a sum is above its target."""
        sums_kw = (values.take(self.columns) * self.factors) @ np.ones(self.columns.shape[1])
        return np.asarray(sums_kw - self.target_kw)

    def priced(self, matrix: Matrix, costs: Floats, prices: Floats, near: Floats) -> Floats:
        """`costs`, with a price on each distance and on the columns that are added for it.

        |z| = s z + 2 max(−s z, 0), where s is the sign of z at `near`. So the new rows hold there
        with their new columns at 0, and a simplex that stands there has nothing to repair.
        """
        sides = np.where(self.at(near) < -1e-6, -1.0, 1.0)
        factors = self.factors * sides[:, None]
        crossed = matrix.columns(len(sides), np.inf)
        matrix.table(
            np.concatenate([self.columns, crossed[:, None]], axis=1),
            np.concatenate([factors, np.ones((len(sides), 1))], axis=1),
            lower=sides * self.target_kw,
        )
        shares = factors * prices[:, None]
        priced = np.zeros(matrix.size)
        priced[: len(costs)], priced[crossed] = costs, 2 * prices
        np.add.at(priced, self.columns.ravel(), shares.ravel())
        return priced
