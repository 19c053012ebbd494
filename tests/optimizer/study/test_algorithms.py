"""The five algorithms, and the paper's encoding."""

import numpy as np
import pytest

from optimizer.model.aim import totals_of
from optimizer.model.problem import problem_for, schedule_of
from optimizer.study.algorithms import (
    ABANDON_AFTER,
    ALGORITHMS,
    bee_trials,
    isso_trials,
    pso_trials,
)
from optimizer.study.landscape import Landscape
from optimizer.study.methods import HYBRIDS, Evolution, Method
from optimizer.study.search import search
from optimizer.swarm.decode.decoder import decode
from optimizer.swarm.decode.lanes import lanes_for
from optimizer.swarm.solver import parameters_for
from optimizer.swarm.sso_de import OWNER, advance, random_swarm
from plant.site.settings import SwarmSettings
from plant.state import initial_state
from tests.builders import case_columns, case_site, make_window

WIDTHS = (0.5, 0.4, 0.05)
HEAT_STORE_GENE = 2


def method(name):
    return Method(name, WIDTHS, None if name == "SSO" else Evolution())


def started(key, name, particles=32):
    landscape = Landscape(key.problem, key.aim, "decoder", particles)
    return ALGORITHMS[name](landscape, method(name), particles, np.random.default_rng(1))


def searched(key, name, encoding="decoder", particles=20, generations=10):
    landscape = Landscape(key.problem, key.aim, encoding, particles)
    return search(landscape, method(name), particles, generations, seed=1)


def test_sso_de_is_the_live_solvers_to_the_last_bit(summer):
    ours = started(summer, "SSO-DE")
    tables = ours.landscape.tables
    live = random_swarm(np.random.default_rng(1), 24, 4, 32)
    lanes = lanes_for(summer.problem, tables, 32)
    decode(tables, lanes, live.genes, 32, live.fitness, False)

    for generation in range(1, 11):
        ours.advance(generation)
        advance(tables, lanes, live, parameters_for(SwarmSettings(), 7, 24), generation)

    assert np.array_equal(ours.swarm.genes, live.genes)


@pytest.mark.parametrize(
    ("name", "each_generation"),
    [("SSO", 20), ("SSO-DE", 38), ("PSO-DE", 38), ("iSSO-DE", 38), ("ABC-DE", 58)],
)
def test_every_evaluation_is_counted(summer, name, each_generation):
    found = searched(summer, name, generations=4)

    assert found.evaluations.tolist() == [20 + each_generation * n for n in range(5)]


@pytest.mark.parametrize("encoding", ["decoder", "paper"])
@pytest.mark.parametrize("name", ["SSO", *HYBRIDS])
def test_a_search_climbs_and_the_audit_agrees_with_its_fitness(summer, name, encoding):
    found = searched(summer, name, encoding, particles=48, generations=100)

    plan = summer.judge.admit(name, 0, summer.problem, found.dispatch)
    assert not plan.concessions
    assert (np.diff(found.closeness) >= 0).all()
    assert found.closeness[0] + 0.05 < found.closeness[-1] <= summer.bound
    assert 1 - summer.aim.loss(totals_of(plan.score)) == pytest.approx(found.closeness[-1])


def test_a_particle_at_rest_on_its_own_best_is_drawn_up_to_twice_the_way_to_the_best(summer):
    pso = started(summer, "PSO-DE")
    pso.flight.top_speeds[:] = 9
    genes, best = pso.swarm.genes.copy(), pso.swarm.fitness.argmin()

    pso_trials(pso.swarm, pso.flight)

    way = np.delete(genes[..., [best]] - genes, best, axis=2)
    shares = np.delete(pso.flight.velocities, best, axis=2) / way
    assert np.quantile(shares, [0, 0.5, 1]) == pytest.approx([0, 1, 2], abs=0.06)
    assert np.allclose(pso.swarm.trials, np.clip(genes + pso.flight.velocities, 0, 1))


def test_with_nothing_to_draw_it_a_particle_keeps_a_tenth_to_a_quarter_of_its_speed(summer):
    pso = started(summer, "PSO-DE")
    pso.swarm.genes[:] = pso.flight.positions[:] = 0.5
    pso.flight.velocities[:] = 0.2

    pso_trials(pso.swarm, pso.flight)

    kept = pso.flight.velocities / 0.2
    assert 0.1 <= kept.min() < 0.12
    assert 0.23 < kept.max() <= 0.25


def test_speeds_keep_to_table_16s_limits(summer):
    pso = started(summer, "PSO-DE")
    pso.move()

    # At midnight the loads are 85 and 18 kW, and neither store's rates bind.
    assert pso.flight.top_speeds[0] == pytest.approx([85 / (1.1 * 85), 85 / 68, 9 / 36, 1])
    assert np.abs(pso.flight.velocities[0, HEAT_STORE_GENE]).max() == pytest.approx(0.25)


def test_a_particle_flies_on_past_its_personal_best_and_keeps_it(summer):
    pso = started(summer, "PSO-DE")
    for generation in range(1, 6):
        pso.advance(generation)

    for swarm in (pso.swarm, pso.flock):
        fitness = np.zeros(32)
        pso.landscape.score(swarm.genes, 32, fitness)
        assert swarm.fitness == pytest.approx(fitness)
    assert (pso.swarm.fitness <= pso.flock.fitness).all()
    assert (pso.swarm.fitness < pso.flock.fitness).any()


def test_isso_stays_near_itself_or_goes_near_the_best_or_along_the_line(summer):
    isso = started(summer, "iSSO-DE")
    swarm, reach = isso.swarm, 0.01  # short, so that the three ways can be told apart
    swarm.genes[:], swarm.genes[..., 0], swarm.fitness[0] = 0.4, 0.8, -1

    isso_trials(swarm, reach, isso.sizes)

    others = swarm.trials[..., 1:]
    near_self, near_best = (np.abs(others - at) <= reach / 2 + 1e-7 for at in (0.4, 0.8))
    assert isso.reach == 1 / (2 * 4)
    assert (near_self.mean(), near_best.mean()) == pytest.approx((0.4, 0.3), abs=0.03)
    assert np.quantile(others[~near_best], [0, 1]) == pytest.approx([0.2, 0.6], abs=0.01)
    assert 0 < np.abs(swarm.trials[..., 0] - 0.8).max() <= reach / 2 + 1e-7


def test_a_bee_changes_one_gene_by_at_most_its_distance_from_another_source(summer):
    swarm = started(summer, "ABC-DE").swarm
    swarm.genes[:], swarm.genes[..., 5] = 0.6, 0.5
    swarm.picks[OWNER] = 5

    bee_trials(swarm)

    moves = swarm.trials - 0.5
    assert (np.count_nonzero(moves, axis=(0, 1)) == 1).all()
    assert -0.1 <= moves.min() < -0.05 < 0.05 < moves.max() <= 0.1


def test_onlookers_prefer_good_sources(summer):
    abc = started(summer, "ABC-DE")
    abc.swarm.fitness[:] = 99 * abc.landscape.tables.kwh_per_loss
    abc.swarm.fitness[7] = 0
    abc.try_out = lambda count: None

    abc.move()

    assert (abc.swarm.picks[OWNER] == 7).mean() == pytest.approx(1 / 1.31, abs=0.15)


def test_a_scout_replaces_the_one_source_that_has_failed_longest(summer):
    abc = started(summer, "ABC-DE")
    abc.failures[[3, 4]] = ABANDON_AFTER + 1, ABANDON_AFTER + 2
    before = abc.swarm.genes.copy()

    abc.move()

    changed = np.count_nonzero(abc.swarm.genes != before, axis=(0, 1))
    assert np.flatnonzero(changed > 48).tolist() == [4]
    assert abc.landscape.evaluations == 3 * 32 + 1


@pytest.mark.parametrize(("day", "turbine_max"), [("summer", 1.8), ("winter", 1.2)])
@pytest.mark.parametrize("gene", [0, 0.25, 1])
def test_the_papers_genes_are_powers_between_its_bounds(summer, day, turbine_max, gene):
    site, columns = case_site("village"), case_columns(f"village-{day}")
    problem = problem_for(site, make_window(site, **columns), initial_state(site))
    load_kw, heating_kw = columns["electric_kw"], columns["heating_kw"]

    dispatch = Landscape(problem, summer.aim, "paper", 4).dispatch(np.full((24, 4), gene, "f4"))

    setpoints_kw = schedule_of(problem, dispatch).setpoints_kw
    for unit, (low_kw, high_kw) in {
        "gt": (0.7 * load_kw, np.minimum(turbine_max * load_kw, 300)),
        "es": (-np.minimum(0.4 * load_kw, 40), np.minimum(0.4 * load_kw, 80)),
        "hs": (-np.minimum(heating_kw, 60), np.minimum(heating_kw, 120)),
        "ac": (0, columns["cooling_kw"]),
    }.items():
        assert setpoints_kw[unit] == pytest.approx(low_kw + gene * (high_kw - low_kw))
