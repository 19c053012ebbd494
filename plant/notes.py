"""What the operator should know about how a plan came to be."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    code: str  # stable, for programs
    message: str
    degrades: bool = False  # something gave way, or no solver made the plan
