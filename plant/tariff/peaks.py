"""What a month's highest import costs: demand charges, and going over a contract."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from statistics import mean
from typing import Annotated, Self

from pydantic import Field, model_validator

from plant.schema import KeyProblem, Label, Money, Number, Rating, Table, require_rising
from plant.tariff.periods import Dates, When, within

CONTRACT = "contract"  # the name of the contract's peak, and the start of its periods' names

Excess = Annotated[Number, Field(ge=0, le=10)]
Multiple = Annotated[Number, Field(ge=0, le=100)]
Penalty = Annotated[tuple[tuple[Excess, Multiple], ...], Field(min_length=1, max_length=5)]


class Season(Table):
    dates: Dates
    price_per_kw: Money


Seasons = Annotated[tuple[Season, ...], Field(max_length=24)]


def rate_over(days: Sequence[date], price_per_kw: float, seasons: Sequence[Season]) -> float:
    """A billing month's rate. Where a season starts inside it, each day counts equally."""
    return mean(
        next((s.price_per_kw for s in reversed(seasons) if within(s.dates, day)), price_per_kw)
        for day in days
    )


class DemandCharge(When):
    """A price on every kW of the month's highest import within some times."""

    price_per_kw: Money
    season: Seasons = ()


class Capacity(Table):
    """Contracted power and its monthly rate. What is left out is inherited."""

    capacity_kw: Rating | None = None
    price_per_kw: Money | None = None
    season: Seasons | None = None

    def over(self, base: Self) -> Self:
        """These terms laid over `base`. A new rate does not keep the old one's seasons."""
        given = {key: value for key, value in self if value is not None}
        if self.price_per_kw is not None:
            given.setdefault("season", ())
        return base.model_copy(update=given)


class Contract(Capacity):
    """Import above `capacity_kw` costs a multiple of the monthly rate."""

    penalty: Penalty | None = None  # [share above the capacity, multiple from there on]
    during: Annotated[dict[Label, Capacity], Field(max_length=8)] = Field(default_factory=dict)

    def over(self, base: Self) -> Self:
        during = base.during | {
            name: terms.over(base.during.get(name, terms)) for name, terms in self.during.items()
        }
        return super().over(base).model_copy(update={"during": during})

    @property
    def bands(self) -> dict[str | None, Capacity]:
        """The full terms in each period that has its own, and under None at all other times."""
        return {None: self} | {name: terms.over(self) for name, terms in self.during.items()}

    def tiers(self, capacity_kw: float, price_per_kw: float) -> tuple[tuple[float, float], ...]:
        """The penalty as prices that add up, each from its own kW."""
        return tuple(
            (capacity_kw + capacity_kw * share, price_per_kw * (multiple - multiple_before))
            for (_, multiple_before), (share, multiple) in pairwise([(0, 0), *(self.penalty or ())])
        )

    @model_validator(mode="after")
    def _check_penalty(self) -> Self:
        require_rising("penalty", self.penalty or (), "share above the capacity")
        for (_, before), (_, after) in pairwise(self.penalty or ()):
            if after < before:
                raise KeyProblem(
                    "penalty",
                    f"the multiple falls from {before:g} to {after:g}; "
                    "make each at least the one before",
                )
        return self


def contract_peak_name(period: str | None) -> str:
    return CONTRACT if period is None else f"{CONTRACT}-{period}"
