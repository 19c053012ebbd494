"""SSO-DE. Importing this package is cheap; numba is imported by `load`."""

import functools

from optimizer.model.aim import Aim
from optimizer.model.problem import Dispatch, Problem
from optimizer.swarm import cache
from plant.site import Site


def is_compiled() -> bool:
    return cache.is_filled()


@functools.cache
def load() -> None:
    """Compile the swarm, or read it from the cache."""
    if not cache.is_filled():
        cache.fill_in_parallel(("run_swarm", "run_local_search"))
    from optimizer.swarm import warm_up

    warm_up.run_swarm()
    warm_up.run_local_search()
    cache.mark_filled()


def search(problem: Problem, aim: Aim, site: Site, deadline: float) -> Dispatch:
    from optimizer.swarm import solver

    return solver.search(problem, aim, site, deadline)
