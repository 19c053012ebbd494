"""One bare search: a random start, every generation, and no local search after it."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optimizer.model.problem import Dispatch
from optimizer.study.algorithms import ALGORITHMS
from optimizer.study.landscape import Landscape
from optimizer.study.methods import HYBRIDS, Evolution, Method
from optimizer.swarm.warm_up import empty_plant
from plant.quantities import Floats, Ints


@dataclass(frozen=True, eq=False)
class Found:
    dispatch: Dispatch
    seconds: float  # of processor time
    # For the start and for each generation:
    evaluations: Ints  # so far
    closeness: Floats  # of the best so far, less its penalties, and at least 0


def search(
    landscape: Landscape,
    method: Method,
    particles: int,
    generations: int,
    seed: int,
    is_stopped: Callable[[], bool] = lambda: False,
) -> Found:
    started = time.thread_time()
    algorithm = ALGORITHMS[method.algorithm](
        landscape, method, particles, np.random.default_rng(seed)
    )
    swarm, least, bests, evaluations = algorithm.swarm, np.inf, [], []
    for generation in range(generations + 1):
        if generation:
            algorithm.advance(generation)
        leader = swarm.fitness.argmin()
        if swarm.fitness[leader] < least:  # kept apart, since bees may abandon the best source
            least, best = swarm.fitness[leader], swarm.genes[..., leader].copy()
        bests.append(least)
        evaluations.append(landscape.evaluations)
        if is_stopped():
            break
    return Found(
        dispatch=landscape.dispatch(best),
        seconds=time.thread_time() - started,
        evaluations=np.array(evaluations),
        closeness=np.maximum(1 - landscape.loss(np.array(bests)), 0),
    )


def run_every_method() -> None:
    problem, aim, _ = empty_plant()
    for algorithm in HYBRIDS:
        method = Method(algorithm, (0.5, 0.4, 0.05), Evolution())
        for encoding in ("decoder", "paper"):
            search(Landscape(problem, aim, encoding, 4), method, 4, 1, 0)
