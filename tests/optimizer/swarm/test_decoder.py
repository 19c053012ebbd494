import numpy as np
import pytest

from optimizer.model.aim import single_aim
from optimizer.model.problem import Dispatch, problem_for, schedule_of
from optimizer.planner import make_plan
from optimizer.swarm.decode.decoder import decode
from optimizer.swarm.decode.lanes import lanes_for
from optimizer.swarm.layout import CURTAILED, GRID, UNSERVED, VENTED
from optimizer.swarm.tables import assign_genes, tables_for
from plant.audit import audit
from plant.audit.accounting import score
from plant.state import initial_state
from tests.builders import case_columns, case_site, make_site, make_window
from tests.optimizer.units import BOILER, store, turbine


def decoded(site, window, genes, last=None):
    """The schedule and the loss of one particle."""
    problem = problem_for(site, window, initial_state(site), last)
    aim = single_aim("cost", problem.typical_totals)
    tables = tables_for(problem, aim)
    particles = np.zeros((problem.steps, assign_genes(tables), 16), np.float32)
    particles[..., 0] = genes(particles.shape[:2])
    lanes, fitness = lanes_for(problem, tables, 1), np.zeros(1)
    decode(tables, lanes, particles, 1, fitness, last is not None)
    others = lanes.first_kw[:, tables.units :].T
    spills = (
        others[GRID],
        others[CURTAILED],
        others[VENTED],
        others[UNSERVED : UNSERVED + 3],
    )
    schedule = schedule_of(problem, Dispatch(lanes.first_kw[:, : tables.units].T, *spills))
    return schedule, fitness[0] / tables.kwh_per_loss * problem.typical_totals[0]


@pytest.mark.parametrize(
    ("gene", "turbine_kw"),
    [(0.05, 0), (0.25, 40), (0.31, 40), (0.5, 120), (0.72, 150), (0.95, 300), (0.17, 20)],
)
def test_a_turbines_gene_rests_on_each_kink(gene, turbine_kw):
    """At 0 kW, covering the heat, covering absorption too, with the grid at 0, and at capacity."""
    site = make_site(
        gas_turbine={"gt": turbine(capacity_kw=300, heat_recovery=0.5)},
        boiler={"gb": BOILER},
        absorption_chiller={"ac": {"capacity_kw": 100, "cop": 1}},
        electric_chiller={"ec": {"capacity_kw": 100, "cop": 4}},
    )
    window = make_window(site, electric_kw=[150], heating_kw=30, cooling_kw=60)

    schedule, _ = decoded(site, window, lambda _: [[gene, 0]])

    assert schedule.setpoints_kw["gt"] == pytest.approx([turbine_kw], abs=1e-3)
    spare_heat_kw = np.clip(0.75 * turbine_kw - 30, 0, 60)
    assert schedule.setpoints_kw["ac"] == pytest.approx([spare_heat_kw], abs=1e-3)


@pytest.mark.parametrize(("gene", "flows_kw"), [(0.1, [-20] * 2), (0.5, [0, 0]), (0.9, [20, -20])])
def test_a_stores_gene_keeps_the_end_level_within_reach(gene, flows_kw):
    site = make_site(battery={"es": store(charge_rate=0.2, initial_soc=0.5, end_soc=0.5)})

    schedule, _ = decoded(site, make_window(site, electric_kw=[50, 50]), lambda _: gene)

    assert schedule.setpoints_kw["es"] == pytest.approx(flows_kw)


@pytest.mark.parametrize("name", ["village-winter", "village-spot", "campus-summer"])
def test_random_genes_are_scored_as_the_accounts_would_or_else_penalised(name):
    site = case_site(name.split("-")[0], policy={})
    window, state = make_window(site, **case_columns(name)), initial_state(site)
    random, sound = np.random.default_rng(0), 0
    for _ in range(40):
        schedule, cost = decoded(site, window, random.random)
        found, true_cost = (
            audit(site, window, state, schedule),
            score(site, window, state, schedule).cost,
        )
        if found.faults or found.concessions:
            assert cost > 2 * true_cost
        else:
            assert cost == pytest.approx(true_cost, rel=1e-4)
            sound += 1
    assert sound >= 5


def test_the_last_plan_becomes_a_particle():
    site = case_site("village", optimizer={"solver": "milp"})
    window = make_window(site, **case_columns("village-winter"))
    last = make_plan(site, window, initial_state(site)).schedule

    schedule, _ = decoded(site, window, np.random.default_rng(0).random, last)

    for name, kws in last.setpoints_kw.items():
        assert schedule.setpoints_kw[name] == pytest.approx(kws, abs=0.2)
