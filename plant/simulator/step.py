"""One step of the simulated plant: it obeys as far as it can, and its own controls do the rest.

Chillers, boilers, the vent and the grid take up any error. Stores, and then turbines, leave their
setpoints only where energy would otherwise have nowhere to go or load would be shed.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from plant.audit import physics
from plant.equipment.machines import Chiller
from plant.link import CURTAILED
from plant.quantities import CARRIERS, Carrier
from plant.simulator.bus import balance
from plant.simulator.levers import ROUND_OFF_KW, Lever, free_lever, machine_lever, store_lever
from plant.simulator.moment import Moment
from plant.site import GRID, Site
from plant.state import MachineState, PlantState

GENTLE_CUTS = 8  # of the chillers, before those on a carrier that is short are stopped outright


@dataclass(frozen=True)
class Outcome:
    setpoints_kw: Mapping[str, float]  # what each unit and the grid really did
    curtailed_kw: float
    vented_kw: float
    unserved_kw: Mapping[Carrier, float]
    state: PlantState  # at the step's end


class Simulator:
    def __init__(self, site: Site) -> None:
        self.site, self.machines, self.stores = site, site.machines, site.stores
        self.chillers: dict[Carrier, list[str]] = {
            carrier: [
                name
                for name, unit in self.machines.items()
                if isinstance(unit, Chiller) and unit.draws == carrier
            ]
            for carrier in CARRIERS
        }
        self.stores_of = {
            carrier: [name for name, store in self.stores.items() if store.holds == carrier]
            for carrier in CARRIERS
        }

    def step(
        self,
        moment: Moment,
        state: PlantState,
        ordered_kw: Mapping[str, float],
        out: Collection[str] = (),
    ) -> Outcome:
        """A unit with no order is told 0. `out` names tripped units, and the grid if it is lost."""
        allowed_kw: dict[str, float] = {}  # for chillers whose supply has run short
        cuts = 0
        while True:
            levers = self.levers(moment, state, ordered_kw, out)
            for name, most_kw in allowed_kw.items():
                _limit(levers[name], most_kw)
            outlets, short_kw = self._balance(moment, levers, ordered_kw, GRID in out)
            cuts += 1
            if not self._cut_chillers(moment, levers, short_kw, allowed_kw, cuts > GENTLE_CUTS):
                break
        grid, curtailment, vent = outlets
        kw = {name: _tidy(lever.kw) for name, lever in levers.items()}
        return Outcome(
            setpoints_kw=kw | {GRID: _tidy(grid.kw)},
            curtailed_kw=_tidy(-curtailment.kw),
            vented_kw=_tidy(-vent.kw),
            unserved_kw=short_kw,
            state=self._state_after(moment.hours, state, kw),
        )

    def levers(
        self,
        moment: Moment,
        state: PlantState,
        ordered_kw: Mapping[str, float],
        out: Collection[str] = (),
    ) -> dict[str, Lever]:
        levers = {
            name: machine_lever(
                unit,
                state.machines[name],
                moment.capacity_kw[name],
                moment,
                ordered_kw.get(name, 0),
            )
            for name, unit in self.machines.items()
        }
        for name, store in self.stores.items():
            levers[name] = store_lever(store, state.soc[name], moment, ordered_kw.get(name, 0))
        for name in levers.keys() & out:
            levers[name] = free_lever(0, 0, 0)
        return levers

    def _balance(
        self,
        moment: Moment,
        levers: Mapping[str, Lever],
        ordered_kw: Mapping[str, float],
        is_islanded: bool,
    ) -> tuple[tuple[Lever, Lever, Lever], dict[Carrier, float]]:
        """The grid, the curtailment and the vent, and what is short of each carrier."""
        site = self.site

        def of(names: Collection[str]) -> list[Lever]:
            return [levers[name] for name in names]

        def demand_kw(carrier: Carrier) -> float:
            drawn_kw = sum(levers[n].kw / moment.cop[n] for n in self.chillers[carrier])
            return moment.load_kw[carrier] + drawn_kw

        def heat_kw() -> float:
            turbines = site.gas_turbine.items()
            return sum([physics.recovered_heat_kw(unit, levers[n].kw) for n, unit in turbines])

        stores = {carrier: of(names) for carrier, names in self.stores_of.items()}
        absorbers = of(self.chillers["heating"])
        compressors = of(sorted(self.chillers["electric"], key=lambda name: -moment.cop[name]))
        cooling = [*absorbers, *compressors, *stores["cooling"]]
        spare_heat_kw = heat_kw() + sum(s.kw for s in stores["heating"]) - demand_kw("heating")
        for name in self.chillers["heating"]:  # heat that would be vented cools first
            lever, lacking_kw = levers[name], demand_kw("cooling") - sum(c.kw for c in cooling)
            before_kw = lever.kw
            lever.set(before_kw + max(min(lacking_kw, spare_heat_kw * moment.cop[name]), 0))
            spare_heat_kw -= (lever.kw - before_kw) / moment.cop[name]
        tiers = [compressors, absorbers, stores["cooling"]]
        short_kw: dict[Carrier, float] = {"cooling": balance(tiers, demand_kw("cooling"))}

        limits_kw = (
            (0, 0) if is_islanded else (-site.grid.export_limit_kw, site.grid.import_limit_kw)
        )
        grid = free_lever(ordered_kw.get(GRID, 0), *limits_kw)
        curtailment = free_lever(-ordered_kw.get(CURTAILED, 0), -moment.renewable_kw, 0)
        # Curtailment that was ordered is there to hold the grid at its setpoint.
        holds_grid = curtailment.kw < 0 and GRID in ordered_kw
        tiers = [[curtailment], [grid]] if holds_grid else [[grid], [curtailment]]
        tiers += [stores["electric"], of(site.gas_turbine)]
        short_kw["electric"] = balance(tiers, demand_kw("electric") - moment.renewable_kw)

        made_kw = heat_kw()
        vent = free_lever(0, -made_kw, 0)
        tiers = [[vent, *of(site.boiler)], stores["heating"]]
        short_kw["heating"] = balance(tiers, demand_kw("heating") - made_kw)
        return (grid, curtailment, vent), short_kw

    def _cut_chillers(
        self,
        moment: Moment,
        levers: Mapping[str, Lever],
        short_kw: Mapping[Carrier, float],
        allowed_kw: dict[str, float],
        outright: bool,
    ) -> bool:
        """Where a carrier is short, limit the chillers that draw on it. False if none need be."""
        shed_order, has_cut = self.site.policy.shed_order, False
        for carrier in ("electric", "heating"):
            excess_kw = short_kw[carrier]
            if shed_order.index(carrier) < shed_order.index("cooling"):
                excess_kw -= moment.load_kw[carrier]
            names = sorted(self.chillers[carrier], key=moment.cop.__getitem__)
            if excess_kw > ROUND_OFF_KW and any(levers[name].kw for name in names):
                has_cut = True
                for name in names:
                    cut_kw = min(excess_kw * moment.cop[name], levers[name].kw)
                    allowed_kw[name] = 0.0 if outright else levers[name].kw - cut_kw
                    excess_kw -= cut_kw / moment.cop[name]
        return has_cut

    def _state_after(self, hours: float, state: PlantState, kw: Mapping[str, float]) -> PlantState:
        machines = {}
        for name, before in state.machines.items():
            switched = (kw[name] > 0) != (before.output_kw > 0)
            machines[name] = MachineState(kw[name], hours + (0 if switched else before.held_hours))
        soc = {}
        for name, store in self.stores.items():
            level = physics.soc_after(store, state.soc[name], kw[name], hours)
            soc[name] = min(max(level, 0.0), 1.0)  # only round-off can lie outside
        return PlantState(soc, machines)


def _limit(lever: Lever, most_kw: float) -> None:
    lever.most_kw = min(lever.most_kw, most_kw)
    if lever.most_kw < lever.min_load_kw:
        lever.runs = lever.may_switch = False
    lever.least_kw = min(lever.least_kw, lever.most_kw)
    lever.set(lever.kw)


def _tidy(kw: float) -> float:
    return kw if abs(kw) > ROUND_OFF_KW else 0.0
