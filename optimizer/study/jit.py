"""The study's functions are compiled as the swarm's are, and cached apart from them."""

from optimizer.study import cache
from optimizer.swarm.jit import Function, cached_in


def entry(function: Function) -> Function:
    return cached_in(cache.folder(), function)
