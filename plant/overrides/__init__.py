"""Orders that outrank the optimiser for a time."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal, get_args
from zoneinfo import ZoneInfo

OverrideKind = Literal["maintenance", "setpoint", "reserve", "island"]
KINDS: tuple[OverrideKind, ...] = get_args(OverrideKind)
PLANT = "plant"  # who, for a trip or a lost grid


@dataclass(frozen=True)
class Override:
    kind: OverrideKind
    unit: str | None  # None for islanding
    start: datetime
    until: datetime
    who: str
    why: str
    value: float | None = None  # a setpoint in kW, or a reserve as a share of the capacity
    id: int | None = None  # None unless it is stored

    def overlaps(self, start: datetime, end: datetime) -> bool:
        return self.start < end and start < self.until


@dataclass(frozen=True)
class Removal:
    at: datetime
    who: str
    why: str


@dataclass(frozen=True)
class OverrideRecord:
    """A stored override, and what has become of it."""

    override: Override
    added_at: datetime
    removal: Removal | None = None

    def state(self, now: datetime) -> Literal["scheduled", "active", "ended", "removed"]:
        if self.removal:
            return "removed"
        if now < self.override.start:
            return "scheduled"
        return "active" if now < self.override.until else "ended"


def spell_order(override: Override) -> str:
    """What it orders, such as "gt is out for maintenance"."""
    unit, value, is_fault = override.unit, override.value or 0.0, override.who == PLANT
    return {
        "maintenance": f"{unit} is {'out of service' if is_fault else 'out for maintenance'}",
        "setpoint": f"{unit} is fixed at {value:z,g} kW",
        "reserve": f"{unit} keeps a reserve of {100 * value:g}%",
        "island": "the grid is lost" if is_fault else "the site is islanded",
    }[override.kind]


def spell_period(start: datetime, until: datetime, zone: ZoneInfo) -> str:
    start, until = start.astimezone(zone), until.astimezone(zone)
    day = "%a %Y-%m-%d "
    return f"from {start:{day}%H:%M} to {until:{day * (until.date() != start.date())}%H:%M}"


def spell_override(override: Override, zone: ZoneInfo) -> str:
    return f"{spell_order(override)} {spell_period(override.start, override.until, zone)}"
