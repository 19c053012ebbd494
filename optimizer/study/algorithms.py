"""A generation of each of the five algorithms. All end with the same differential evolution."""

from typing import NamedTuple

import numpy as np

from optimizer.study.jit import entry
from optimizer.study.landscape import Landscape
from optimizer.study.methods import SLOPE, Algorithm, Evolution, Method
from optimizer.swarm.decode.lanes import Genes
from optimizer.swarm.jit import ZERO, clip, inner
from optimizer.swarm.sso_de import (
    BASE,
    FORCED,
    OWNER,
    Parameters,
    Swarm,
    de_trials,
    draw,
    keep_better,
    random_swarm,
    sso_trials,
)
from plant.quantities import Floats, Ints

ABANDON_AFTER = 20  # Table 16's limit

# The paper's Table 16.
OWN_PULL = GLOBAL_PULL = 2.0  # PSO's c1 and c2
LEAST_INERTIA, MOST_INERTIA = 0.1, 0.25
NEAR_SELF, NEAR_BEST = 0.4, 0.3  # iSSO's c_r and c_g, as widths


class Sso:
    """SSO, and with an evolution SSO-DE: the live solver's own moves. The rivals replace `move`."""

    def __init__(
        self, landscape: Landscape, method: Method, particles: int, random: np.random.Generator
    ) -> None:
        self.landscape, self.random = landscape, random
        de = method.evolution or Evolution(share=0.0)
        self.parameters = Parameters(
            *(method.widths or (0.0, 0.0, 0.0)),
            de_share=de.share,
            de_every=1,
            mutation=de.mutation,
            mutation_slope=SLOPE,
            crossover=de.crossover,
            crossover_slope=de.crossover_slope,
        )
        steps, genes = landscape.problem.steps, landscape.genes_per_step
        self.swarm = random_swarm(random, steps, genes, particles)
        landscape.score(self.swarm.genes, particles, self.swarm.fitness)
        self.prepare()

    def prepare(self) -> None:
        """Set up whatever is kept beside the swarm."""

    def advance(self, generation: int) -> None:
        self.move()
        if self.parameters.de_share:
            self.evolve(generation)

    def move(self) -> None:
        self.try_out(sso_trials(self.swarm, self.parameters))

    def evolve(self, generation: int) -> None:
        self.try_out(de_trials(self.swarm, self.parameters, generation), ties_win=True)

    def try_out(self, count: int, *, ties_win: bool = False) -> None:
        self.landscape.score(self.swarm.trials, count, self.swarm.trial_fitness)
        keep_better(self.swarm, count, ties_win)


class Isso(Sso):
    def prepare(self) -> None:
        # The range over 2 N_var. Section 3.5 counts N_var in one step, and not in the whole day.
        self.reach = 1 / (2 * self.landscape.genes_per_step)
        self.sizes = np.zeros_like(self.swarm.draws)

    def move(self) -> None:
        self.try_out(isso_trials(self.swarm, self.reach, self.sizes))


class Pso(Sso):
    """A particle flies on when it gets worse, so here the swarm holds only the personal bests."""

    def prepare(self) -> None:
        swarm = self.swarm
        self.flock: Swarm = swarm._replace(genes=swarm.genes.copy(), fitness=swarm.fitness.copy())
        self.flight = Flight(
            positions=self.flock.genes,
            velocities=np.zeros_like(swarm.genes),
            top_speeds=self.landscape.top_speeds(),
            inertia=np.zeros_like(swarm.draws),
            more_draws=np.zeros_like(swarm.draws),
        )
        # Section 3.5 chooses particles by where they are, and breeds from their personal bests.
        self.breeders = swarm._replace(fitness=self.flock.fitness)

    def move(self) -> None:
        self.try_out(pso_trials(self.swarm, self.flight))
        self.flock.fitness[:] = self.swarm.trial_fitness

    def evolve(self, generation: int) -> None:
        count = de_trials(self.breeders, self.parameters, generation)
        self.try_out(count, ties_win=True)
        keep_better(self.flock, count, True)


class Abc(Sso):
    """Each particle is a food source, with one employed bee. There are as many onlookers."""

    def prepare(self) -> None:
        self.failures = np.zeros(len(self.swarm.fitness), np.int64)

    def move(self) -> None:
        self._scout()  # first, so that the search has seen the source that this may abandon
        sources = len(self.failures)
        self._forage(np.arange(sources))
        nectar = np.cumsum(1 / (1 + self.landscape.loss(self.swarm.fitness)))
        self._forage(np.searchsorted(nectar, nectar[-1] * self.random.random(sources)))

    def try_out(self, count: int, *, ties_win: bool = False) -> None:
        before = self.swarm.fitness.copy()
        super().try_out(count, ties_win=ties_win)
        self.failures[self.swarm.fitness < before] = 0

    def _forage(self, sources: Ints) -> None:
        self.swarm.picks[OWNER] = sources
        self.failures += np.bincount(sources, minlength=len(sources))
        self.try_out(bee_trials(self.swarm))

    def _scout(self) -> None:
        swarm, stalest = self.swarm, int(self.failures.argmax())
        if self.failures[stalest] > ABANDON_AFTER:
            fresh = self.random.random(swarm.genes.shape[:2], dtype=np.float32)
            swarm.genes[..., stalest] = swarm.trials[..., 0] = fresh
            self.landscape.score(swarm.trials, 1, swarm.trial_fitness)
            swarm.fitness[stalest], self.failures[stalest] = swarm.trial_fitness[0], 0


ALGORITHMS: dict[Algorithm, type[Sso]] = {
    "SSO": Sso,
    "SSO-DE": Sso,
    "PSO-DE": Pso,
    "iSSO-DE": Isso,
    "ABC-DE": Abc,
}


# The rivals' update rules. Each fills the swarm's trials, and returns their number. As in SSO-DE,
# genes lie in 0..1, lower fitness is better, and the whole swarm moves at once from where the last
# pass left it.


class Flight(NamedTuple):
    """What PSO keeps beside the personal bests, which are the swarm's genes."""

    positions: Genes
    velocities: Genes
    top_speeds: Floats  # (steps, genes)
    inertia: Floats  # for each lane
    more_draws: Floats


@entry
def pso_trials(swarm: Swarm, flight: Flight) -> int:
    """v′ = w v + c₁ r₁ (p − x) + c₂ r₂ (g − x), within the top speed. The trial is x + v′."""
    best, inertia = _each_its_own_trial(swarm), flight.inertia
    own_draws, global_draws = swarm.draws, flight.more_draws
    draw(swarm.streams, inertia)
    for i in range(len(inertia)):
        inertia[i] = LEAST_INERTIA + (MOST_INERTIA - LEAST_INERTIA) * inertia[i]
    for t in range(swarm.genes.shape[0]):
        for gene in range(swarm.genes.shape[1]):
            draw(swarm.streams, own_draws)
            draw(swarm.streams, global_draws)
            bests, trials = swarm.genes[t, gene], swarm.trials[t, gene]
            here, speeds = flight.positions[t, gene], flight.velocities[t, gene]
            best_gene, top = bests[best], flight.top_speeds[t, gene]
            for i in range(len(here)):
                pull = OWN_PULL * own_draws[i] * (bests[i] - here[i])
                pull += GLOBAL_PULL * global_draws[i] * (best_gene - here[i])
                speeds[i] = clip(inertia[i] * speeds[i] + pull, -top, top)
            for i in range(len(here)):
                here[i] = trials[i] = clip(here[i] + speeds[i], 0.0, 1.0)
    return len(swarm.fitness)


@entry
def isso_trials(swarm: Swarm, reach: float, sizes: Floats) -> int:
    """A gene moves within ± reach / 2 of itself or of the best, or by up to half way to or from it.

    One that equals the best's always takes the first way.
    """
    best, rho = _each_its_own_trial(swarm), swarm.draws
    for t in range(swarm.genes.shape[0]):
        for gene in range(swarm.genes.shape[1]):
            draw(swarm.streams, rho)
            draw(swarm.streams, sizes)
            genes, trials = swarm.genes[t, gene], swarm.trials[t, gene]
            best_gene = genes[best]
            for i in range(len(genes)):
                own = genes[i]
                stays = (own == best_gene) | (rho[i] < NEAR_SELF)
                is_near = stays | (rho[i] < NEAR_SELF + NEAR_BEST)
                start = best_gene if is_near & ~stays else own
                span = reach if is_near else own - best_gene
                trials[i] = clip(start + (sizes[i] - 0.5) * span, 0.0, 1.0)
    return len(swarm.fitness)


@entry
def bee_trials(swarm: Swarm) -> int:
    """Each bee changes one gene of the source in OWNER: x + φ (x − another's), φ in −1..1."""
    picks, draws, sources = swarm.picks, swarm.draws, len(swarm.fitness)
    steps, genes = swarm.genes.shape[:2]
    for t in range(steps):
        for gene in range(genes):
            own, trials = swarm.genes[t, gene], swarm.trials[t, gene]
            for i in range(sources):
                trials[i] = own[picks[OWNER, i] & 0x7FFFFFFF]  # no check for a negative index
    draw(swarm.streams, draws)
    for i in range(sources):
        picks[BASE, i] = (picks[OWNER, i] + 1 + int(draws[i] * (sources - 1))) % sources
    draw(swarm.streams, draws)
    for i in range(sources):
        picks[FORCED, i] = int(draws[i] * steps * genes)
    draw(swarm.streams, draws)
    for i in range(sources):
        t, gene = divmod(picks[FORCED, i], genes)
        mine, others = swarm.trials[t, gene, i], swarm.genes[t, gene, picks[BASE, i]]
        swarm.trials[t, gene, i] = clip(mine + (2 * draws[i] - 1) * (mine - others), 0.0, 1.0)
    return sources


@inner
def _each_its_own_trial(swarm: Swarm) -> int:
    """Also find the best particle."""
    best = ZERO
    for i in range(len(swarm.fitness)):
        swarm.picks[OWNER, i] = i
        best = i if swarm.fitness[i] < swarm.fitness[best] else best
    return best
