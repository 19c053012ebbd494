"""SSO-DE. Importing this package is cheap; numba is imported by `load`."""

import functools
import os
from collections.abc import Callable

from optimizer.model.aim import Aim
from optimizer.model.problem import Dispatch, Problem
from optimizer.swarm import cache
from plant.site import Site


def is_compiled() -> bool:
    return cache.is_filled()


def compile_jobs() -> list[Callable[[], None]]:
    """What `load` would have to compile, in halves that each suit a new process."""
    halves = () if cache.is_filled() else ("run_swarm", "run_local_search")
    return [functools.partial(_compile, half, str(cache.folder().parent)) for half in halves]


def _compile(half: str, caches: str) -> None:
    os.environ["NUMBA_CACHE_DIR"] = caches  # the parent's may be a temporary one
    from optimizer.swarm import warm_up

    getattr(warm_up, half)()


@functools.cache
def load() -> None:
    """Compile the swarm, or read it from the cache."""
    from optimizer.swarm import warm_up

    warm_up.run_swarm()
    warm_up.run_local_search()
    cache.mark_filled()


def search(problem: Problem, aim: Aim, site: Site, deadline: float) -> Dispatch:
    from optimizer.swarm import solver

    return solver.search(problem, aim, site, deadline)
