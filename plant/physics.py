"""What each unit does at a setpoint, for the audit and the accounts. No solver uses this."""

import numpy as np

from plant.equipment import Burner, Chiller, GasTurbine, Machine, Store
from plant.quantities import Carrier, Flags, Floats
from plant.state import MachineState
from plant.window import Window


def capacity_kw(machine: Machine, window: Window) -> Floats:
    return machine.capacity_kw * _by_temperature(machine.capacity_by_temperature, 1.0, window)


def cop(chiller: Chiller, window: Window) -> Floats:
    return _by_temperature(chiller.cop_by_temperature, chiller.cop, window)


def fuel_kw(machine: Machine, output_kw: Floats) -> Floats:
    if not isinstance(machine, Burner):
        return np.zeros_like(output_kw)
    if machine.efficiency is not None:
        return output_kw / machine.efficiency
    points_kw, efficiencies = np.array(machine.part_load).T
    return np.where(output_kw > 0, np.interp(output_kw, points_kw, points_kw / efficiencies), 0.0)


def recovered_heat_kw(machine: Machine, output_kw: Floats) -> Floats:
    """The paper's Eq. 13, for any fuel curve."""
    share = machine.heat_recovery if isinstance(machine, GasTurbine) else 0.0
    return (fuel_kw(machine, output_kw) - output_kw) * share


def flows_kw(machine: Machine, output_kw: Floats, window: Window) -> list[tuple[Carrier, Floats]]:
    """What a machine gives to each carrier, or takes from it where negative."""
    flows = [(machine.makes, output_kw), ("heating", recovered_heat_kw(machine, output_kw))]
    if isinstance(machine, Chiller):
        flows.append((machine.draws, -output_kw / cop(machine, window)))
    return flows


def soc_after(store: Store, soc: Floats, setpoint_kw: Floats, hours: Floats) -> Floats:
    """The paper's Eq. 16 and 18, with discharge divided by its efficiency."""
    gain_kw = np.where(
        setpoint_kw < 0,
        -setpoint_kw * store.charge_efficiency,
        -setpoint_kw / store.discharge_efficiency,
    )
    return soc * (1 - store.loss_per_hour) ** hours + hours * gain_kw / store.capacity_kwh


def starts(before: MachineState, output_kw: Floats) -> Flags:
    """The steps in which a machine goes from off to running."""
    running = np.append(before.output_kw, output_kw) > 0
    return running[1:] & ~running[:-1]


def _by_temperature(
    curve: tuple[tuple[float, float], ...] | None, rated: float, window: Window
) -> Floats:
    if curve is None or window.temperature_c is None:
        return np.full(len(window.timeline), rated)
    temperatures_c, values = np.array(curve).T
    return np.interp(window.temperature_c, temperatures_c, values)
