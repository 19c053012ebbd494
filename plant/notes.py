"""What the operator should know about how a plan came to be."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    code: str  # stable, for programs
    message: str
    degrades: bool = False  # something gave way, or no solver made the plan


def spell_hours(hours: float) -> str:
    """A span of time in the unit that a person would use."""
    if hours < 1:
        return f"{hours * 60:.0f} min"
    return f"{round(hours, 1):g} h" if hours <= 72 else f"{hours / 24:.0f} days"


def listed(things: Iterable[object], last_word: str = "and") -> str:
    *others, last = dict.fromkeys(map(str, things))
    return f"{', '.join(others)} {last_word} {last}" if others else last
