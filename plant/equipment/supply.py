"""What the site buys from: the gas supply and the grid connection."""

import re
from datetime import date
from typing import Annotated, Self

from pydantic import Field, model_validator

from plant.schema import Efficiency, KeyProblem, Kilowatts, Money, Number, Table

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MAX_CO2_KG_PER_KWH = 5


class Gas(Table):
    price_per_m3: Money
    kwh_per_m3: Annotated[Number, Field(ge=0.1, le=100)]
    co2_kg_per_m3: Annotated[Number, Field(ge=0, le=100)]
    price_by_month: Annotated[dict[str, Money], Field(max_length=600)] = Field(default_factory=dict)

    def listed_price(self, day: date) -> float | None:
        """The price of that very month, or else of that month in every year."""
        every_year = self.price_by_month.get(MONTHS[day.month - 1])
        return self.price_by_month.get(f"{day:%Y-%m}", every_year)

    @model_validator(mode="after")
    def _check_months(self) -> Self:
        for month in self.price_by_month:
            if month not in MONTHS and not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", month):
                raise KeyProblem(
                    f"price_by_month.{month}",
                    "not a month; write 2026-07 for one month, or jul for every July",
                )
        return self


class Grid(Table):
    import_limit_kw: Kilowatts
    export_limit_kw: Kilowatts
    co2_kg_per_kwh: Annotated[Number, Field(ge=0, le=MAX_CO2_KG_PER_KWH)] = 0
    efficiency: Efficiency = 0.4
