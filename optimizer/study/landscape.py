"""One problem under one encoding, as a search meets it: genes in, fitness out, and counted."""

import numpy as np

from optimizer.aim import Aim
from optimizer.effects import ELECTRIC, HEATING
from optimizer.problem import Dispatch, Problem
from optimizer.study.methods import Encoding
from optimizer.study.powers import decode_powers
from optimizer.swarm.decoder import decode
from optimizer.swarm.lanes import Genes, lanes_for
from optimizer.swarm.layout import TURBINE, VECTOR
from optimizer.swarm.tables import assign_genes, dispatch_of, tables_for
from plant.quantities import Floats

TOP_SPEED_SHARES = {ELECTRIC: 1.0, HEATING: 0.5}  # of that carrier's load: Table 16's Vmax


class Landscape:
    """It holds working memory, so each search needs its own."""

    def __init__(self, problem: Problem, aim: Aim, encoding: Encoding, particles: int) -> None:
        self.problem, self.tables = problem, tables_for(problem, aim)
        self.genes_per_step = assign_genes(self.tables)
        self.evaluations = 0
        self._lanes = lanes_for(problem, self.tables, particles)
        self._decode = decode_powers if encoding == "paper" else decode

    def score(self, genes: Genes, count: int, fitness: Floats) -> None:
        self._decode(self.tables, self._lanes, genes, count, fitness, False)
        self.evaluations += count

    def loss(self, fitness: Floats) -> Floats:
        """1 − closeness, with the penalties added."""
        return fitness / self.tables.kwh_per_loss

    def dispatch(self, particle: Genes) -> Dispatch:
        """What one particle's (steps, genes) decode to. This is no evaluation."""
        genes = np.repeat(particle[..., None], VECTOR, axis=2)
        self._decode(self.tables, self._lanes, genes, 1, np.zeros(1), False)
        return dispatch_of(self.tables, self._lanes.first_kw.copy())

    def top_speeds(self) -> Floats:
        """(steps, genes): Table 16's Vmax, as a share of the range that the paper gives a gene.

        Where it names none, and for the absorption chillers, that is the whole range.
        """
        tables, steps = self.tables, self.tables.steps
        speeds = np.ones((self.problem.steps, self.genes_per_step))
        for index, curve in enumerate(tables.curves[: tables.units]):
            limits, carrier = tables.curve_steps[:, index], int(curve["row"])
            if index >= tables.machines and carrier in TOP_SPEED_SHARES:
                bounds_kw = np.outer([-1, 1], steps["stores_kw"][:, carrier])
            elif index < tables.machines and curve["group"] == TURBINE:
                bounds_kw = np.array([steps["turbines_min_kw"], steps["turbines_max_kw"]])
            else:
                continue
            low_kw, high_kw = np.clip(bounds_kw, limits["low_kw"], limits["high_kw"])
            top_kw = TOP_SPEED_SHARES[carrier] * self.problem.load_kw[carrier]
            is_limited = (high_kw > low_kw) & (top_kw > 0)
            np.divide(top_kw, high_kw - low_kw, out=speeds[:, curve["gene"]], where=is_limited)
        return speeds
