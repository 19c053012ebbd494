"""The paper's five algorithms, bare, and the optimum that they are measured against.

Nothing on the live path imports this. Importing the package is cheap; numba is imported by `load`.
"""

import functools

from optimizer.study import cache


def is_compiled() -> bool:
    return cache.mark().exists()


@functools.cache
def load() -> None:
    """Compile all that a study runs, or read it from the cache."""
    from optimizer.study.search import run_every_method

    run_every_method()
    cache.mark().touch()
