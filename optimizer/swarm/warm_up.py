"""Runs every compiled function once on a tiny plant, so that no search's time includes compiling."""

import numpy as np

from optimizer.aim import single_aim
from optimizer.problem import Problem
from optimizer.swarm.descent import Descent
from optimizer.swarm.lanes import lanes_for
from optimizer.swarm.sso_de import Parameters, advance, random_swarm
from optimizer.swarm.tables import assign_genes, tables_for
from optimizer.effects import effect
from plant.timeline import Timeline


def run() -> None:
    hours = np.ones(2)
    nothing = effect(hours, {}, {})
    problem = Problem(
        timeline=Timeline(np.arange(3) * 3600),
        hours=hours,
        load_kw=np.zeros((3, 2)),
        renewable_kw=np.zeros(2),
        fixed=nothing,
        machines=(),
        stores=(),
        import_limit_kw=0,
        export_limit_kw=0,
        importing=nothing,
        exporting=nothing,
        peak_charges=(),
        policy=None,
        shed_order=(0, 1, 2),
        last_kw=np.zeros((0, 2)),
    )
    aim, random = single_aim("cost", problem.typical_totals), np.random.default_rng(0)
    tables = tables_for(problem, aim)
    swarm = random_swarm(random, problem.steps, assign_genes(tables), 4)
    lanes = lanes_for(problem, tables, 4)
    advance(tables, lanes, swarm, Parameters(0.5, 0.4, 0.05, 0.9, 1, 0.15, 0.0, 0.85, 0.0), 1)
    descent = Descent(problem, tables, aim, random, np.inf)
    descent.descend(descent.trial(lanes.first_kw), 1.0, 1.0)
