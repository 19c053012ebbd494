"""What all tables of the site file have in common."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, Strict

# Strict, so that `true` or "300" is never taken for a number. Whole numbers still pass.
Number = Annotated[float, Strict()]
Count = Annotated[int, Strict()]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Efficiency = Annotated[Number, Field(ge=0.01, le=1)]
Price = Annotated[Number, Field(ge=-1e6, le=1e6)]
Money = Annotated[Number, Field(ge=0, le=1e9)]

MAX_KW = 1e6
Kilowatts = Annotated[Number, Field(ge=0, le=MAX_KW)]
Rating = Annotated[Number, Field(gt=0, le=MAX_KW)]


class Table(BaseModel):
    """A table of the site file: unchangeable, with no unknown key and no NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class KeyProblem(ValueError):
    """Raised by a table's validator to blame one of its keys. The message gives the mend."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key  # dotted, from the table that raises it


def require_rising(key: str, points: Sequence[Sequence[float]], quantity: str) -> None:
    """Refuse a curve whose first column is out of order."""
    for before, after in pairwise(points):
        if after[0] <= before[0]:
            raise KeyProblem(
                key,
                f"{after[0]:g} comes after {before[0]:g}; "
                f"list the points by rising {quantity}, each once",
            )
