"""What each unit can do in one step, whatever it is told."""

from dataclasses import dataclass

from plant.equipment.machines import Machine, Store
from plant.simulator.moment import Moment
from plant.state import MachineState

ROUND_OFF_KW = 1e-6


@dataclass(slots=True, eq=False)
class Lever:
    """What one thing gives to its carrier: 0 while it rests, and within a range while it runs."""

    kw: float
    least_kw: float
    most_kw: float
    runs: bool = True
    may_switch: bool = False
    min_load_kw: float = 0.0

    def set(self, kw: float) -> None:
        self.kw = min(max(kw, self.least_kw), self.most_kw) if self.runs else 0.0

    def release(self) -> None:
        """Let it drop or stop at once, as its protection would."""
        self.least_kw = min(self.least_kw, self.min_load_kw)
        self.may_switch |= self.runs and self.min_load_kw > 0


def free_lever(kw: float, least_kw: float, most_kw: float) -> Lever:
    kw = kw if kw > least_kw else least_kw  # min and max are far slower, and this runs most
    return Lever(kw if kw < most_kw else most_kw, least_kw, most_kw)


def machine_lever(
    machine: Machine, before: MachineState, capacity_kw: float, moment: Moment, ordered_kw: float
) -> Lever:
    least_kw, was_running = machine.min_load_kw, before.output_kw > 0
    if not (least_kw or machine.ramp_kw_per_hour):
        return free_lever(ordered_kw, 0.0, capacity_kw)
    before_kw = min(max(before.output_kw, least_kw), capacity_kw) if was_running else 0.0
    ramp_kw = capacity_kw
    if machine.ramp_kw_per_hour:
        ramp_kw = machine.ramp_kw_per_hour * min(moment.ramp_hours, before.ramp_hours)
    switch_kw = max(ramp_kw, least_kw)
    most_kw = min(before_kw + ramp_kw if was_running else switch_kw, capacity_kw)
    lever = Lever(0.0, max(before_kw - ramp_kw, least_kw), most_kw, min_load_kw=least_kw)
    if least_kw:
        needed_hours = machine.min_up_hours if was_running else machine.min_down_hours
        lever.may_switch = (
            before.held_hours >= needed_hours - 1e-6 and before_kw <= switch_kw + 1e-4
        )
        lever.runs = ordered_kw > ROUND_OFF_KW if lever.may_switch else was_running
    lever.set(ordered_kw)
    return lever


def store_lever(store: Store, soc: float, moment: Moment, ordered_kw: float) -> Lever:
    resting = soc * (1 - store.loss_per_hour) ** moment.hours
    charge = max(store.max_soc - resting, 0) / store.charge_efficiency / moment.hours
    discharge = max(resting - store.min_soc, 0) * store.discharge_efficiency / moment.hours
    return free_lever(
        ordered_kw,
        -min(charge, store.charge_rate) * store.capacity_kwh,
        min(discharge, store.discharge_rate) * store.capacity_kwh,
    )
