"""The plant at the instant that a window starts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from plant.site import Site


@dataclass(frozen=True)
class MachineState:
    output_kw: float  # 0 when off
    held_hours: float = math.inf  # since it last started or stopped
    ramp_hours: float = math.inf  # the most ramping that the first step may count


@dataclass(frozen=True)
class PlantState:
    """An entry for every store and every machine of the site."""

    soc: Mapping[str, float]
    machines: Mapping[str, MachineState]


def initial_state(site: Site) -> PlantState:
    """The site file's own starting state, for when nothing newer is known."""
    return PlantState(
        soc={name: store.initial_soc for name, store in site.stores.items()},
        machines={name: MachineState(unit.initial_kw) for name, unit in site.machines.items()},
    )
