"""What an operator sees in one step, and the sums that they do before giving orders."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from plant.audit import physics
from plant.link import CURTAILED
from plant.quantities import Carrier, Floats
from plant.simulator.moment import Moment
from plant.simulator.step import Simulator
from plant.state import PlantState

Orders = dict[str, float]
Total = Callable[[float], float]  # rises with the turbines' total output


@dataclass(frozen=True, eq=False)
class Tariffs:
    """The prices that are known for this step and the coming ones."""

    hours: Floats
    import_price: Floats
    export_price: float  # in this step, as are the rest
    gas_price_per_m3: float
    peak_tiers: Sequence[tuple[float, float]]  # from what import a kW more costs how much


class Flows(NamedTuple):
    orders: Orders
    power_kw: float  # still wanted from batteries and the grid
    heat_kw: float  # still wanted from boilers; negative where it would be vented
    unmet_cooling_kw: float


class Board:
    def __init__(self, simulator: Simulator, moment: Moment, state: PlantState) -> None:
        self.site, self.moment, self.state = simulator.site, moment, state
        self.stores, self.stores_of = simulator.stores, simulator.stores_of
        levers = self.levers = simulator.levers(moment, state, {})
        self.store_range_kw = {
            carrier: (
                sum([levers[n].least_kw for n in names]),
                sum([levers[n].most_kw for n in names]),
            )
            for carrier, names in self.stores_of.items()
        }
        self._flows: dict[tuple[object, ...], Flows] = {}  # a rule asks for the same ones often
        self.absorbers, self.compressors = (
            sorted(simulator.chillers[carrier], key=lambda name: -moment.cop[name])
            for carrier in ("heating", "electric")
        )
        self.turbines = sorted(
            (
                name
                for name in self.site.gas_turbine
                if self.levers[name].runs or self.levers[name].may_switch
            ),
            key=lambda name: (
                self.fuel_kw(name, moment.capacity_kw[name]) / moment.capacity_kw[name]
            ),
        )

    def fuel_kw(self, turbine: str, kw: float) -> float:
        return physics.fuel_kw(self.site.gas_turbine[turbine], kw)

    def heat_kw(self, turbines_kw: Mapping[str, float]) -> float:
        turbines = self.site.gas_turbine
        return sum([physics.recovered_heat_kw(turbines[n], kw) for n, kw in turbines_kw.items()])

    def line_ups(self) -> list[tuple[str, ...]]:
        """The sets of turbines worth running: the best few, each alone, and those that run now."""
        turbines, levers = self.turbines, self.levers
        running = [name for name in turbines if self.state.machines[name].output_kw > 0]
        bound = {name for name in turbines if not levers[name].min_load_kw}
        bound |= {name for name in running if self._must_run(name)}
        choices = [turbines[:count] for count in range(len(turbines) + 1)]
        choices += [running, *([name] for name in turbines)]
        return list(
            dict.fromkeys(tuple(n for n in turbines if n in bound or n in some) for some in choices)
        )

    def _must_run(self, name: str) -> bool:
        """One that is only too high to stop at once may still be told to wind down."""
        held_hours = self.state.machines[name].held_hours
        return held_hours < self.site.gas_turbine[name].min_up_hours - 1e-6

    def range_kw(self, turbines: Sequence[str]) -> tuple[float, float]:
        least_kw = most_kw = 0.0
        for name in turbines:
            least_kw += self.levers[name].min_load_kw
            most_kw += self.moment.capacity_kw[name]
        return least_kw, most_kw

    def loaded(self, turbines: Sequence[str], total_kw: float) -> Orders:
        """Each runs at least at its minimum, and the first are filled first."""
        left_kw, orders = max(total_kw - self.range_kw(turbines)[0], 0), {}
        for name in turbines:
            least_kw = self.levers[name].min_load_kw
            orders[name] = min(least_kw + left_kw, self.moment.capacity_kw[name])
            left_kw -= orders[name] - least_kw
        return orders

    def total_for(self, turbines: Sequence[str], made: Total) -> float:
        """The output at which `made` reaches 0, or the nearest that these turbines can give."""
        low_kw, high_kw = self.range_kw(turbines)
        low, high = made(low_kw), made(high_kw)
        if low >= 0 or high <= 0:
            return low_kw if low >= 0 else high_kw
        for _ in range(8):  # by false position, which a few straight pieces suit
            kw = low_kw - low * (high_kw - low_kw) / (high - low)
            if abs(here := made(kw)) < 1e-4:
                break
            low_kw, low, high_kw, high = (
                (kw, here, high_kw, high) if here < 0 else (low_kw, low, kw, here)
            )
        return kw

    def stores_told(self, carrier: Carrier, total_kw: float) -> Orders:
        orders = {}
        for name in self.stores_of[carrier]:
            orders[name] = min(max(total_kw, self.levers[name].least_kw), self.levers[name].most_kw)
            total_kw -= orders[name]
        return orders

    def absorbable_heat_kw(self, cooling_kw: float) -> float:
        heat_kw = 0.0
        for name in self.absorbers:
            kw = min(cooling_kw, self.moment.capacity_kw[name])
            heat_kw, cooling_kw = heat_kw + kw / self.moment.cop[name], cooling_kw - kw
        return heat_kw

    def flows(self, turbines_kw: Orders, cooling_kw: float, *, fired: bool = False) -> Flows:
        """Heat goes to heating, then to cooling, then to store; stored heat is used before gas.

        With `fired`, boilers too may drive the absorption chillers.
        """
        key = (cooling_kw, fired, *turbines_kw.items())
        if key not in self._flows:
            self._flows[key] = self._work_out(turbines_kw, cooling_kw, fired)
        return self._flows[key]

    def _work_out(self, turbines_kw: Orders, cooling_kw: float, fired: bool) -> Flows:
        moment, orders = self.moment, dict(turbines_kw)
        heat_kw = moment.load_kw["heating"] - self.heat_kw(turbines_kw)
        power_kw = moment.load_kw["electric"] - moment.renewable_kw - sum(turbines_kw.values())
        stored_kw = self.store_range_kw["heating"][1]

        def cool(name: str, most_kw: float) -> float:
            """Raise a chiller, and return what more it draws."""
            nonlocal cooling_kw
            had_kw, lever = orders.get(name, 0.0), self.levers[name]
            kw = min(had_kw + min(cooling_kw, most_kw), lever.most_kw)
            if kw <= had_kw or kw < lever.min_load_kw or not (lever.runs or lever.may_switch):
                return 0.0
            orders[name], cooling_kw = kw, cooling_kw - (kw - had_kw)
            return (kw - had_kw) / moment.cop[name]

        for name in self.absorbers if cooling_kw > 0 else ():
            heat_kw += cool(name, cooling_kw if fired else (stored_kw - heat_kw) * moment.cop[name])
        for name in self.compressors if cooling_kw > 0 else ():
            power_kw += cool(name, cooling_kw)
        for name in self.absorbers if cooling_kw > 0 else ():
            heat_kw += cool(name, cooling_kw)
        stores = self.stores_told("heating", heat_kw)
        return Flows(orders | stores, power_kw, heat_kw - sum(stores.values()), cooling_kw)

    def with_curtailment(self, orders: Orders, grid_kw: float, tariffs: Tariffs) -> Orders:
        """Nobody pays to export, or turns down being paid to import."""
        if tariffs.import_price[0] < 0:
            room_kw = self.site.grid.import_limit_kw - grid_kw
            return orders | {CURTAILED: max(min(self.moment.renewable_kw, room_kw), 0)}
        if tariffs.export_price < 0 and grid_kw < 0:
            return orders | {CURTAILED: min(self.moment.renewable_kw, -grid_kw)}
        return orders
