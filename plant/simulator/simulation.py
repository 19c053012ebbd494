"""Runs the simulated plant through a window, and keeps what it did."""

from collections.abc import Mapping

import numpy as np

from plant.plan import Schedule
from plant.quantities import CARRIERS
from plant.simulator.moment import Moment, Moments
from plant.simulator.step import Simulator
from plant.site import GRID, Site
from plant.state import PlantState
from plant.window import PeakCharge, Window


class Simulation:
    """Whoever drives it sees the present step and the state, and nothing of the later steps."""

    def __init__(self, site: Site, window: Window, state: PlantState) -> None:
        self.simulator, self.state, self.step = Simulator(site), state, 0
        self._moments, self._charges = Moments(site, window), window.prices.peak_charges
        self._peaks_kw = [charge.peak_so_far_kw for charge in self._charges]
        self._moment: Moment | None = None
        steps = len(window.timeline)
        self.schedule = Schedule(  # filled in as it goes
            timeline=window.timeline,
            setpoints_kw={name: np.zeros(steps) for name in (*site.machines, *site.stores, GRID)},
            soc={name: np.zeros(steps) for name in site.stores},
            curtailed_kw=np.zeros(steps),
            vented_kw=np.zeros(steps),
            unserved_kw={carrier: np.zeros(steps) for carrier in CARRIERS},
        )

    @property
    def moment(self) -> Moment:
        self._moment = self._moment or self._moments.at(self.step)
        return self._moment

    def peaks(self) -> list[tuple[PeakCharge, float]]:
        """Each charge, with the highest import that it has seen so far."""
        return list(zip(self._charges, self._peaks_kw, strict=True))

    def advance(self, ordered_kw: Mapping[str, float]) -> None:
        outcome = self.simulator.step(self.moment, self.state, ordered_kw)
        schedule, step = self.schedule, self.step
        for name, kw in outcome.setpoints_kw.items():
            schedule.setpoints_kw[name][step] = kw
        for name, soc in outcome.state.soc.items():
            schedule.soc[name][step] = soc
        for carrier, kw in outcome.unserved_kw.items():
            schedule.unserved_kw[carrier][step] = kw
        schedule.curtailed_kw[step] = outcome.curtailed_kw
        schedule.vented_kw[step] = outcome.vented_kw
        for index, charge in enumerate(self._charges):
            if charge.covers[step]:
                self._peaks_kw[index] = max(self._peaks_kw[index], outcome.setpoints_kw[GRID])
        self.state, self.step, self._moment = outcome.state, step + 1, None
