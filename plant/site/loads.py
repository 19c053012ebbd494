"""The [loads] table: what a site needs through the day, before it has any history."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from plant.quantities import CARRIERS
from plant.schema import MAX_KW, KeyProblem, Number, Table
from plant.tariff.periods import Dates, Day

MAX_PERIODS = 200
VALUES_PER_DAY = (1, 24, 48, 96)

Season = Literal["spring", "summer", "autumn", "winter"]


def _as_day_profile(given: object) -> tuple[float, ...]:
    values = tuple(given) if isinstance(given, list | tuple) else (given,)
    if len(values) not in VALUES_PER_DAY:
        raise ValueError(
            f"it has {len(values)} values; give one number for the whole day, "
            "or 24, 48 or 96 from midnight on"
        )
    for position, value in enumerate(values, 1):
        if type(value) not in (int, float) or not 0 <= value <= MAX_KW:
            which = "it" if len(values) == 1 else f"value {position}"
            raise ValueError(f"{which} must be a number from 0 to {MAX_KW:,.0f}, without quotes")
    return values


DayProfile = Annotated[tuple[float, ...], BeforeValidator(_as_day_profile)]
BalancePoint = Annotated[Number, Field(ge=-20, le=40)]


class Profiles(Table):
    """Means over equal parts of a day on the site's clock. The `_per_c` ones add to the others."""

    electric_kw: DayProfile | None = None
    cooling_kw: DayProfile | None = None
    heating_kw: DayProfile | None = None
    cooling_kw_per_c: DayProfile | None = None
    heating_kw_per_c: DayProfile | None = None

    @property
    def given(self) -> dict[str, tuple[float, ...]]:
        return {key: values for key in Profiles.model_fields if (values := getattr(self, key))}


class LoadPeriod(Profiles):
    """Profiles that replace the earlier ones on the days that meet all of its conditions."""

    seasons: Annotated[tuple[Season, ...], Field(min_length=1)] | None = None
    dates: Dates | None = None
    days: Annotated[tuple[Day, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check_purpose(self) -> Self:
        if not self.given:
            raise KeyProblem("electric_kw", "this period changes no load; add one, or remove it")
        if not (self.seasons or self.dates or self.days):
            raise KeyProblem("days", "say when this period applies, with seasons, dates or days")
        return self


class Loads(Profiles):
    cooling_above_c: BalancePoint = 22
    heating_below_c: BalancePoint = 16
    synthetic: StrictBool = False
    period: Annotated[tuple[LoadPeriod, ...], Field(max_length=MAX_PERIODS)] = ()

    @model_validator(mode="after")
    def _check_some_load(self) -> Self:
        if not (self.given or self.period):
            keys = ", ".join(f"{carrier}_kw" for carrier in CARRIERS)
            raise KeyProblem("electric_kw", f"no load is given; add at least one of {keys}")
        return self
