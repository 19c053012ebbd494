"""SSO-DE. Importing this package is cheap; numba is imported by `load`."""

from optimizer.aim import Aim
from optimizer.problem import Dispatch, Problem
from optimizer.swarm import cache
from plant.site import Site


def is_compiled() -> bool:
    return cache.is_filled()


def load() -> None:
    """Compile the swarm, or read it from the cache."""
    from optimizer.swarm import solver

    solver.load()


def search(problem: Problem, aim: Aim, site: Site, deadline: float) -> Dispatch:
    from optimizer.swarm import solver

    return solver.search(problem, aim, site, deadline)
