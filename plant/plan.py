"""What the plant is told to do, and what that comes to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from plant.notes import Note
from plant.optimizer_settings import ObjectiveKind
from plant.quantities import Carrier, Floats
from plant.state import PlantState
from plant.timeline import Timeline
from plant.window import Window

MAX_UTILISATION = 1000.0  # a window that lives on its stores takes nothing in

ConcessionKind = Literal[
    "end_soc", "policy", "soc_range", "reserve", "unserved", "setpoint", "run_limits"
]


@dataclass(frozen=True, eq=False)
class Schedule:
    """Setpoints for every machine, every store and the grid, in that order.

    A store's is positive when it discharges, the grid's when the site imports, and a chiller's
    is its cooling output. A machine that is off has exactly 0.
    """

    timeline: Timeline
    setpoints_kw: Mapping[str, Floats]
    soc: Mapping[str, Floats]  # at each step's end
    curtailed_kw: Floats
    vented_kw: Floats
    unserved_kw: Mapping[Carrier, Floats]


@dataclass(frozen=True)
class Score:
    """The three objectives over a window."""

    cost: float
    co2_kg: float
    utilisation: float


@dataclass(frozen=True)
class Topsis:
    ideal: Score
    nadir: Score
    scale: tuple[float, float, float]  # of cost, CO₂ and 1 / utilisation
    closeness: float


@dataclass(frozen=True, eq=False)
class Concession:
    """Something that gave way, because not everything could hold."""

    kind: ConcessionKind
    subject: str  # a unit, a policy key or a carrier
    amount: Floats  # by how much in each step
    unit: Literal["kW", "kWh"]


@dataclass(frozen=True, eq=False)
class Plan:
    """An audited schedule, with all that it was made from."""

    window: Window
    state: PlantState
    schedule: Schedule
    score: Score
    peak_cost: float  # the part of the cost that comes from raising billed peaks
    solver: str  # "sso-de" or "milp"; failing both, "last-plan" or "rule"
    objective: ObjectiveKind
    solve_seconds: float
    gap: float | None
    topsis: Topsis | None
    notes: tuple[Note, ...] = ()
    concessions: tuple[Concession, ...] = ()
    marginal_cost: Mapping[Carrier, Floats] | None = None  # per kWh of load; NaN where none is left
    reasons: Mapping[str, str] = field(default_factory=dict)  # for each first setpoint

    @property
    def is_released(self) -> bool:
        """Whether a running unit had to be freed from its run limits."""
        return any(each.kind == "run_limits" for each in self.concessions)

    @property
    def status(self) -> Literal["ok", "degraded"]:
        return "degraded" if any(note.degrades for note in self.notes) else "ok"
