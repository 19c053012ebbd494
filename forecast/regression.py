"""Regression and quantiles that a few wild values cannot move."""

import numpy as np
from numpy.typing import ArrayLike

from plant.quantities import Floats

ROUNDS = 6  # of reweighting; the error has all but stopped falling by then


def least_deviation(
    features: Floats,
    target: Floats,
    weights: Floats,
    prior: Floats,
    prior_rows: float,
    prior_size: Floats | None = None,
) -> Floats:
    """Coefficients with the least weighted absolute error. `features` has a row for each.

    They are drawn towards `prior` as if that many more observations agreed with it, in which each
    feature had its `prior_size`, or else its usual size.
    """
    unexplained = target - prior @ features
    errors, change = unexplained, np.zeros(len(prior))
    smallest = 0.1 * np.average(np.abs(errors), weights=weights)
    if smallest < 1e-9:
        return prior
    for _ in range(ROUNDS):
        reweighted = weights / np.maximum(np.abs(errors), smallest)
        weighted = features * reweighted
        normal = weighted @ features.T
        sizes = normal.diagonal() if prior_size is None else prior_size**2 * reweighted.sum()
        pull = sizes * prior_rows / weights.sum()
        normal += np.diag(np.where(pull > 0, pull, 1))
        change = np.linalg.solve(normal, weighted @ unexplained)
        errors = unexplained - change @ features
    return prior + change


def weighted_quantiles(values: Floats, weights: Floats, shares: ArrayLike) -> Floats:
    order = values.argsort()
    below = weights[order].cumsum()
    return np.asarray(values[order[below.searchsorted(np.asarray(shares) * below[-1])]])
