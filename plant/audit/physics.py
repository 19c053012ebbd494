"""What each unit does at a setpoint, for the audit and the accounts. No solver uses this."""

from typing import TypeVar, cast

import numpy as np

from plant.equipment.machines import Burner, Chiller, GasTurbine, Machine, Store
from plant.quantities import Carrier, Flags, Floats, constant
from plant.state import MachineState
from plant.window import Window

Values = TypeVar("Values", float, Floats)  # for one step, or for each


def capacity_kw(machine: Machine, window: Window) -> Floats:
    if machine.capacity_by_temperature is None:
        return constant(machine.capacity_kw, len(window.timeline))
    return machine.capacity_kw * _by_temperature(machine.capacity_by_temperature, 1.0, window)


def cop(chiller: Chiller, window: Window) -> Floats:
    return _by_temperature(chiller.cop_by_temperature, chiller.cop, window)


def fuel_kw(burner: Burner, output_kw: Values) -> Values:
    if burner.efficiency is not None:
        return output_kw / burner.efficiency
    points_kw, efficiencies = np.array(burner.part_load).T
    return cast(Values, np.interp(output_kw, points_kw, points_kw / efficiencies) * (output_kw > 0))


def recovered_heat_kw(turbine: GasTurbine, output_kw: Values) -> Values:
    """The paper's Eq. 13, for any fuel curve."""
    return (fuel_kw(turbine, output_kw) - output_kw) * turbine.heat_recovery


def flows_kw(machine: Machine, output_kw: Floats, window: Window) -> list[tuple[Carrier, Floats]]:
    """What a machine gives to each carrier, or takes from it where negative."""
    flows = [(machine.makes, output_kw)]
    if isinstance(machine, GasTurbine):
        flows.append(("heating", recovered_heat_kw(machine, output_kw)))
    if isinstance(machine, Chiller):
        flows.append((machine.draws, -output_kw / cop(machine, window)))
    return flows


def soc_after(store: Store, soc: Values, setpoint_kw: Values, hours: Values) -> Values:
    """The paper's Eq. 16 and 18, with discharge divided by its efficiency."""
    discharge_kw = setpoint_kw * (setpoint_kw > 0)
    charge_kw = discharge_kw - setpoint_kw
    gain_kw = charge_kw * store.charge_efficiency - discharge_kw / store.discharge_efficiency
    kept: Values = (1 - store.loss_per_hour) ** hours
    return soc * kept + hours * gain_kw / store.capacity_kwh


def starts(before: MachineState, output_kw: Floats) -> Flags:
    """The steps in which a machine goes from off to running."""
    running = np.append(before.output_kw, output_kw) > 0
    return running[1:] & ~running[:-1]


def _by_temperature(
    curve: tuple[tuple[float, float], ...] | None, rated: float, window: Window
) -> Floats:
    if curve is None or window.temperature_c is None:
        return constant(rated, len(window.timeline))
    temperatures_c, values = np.array(curve).T
    return np.interp(window.temperature_c, temperatures_c, values)
