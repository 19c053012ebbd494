"""PV arrays and wind turbines, as the site file describes them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from plant.schema import (
    Efficiency,
    Fraction,
    KeyProblem,
    Kilowatts,
    Money,
    Number,
    Rating,
    Table,
    require_rising,
)

MAX_POWER_CURVE_POINTS = 200
MAX_CURVE_OVER_RATING = 1.5  # small turbines peak above their rating, but not by this much

WindSpeed = Annotated[Number, Field(ge=0, le=100)]
PowerCurve = Annotated[
    tuple[tuple[WindSpeed, Kilowatts], ...], Field(min_length=2, max_length=MAX_POWER_CURVE_POINTS)
]


class PvArray(Table):
    """Fixed modules that all face one way. Losses and inverter efficiency are PVWatts's."""

    capacity_kw: Rating  # of the modules, under standard test conditions
    tilt_degrees: Annotated[Number, Field(ge=0, le=90)] | None = None
    azimuth_degrees: Annotated[Number, Field(ge=0, le=360)] | None = None  # clockwise from north
    temperature_coefficient_per_c: Number = -0.004
    losses: Fraction = 0.14
    inverter_efficiency: Efficiency = 0.96
    inverter_kw: Rating | None = None
    om_per_kwh: Money = 0

    @model_validator(mode="after")
    def _check_coefficient(self) -> Self:
        if not -0.01 <= self.temperature_coefficient_per_c <= 0:
            raise KeyProblem(
                "temperature_coefficient_per_c",
                "give a fraction from -0.01 to 0; a data sheet's -0.35 %/°C is -0.0035",
            )
        return self


class WindTurbine(Table):
    capacity_kw: Rating
    cut_in_ms: WindSpeed = 3
    rated_ms: WindSpeed = 12
    cut_out_ms: WindSpeed = 25
    power_curve: PowerCurve | None = None  # (m/s at the hub, kW), instead of cut-in and rated
    hub_height_m: Annotated[Number, Field(ge=2, le=300)] = 20
    shear: Annotated[Number, Field(ge=0, le=0.6)] = 1 / 7  # open, flat land
    om_per_kwh: Money = 0

    @model_validator(mode="after")
    def _check_speeds(self) -> Self:
        if self.power_curve:
            return self
        if self.rated_ms <= self.cut_in_ms:
            raise KeyProblem(
                "rated_ms",
                f"{self.rated_ms:g} is too low; make it above {self.cut_in_ms:g}, cut_in_ms",
            )
        if self.cut_out_ms <= self.rated_ms:
            raise KeyProblem(
                "cut_out_ms",
                f"{self.cut_out_ms:g} is too low; make it above {self.rated_ms:g}, rated_ms",
            )
        return self

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        if not self.power_curve:
            return self
        require_rising("power_curve", self.power_curve, "wind speed")
        peak_kw = max(kw for _, kw in self.power_curve)
        if not self.capacity_kw / 2 <= peak_kw <= self.capacity_kw * MAX_CURVE_OVER_RATING:
            raise KeyProblem(
                "power_curve",
                f"it peaks at {peak_kw:g} kW, and capacity_kw is {self.capacity_kw:g}; "
                "give each point as [m/s, kW], for all the turbines of this table together",
            )
        if self.cut_out_ms <= self.power_curve[0][0]:
            raise KeyProblem("cut_out_ms", "make it higher than the first speed of power_curve")
        return self
