"""The worked examples of Yeh, Zhu, Peng and Huang, Appl. Sci. 2022, 12, 10595 (CC BY 4.0)."""

import numpy as np
import pytest

from optimizer.model.aim import loss, topsis_aim, topsis_terms
from optimizer.swarm import sso_de
from optimizer.swarm.solver import parameters_for
from plant.site.settings import Objective, SwarmSettings

WEIGHTS = Objective().weights

# Table 3: x(1,1), x(1,2), x(2,1), x(2,2) and the fitness of particles 1 to 8.
TABLE_3 = np.array(
    [
        [36.89, 24.32, 15.88, 45.61, 168.59],
        [31.47, 28.15, 12.36, 49.74, 132.17],
        [29.92, 20.86, 18.07, 51.26, 147.64],
        [39.52, 23.24, 17.61, 47.57, 159.38],
        [41.69, 18.97, 21.66, 58.35, 181.67],
        [28.18, 22.68, 23.12, 52.83, 153.26],
        [33.41, 30.37, 14.95, 42.12, 138.42],
        [35.34, 19.55, 19.53, 55.98, 171.83],
    ]
)
TABLE_5 = np.array(  # the trials of particles 2, 3, 6 and 7
    [
        [32.09, 23.13, 12.36, 47.46, 131.69],
        [30.39, 30.29, 10.34, 51.26, 145.01],
        [40.73, 22.67, 19.37, 51.42, 161.75],
        [33.41, 24.98, 14.95, 43.34, 142.24],
    ]
)


def closeness(terms, cost, co2_kg, utilisation):
    return max(1 - loss(terms, cost, co2_kg, 1, utilisation), 0)


def test_topsis_of_section_3_3():
    """The paper's r31 = 0.6437 is a slip for 0.6344. That moves closeness, but not the winner."""
    plans = [(13000, 2400, 0.72), (12500, 2600, 0.73), (14800, 2300, 0.78)]
    matrix = np.array([(cost, co2, 1 / utilisation) for cost, co2, utilisation in plans])
    ideal, nadir = np.array([11000, 2000, 1 / 0.82]), np.array([16000, 3000, 1 / 0.6])

    terms = topsis_terms(matrix, WEIGHTS, ideal, nadir)

    assert matrix[0] * terms[:3] == pytest.approx([0.1518, 0.2007, 0.2228], abs=1e-4)
    assert matrix[2, 0] * terms[0] / WEIGHTS.cost == pytest.approx(0.6344, abs=1e-4)
    assert ideal * terms[:3] == pytest.approx([0.1284, 0.1672, 0.1956], abs=1e-4)
    assert nadir * terms[:3] == pytest.approx([0.1868, 0.2509, 0.2674], abs=1e-4)
    found = [closeness(terms, *plan) for plan in plans]
    assert found == pytest.approx([0.6070, 0.5492, 0.6239], abs=1e-4)


def test_past_the_nadir_a_worse_plan_never_ranks_higher():
    aim = topsis_aim(np.array([[10.0, 9, 2, 1], [12, 7, 2, 1], [11, 8, 1.5, 1]]), WEIGHTS)

    losses = [aim.loss(np.array([11.0, 8, 1.8, 1]) * [x, x, x, 1]) for x in (1, 1.05, 1.2, 2, 9)]

    assert (np.diff(losses) > 0).all()


@pytest.mark.parametrize("row", [[0.0, 0, 0, 0], [-50.0, 0, 10, 8], [5.0, 5, 0, 8]])
def test_zero_columns_and_an_ideal_at_the_nadir_divide_by_nothing(row):
    aim = topsis_aim(np.array([row] * 3), WEIGHTS)

    assert aim.loss(np.array(row)) == 0
    assert 1 < aim.loss(np.add(row, [1, 1, 1, 0])) < np.inf


def test_eq_35_takes_the_parameters_as_widths():
    parameters = parameters_for(SwarmSettings(), month=4, latitude=24)  # 0.55, 0.35, 0.05
    genes, trials = np.array([0.1, 0.2, 0.3, 0.4, 0.9]), np.zeros(5)

    sso_de.sso_update.py_func(genes, 4, np.array([0.54, 0.56, 0.94, 0.99, 0]), parameters, trials)

    assert trials == pytest.approx([0.9, 0.2, 0.3, 0.8, 0.9])


@pytest.mark.parametrize(
    ("month", "latitude", "widths"),
    [
        (1, 24, (0.45, 0.4, 0.1)),
        (7, 24, (0.5, 0.4, 0.05)),
        (10, 24, (0.55, 0.35, 0.05)),
        (1, -33, (0.5, 0.4, 0.05)),
    ],
)
def test_table_16_by_season(month, latitude, widths):
    assert parameters_for(SwarmSettings(), month, latitude) == (
        *widths,
        0.9,
        1,
        0.15,
        0.0005,
        0.85,
        0.0005,
    )


def test_given_widths_replace_the_seasons():
    assert parameters_for(SwarmSettings(c_g=0, c_p=0.2, c_w=0.3), 1, 24)[:3] == (0, 0.2, 0.3)


def test_table_3_sends_the_best_half_to_de():
    chosen = np.zeros(8, int)

    count = sso_de.pick_best.py_func(TABLE_3[:, 4], 0.5, chosen)

    assert (chosen[:count] + 1).tolist() == [2, 3, 6, 7]


def de_trial(particles, owner, parents, draws, forced):
    """One particle's trial, with F = 0.5 and CR = 0.75. Numbers count from 1, as in the paper."""
    trial = []
    for column, draw in enumerate(draws):
        step, gene = divmod(column, 2)
        picks, out = np.array([[owner, *parents, forced[step]]]).T - 1, np.zeros(1)
        sso_de.de_update.py_func(particles[:, column], gene, picks, 1, [draw], 0.5, 0.75, out)
        trial.append(out[0])
    return trial


def test_table_4_mutates_particle_7():
    """The paper's 43.34 is a slip for 43.25."""
    mutant = de_trial(TABLE_3, 7, (1, 3, 8), draws=[0] * 4, forced=(1, 1))

    assert mutant == pytest.approx([34.18, 24.98, 15.15, 43.25], abs=0.006)


def test_table_5_crosses_particle_2_with_its_mutant():
    with_mutant = np.vstack([TABLE_3[:, :4], [32.09, 23.13, 16.11, 47.46]])

    trial = de_trial(with_mutant, 2, (9, 1, 1), draws=[0.85, 0.52, 0.83, 0.29], forced=(1, 2))

    assert trial == pytest.approx(TABLE_5[0, :4])


def test_tables_6_to_8_keep_the_better_of_each_pair():
    """The paper's tables give particle 7 its worse trial, against its own Eq. 38."""
    swarm = sso_de.random_swarm(np.random.default_rng(0), 2, 2, 8)
    swarm.genes[..., :8], swarm.fitness[:] = TABLE_3[:, :4].T.reshape(2, 2, 8), TABLE_3[:, 4]
    swarm.trials[..., :4], swarm.trial_fitness[:4] = (
        TABLE_5[:, :4].T.reshape(2, 2, 4),
        TABLE_5[:, 4],
    )
    swarm.picks[sso_de.OWNER, :4] = [1, 2, 5, 6]

    sso_de.keep_better(swarm, 4, True)

    expected = TABLE_3.copy()
    expected[[1, 2]] = TABLE_5[:2]
    found = np.column_stack([swarm.genes[..., :8].reshape(4, 8).T, swarm.fitness])
    assert found == pytest.approx(expected, abs=1e-4)
    assert found[swarm.fitness.argmin()] == pytest.approx(
        [32.09, 23.13, 12.36, 47.46, 131.69], abs=1e-4
    )


def test_de_draws_three_different_parents_and_stays_within_the_genes_range():
    swarm = sso_de.random_swarm(np.random.default_rng(0), 3, 4, 4)
    parameters = parameters_for(SwarmSettings(mutation=2), 1, 24)
    for generation in range(50):
        count = sso_de.de_trials(swarm, parameters, generation)
        parents = swarm.picks[sso_de.BASE : sso_de.MINUS + 1, :count]
        assert all(len(set(three)) == 3 for three in parents.T)
        assert 0 <= swarm.trials.min() <= swarm.trials.max() <= 1
