"""What a kW of any unit does, as one vector. Solvers see equipment only in these terms."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from plant.equipment.machines import Burner, Chiller, GasTurbine, Machine
from plant.quantities import CARRIERS, Floats, frozen

# In kW. The first three are the carriers, in the order of plant.quantities.CARRIERS.
ELECTRIC, HEATING, COOLING = 0, 1, 2
RECOVERED = 3  # heat that may be vented
TURBINES, EXCHANGE = 4, 5  # the sums that the policy limits
FLOWS = 6

# Totals over the step. The objectives are functions of these four.
COST, CO2, ENERGY_IN, ENERGY_OUT = 0, 1, 2, 3
TOTALS = 4

GasFigures = tuple[float, float]  # the kWh and the kg of CO₂ in an m³


def effect(
    hours: Floats, flows: dict[int, Floats | float], totals_per_hour: dict[int, Floats | float]
) -> Floats:
    """(steps, FLOWS + TOTALS): what one kW gives or costs when held for each step."""
    vectors = np.zeros((len(hours), FLOWS + TOTALS))
    for index, kw in flows.items():
        vectors[:, index] = kw
    for index, per_hour in totals_per_hour.items():
        vectors[:, FLOWS + index] = per_hour * hours
    return vectors


@dataclass(frozen=True, eq=False)
class MachineEffects:
    """Over T steps. Running, a machine's output is its minimum plus K segments filled in order."""

    makes: int
    draws: int | None  # None for gas
    first_max_kw: float
    at_min: Floats  # (T, effects)
    widths_kw: Floats  # (T, K)
    slopes: Floats  # (T, K, effects)


@lru_cache(maxsize=16)
def effects_of(
    machine: Machine, gas: GasFigures | None, steps: bytes, gas_prices: bytes, air: bytes | None
) -> MachineEffects:
    """Most windows repeat their steps' hours, gas prices and temperatures: as bytes, a key."""
    hours, temperature_c = np.frombuffer(steps), np.frombuffer(air) if air else None

    def at_temperature(points: tuple[tuple[float, float], ...] | None, rated: float) -> Floats:
        if points and temperature_c is not None:
            return np.asarray(np.interp(temperature_c, *np.array(points).T))
        return np.full(len(hours), float(rated))

    max_kw = machine.capacity_kw * at_temperature(machine.capacity_by_temperature, 1)
    # A unit with one speed keeps a segment, of no width.
    top_kw = max(float(max_kw.max()), machine.min_load_kw + 1e-3)
    made, drawn = CARRIERS.index(machine.makes), None
    if isinstance(machine, Chiller):
        drawn, cop = (
            CARRIERS.index(machine.draws),
            at_temperature(machine.cop_by_temperature, machine.cop),
        )
        points_kw = np.array([machine.min_load_kw, top_kw])
        effects = points_kw[:, None] * effect(hours, {made: 1, drawn: -1 / cop}, {})[:, None]
    else:
        assert isinstance(machine, Burner)
        assert gas
        points_kw, effects = _burning(machine, top_kw, gas, hours, np.frombuffer(gas_prices))

    reached_kw = np.minimum(points_kw, max_kw[:, None])
    return MachineEffects(
        makes=made,
        draws=drawn,
        first_max_kw=float(max_kw[0]),
        at_min=frozen(effects[:, 0]),
        widths_kw=frozen(reached_kw[:, 1:] - reached_kw[:, :-1]),
        slopes=frozen((effects[:, 1:] - effects[:, :-1]) / np.diff(points_kw)[:, None]),
    )


def _burning(
    burner: Burner, top_kw: float, gas: GasFigures, hours: Floats, gas_price_per_m3: Floats
) -> tuple[Floats, Floats]:
    """The outputs at which its curve bends, and the effects there: (P,), (T, P, effects)."""
    least_kw, made = burner.min_load_kw, CARRIERS.index(burner.makes)
    curve = np.array(burner.part_load or [(0, burner.efficiency), (top_kw, burner.efficiency)])
    bends_kw = curve[(curve[:, 0] > least_kw) & (curve[:, 0] < top_kw), 0]
    points_kw = np.array([least_kw, *bends_kw, top_kw])
    fuel_kw = np.interp(points_kw, curve[:, 0], curve[:, 0] / curve[:, 1])

    kwh_per_m3, co2_kg_per_m3 = gas
    per_fuel_kw = effect(
        hours,
        {},
        {COST: gas_price_per_m3 / kwh_per_m3, CO2: co2_kg_per_m3 / kwh_per_m3, ENERGY_IN: 1},
    )
    per_kw = effect(hours, {made: 1, TURBINES: float(made == ELECTRIC)}, {COST: burner.om_per_kwh})
    if isinstance(burner, GasTurbine):
        recovery = effect(hours, dict.fromkeys((HEATING, RECOVERED), burner.heat_recovery), {})
        per_fuel_kw, per_kw = per_fuel_kw + recovery, per_kw - recovery
    return points_kw, points_kw[:, None] * per_kw[:, None] + fuel_kw[:, None] * per_fuel_kw[:, None]
