"""One step as the plant meets it, with nothing of the steps after it."""

from collections.abc import Mapping
from dataclasses import dataclass

from plant.audit import physics
from plant.equipment.machines import Chiller
from plant.quantities import CARRIERS, Carrier
from plant.site import Site
from plant.window import Window


@dataclass(frozen=True)
class Moment:
    hours: float
    ramp_hours: float  # how much ramping the step allows
    load_kw: Mapping[Carrier, float]
    renewable_kw: float  # available
    capacity_kw: Mapping[str, float]  # of each machine, at this step's temperature
    cop: Mapping[str, float]


class Moments:
    """The steps of a window, one at a time."""

    def __init__(self, site: Site, window: Window) -> None:
        self._window, self._hours = window, window.timeline.hours
        machines = site.machines
        self._capacity_kw = {n: physics.capacity_kw(each, window) for n, each in machines.items()}
        self._cop = {
            name: physics.cop(each, window)
            for name, each in machines.items()
            if isinstance(each, Chiller)
        }

    def at(self, step: int) -> Moment:
        window, hours = self._window, self._hours.item(step)
        return Moment(
            hours=hours,
            ramp_hours=hours,
            load_kw={carrier: window.load_kw[carrier].item(step) for carrier in CARRIERS},
            renewable_kw=window.pv_kw.item(step) + window.wind_kw.item(step),
            capacity_kw={name: kw.item(step) for name, kw in self._capacity_kw.items()},
            cop={name: cop.item(step) for name, cop in self._cop.items()},
        )
