"""SSO-DE, the paper's Sections 3.4 to 3.6. Fitness is lower when better.

A particle keeps only improvements, so it is always its own personal best. The whole swarm moves
at once, and the global best is taken after each pass and not after each particle.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimizer.swarm.decode.decoder import decode
from optimizer.swarm.decode.lanes import Genes, Lanes, lane_count
from optimizer.swarm.jit import ZERO, clip, entry, inner
from optimizer.swarm.layout import Tables
from plant.quantities import Floats, Ints

Streams = NDArray[np.uint64]

OWNER, BASE, PLUS, MINUS, FORCED, WINNERS = range(6)  # the rows of Swarm.picks


# Random numbers for compiled code: one xorshift stream a lane, so that they come as vectors.


def streams_from(random: np.random.Generator, lanes: int) -> Streams:
    return random.integers(1, 2**64, lanes, dtype=np.uint64)


@inner
def draw(streams: Streams, draws: Floats) -> None:
    """Fill `draws` with numbers in [0, 1)."""
    for i in range(len(draws)):
        bits = streams[i]
        bits ^= bits << np.uint64(13)
        bits ^= bits >> np.uint64(7)
        bits ^= bits << np.uint64(17)
        streams[i] = bits
        draws[i] = np.int32(bits >> np.uint64(33)) * 2.0**-31


class Parameters(NamedTuple):
    c_g: float
    c_p: float
    c_w: float
    de_share: float  # Y
    de_every: int  # Z
    mutation: float  # F
    mutation_slope: float
    crossover: float  # CR
    crossover_slope: float


class Swarm(NamedTuple):
    genes: Genes
    fitness: Floats
    trials: Genes
    trial_fitness: Floats
    picks: Ints  # for each trial: whose it is, Eq. 36's r1, r2 and r3, and Eq. 37's rnb
    draws: Floats
    streams: Streams


def random_swarm(random: np.random.Generator, steps: int, genes: int, particles: int) -> Swarm:
    lanes = lane_count(particles)
    return Swarm(
        genes=random.random((steps, genes, lanes), dtype=np.float32),
        fitness=np.zeros(particles),
        trials=np.zeros((steps, genes, lanes), np.float32),
        trial_fitness=np.zeros(particles),
        picks=np.zeros((WINNERS + 1, particles), np.int64),
        draws=np.zeros(lanes),
        streams=streams_from(random, lanes),
    )


@entry
def sso_trials(swarm: Swarm, parameters: Parameters) -> int:
    """Give every particle a trial by Eq. 35, and return their number."""
    best, particles = ZERO, len(swarm.fitness)
    for i in range(particles):
        swarm.picks[OWNER, i] = i
        best = i if swarm.fitness[i] < swarm.fitness[best] else best
    for t in range(swarm.genes.shape[0]):
        for gene in range(swarm.genes.shape[1]):
            draw(swarm.streams, swarm.draws)
            sso_update(swarm.genes[t, gene], best, swarm.draws, parameters, swarm.trials[t, gene])
    return particles


@inner
def sso_update(genes: Genes, best: int, rho: Floats, parameters: Parameters, trials: Genes) -> None:
    """Eq. 35 for one gene. c_g, c_p and c_w are widths; the thresholds are their running sums."""
    global_below = parameters.c_g
    own_below = parameters.c_g + parameters.c_p + parameters.c_w
    stretch, best_gene = 1 / max(1 - own_below, 1e-12), genes[best]
    for i in range(len(genes)):
        own, fresh = genes[i], (rho[i] - own_below) * stretch  # uniform, where it is used
        trials[i] = best_gene if rho[i] < global_below else own if rho[i] < own_below else fresh


@entry
def de_trials(swarm: Swarm, parameters: Parameters, generation: int) -> int:
    """Give the best particles a trial by Eq. 36 and 37, and return their number."""
    picks, draws, particles = swarm.picks, swarm.draws, len(swarm.fitness)
    count = pick_best(swarm.fitness, parameters.de_share, picks[OWNER])
    for row in range(BASE, MINUS + 1):
        draw(swarm.streams, draws)
        for i in range(count):
            picks[row, i] = int(draws[i] * particles)
            while (row > BASE and picks[row, i] == picks[BASE, i]) or (
                row > PLUS and picks[row, i] == picks[PLUS, i]
            ):
                picks[row, i] = (picks[row, i] + 1) % particles

    factor = parameters.mutation + parameters.mutation_slope * generation
    rate = parameters.crossover + parameters.crossover_slope * generation
    steps, genes = swarm.genes.shape[:2]
    for t in range(steps):
        draw(swarm.streams, draws)
        for i in range(count):
            picks[FORCED, i] = int(draws[i] * genes)
        for gene in range(genes):
            draw(swarm.streams, draws)
            trials = swarm.trials[t, gene]
            de_update(swarm.genes[t, gene], gene, picks, count, draws, factor, rate, trials)
            for i in range(count):
                trials[i] = clip(trials[i], 0.0, 1.0)
    return count


@inner
def pick_best(fitness: Floats, share: float, chosen: Ints) -> int:
    """List the best `share` of the particles in `chosen`, and return their number."""
    wanted, count = int(share * len(fitness) + 0.5), 0
    for i in range(len(fitness)):
        ahead = 0
        for other in range(len(fitness)):
            ahead += (fitness[other] < fitness[i]) | ((fitness[other] == fitness[i]) & (other < i))
        if ahead < wanted:
            chosen[count] = i
            count += 1
    return count


@inner
def de_update(
    genes: Genes,
    gene: int,
    picks: Ints,
    count: int,
    draws: Floats,
    factor: float,
    rate: float,
    trials: Genes,
) -> None:
    """Eq. 36 and 37 for one gene."""
    for i in range(count):
        # Unsigned, so that no check for a negative index is compiled.
        base, plus, minus = (
            np.uint64(picks[BASE, i]),
            np.uint64(picks[PLUS, i]),
            np.uint64(picks[MINUS, i]),
        )
        trials[i] = genes[base] + factor * (genes[plus] - genes[minus])
    for i in range(count):
        if (draws[i] > rate) & (picks[FORCED, i] != gene):
            trials[i] = genes[np.uint64(picks[OWNER, i])]


@entry
def keep_better(swarm: Swarm, count: int, ties_win: bool) -> None:
    """SSO's step 5 keeps a trial that is better; Eq. 38 also one that is as good."""
    owners, winners, won = swarm.picks[OWNER], swarm.picks[WINNERS], 0
    for i in range(count):
        trial, own = swarm.trial_fitness[i], swarm.fitness[owners[i]]
        if trial < own or (ties_win and trial == own):
            swarm.fitness[owners[i]] = trial
            winners[won] = i
            won += 1
    for t in range(swarm.genes.shape[0]):
        for gene in range(swarm.genes.shape[1]):
            genes, trials = swarm.genes[t, gene], swarm.trials[t, gene]
            for place in range(won):
                winner = np.uint64(winners[place])
                genes[np.uint64(owners[winner])] = trials[winner]


def advance(
    tables: Tables, lanes: Lanes, swarm: Swarm, parameters: Parameters, generation: int
) -> None:
    """One generation: SSO for all, then DE for the best."""
    count = sso_trials(swarm, parameters)
    decode(tables, lanes, swarm.trials, count, swarm.trial_fitness, False)
    keep_better(swarm, count, False)
    if parameters.de_share and generation % parameters.de_every == 0:
        count = de_trials(swarm, parameters, generation)
        decode(tables, lanes, swarm.trials, count, swarm.trial_fitness, False)
        keep_better(swarm, count, True)
