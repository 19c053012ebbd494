"""The keys that kinds of machine and of store have in common."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from plant.equipment.ports import GAS, Intake, Ports
from plant.quantities import Carrier
from plant.schema import (
    Efficiency,
    Fraction,
    KeyMissing,
    KeyProblem,
    Kilowatts,
    Money,
    Number,
    Rating,
    Table,
    require_rising,
)

MAX_CURVE_POINTS = 12

Hours = Annotated[Number, Field(ge=0, le=8760)]
Celsius = Annotated[Number, Field(ge=-60, le=60)]
Cop = Annotated[Number, Field(ge=0.1, le=20)]
Share = Annotated[Number, Field(gt=0, le=1.5)]
Rate = Annotated[Number, Field(ge=0, le=12)]
CurveLength = Field(min_length=2, max_length=MAX_CURVE_POINTS)


class Unit(Table):
    """A machine or a store: what takes a setpoint."""

    # Told apart under the common kinds of colour blindness, after Okabe and Ito's and Tol's
    # palettes. No two kinds in one chart share a hatching, so colour is not all that differs.
    colour: ClassVar[str]
    hatching: ClassVar[str]


class Machine(Unit):
    """With a minimum load it is either off or running."""

    capacity_kw: Rating
    min_load_kw: Kilowatts = 0
    start_cost: Money = 0
    min_up_hours: Hours = 0
    min_down_hours: Hours = 0
    ramp_kw_per_hour: Annotated[Number, Field(gt=0)] | None = None
    initial_kw: Kilowatts = 0
    capacity_by_temperature: Annotated[tuple[tuple[Celsius, Share], ...], CurveLength] | None = None

    @property
    @abstractmethod
    def ports(self) -> Ports: ...

    @property
    def most_kw(self) -> float:
        """Its capacity at the best temperature, or where that is not known."""
        shares = [share for _, share in self.capacity_by_temperature or ()]
        return self.capacity_kw * max([1, *shares])

    @property
    def follows_temperature(self) -> bool:
        return bool(self.capacity_by_temperature or self.ports.intake.by_temperature)

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        for key in ("min_load_kw", "initial_kw"):
            if getattr(self, key) > self.capacity_kw:
                raise KeyProblem(
                    key,
                    f"{getattr(self, key):g} is above capacity_kw; "
                    f"make it at most {self.capacity_kw:g}",
                )
        if 0 < self.initial_kw < self.min_load_kw:
            raise KeyProblem(
                "initial_kw",
                f"{self.initial_kw:g} is below min_load_kw; "
                f"use 0 for off, or at least {self.min_load_kw:g}",
            )
        for key in ("start_cost", "min_up_hours", "min_down_hours"):
            if getattr(self, key) and not self.min_load_kw:
                raise KeyProblem(
                    key,
                    "a unit that can idle at 0 kW never starts or stops; "
                    "add a min_load_kw above 0, or remove this key",
                )
        if curve := self.capacity_by_temperature:
            require_rising("capacity_by_temperature", curve, "temperature")
            least_kw = self.capacity_kw * min(share for _, share in curve)
            if least_kw < self.min_load_kw:
                raise KeyProblem(
                    "capacity_by_temperature",
                    f"it takes the capacity down to {least_kw:g} kW, below min_load_kw; "
                    "raise the share or lower min_load_kw",
                )
        return self


class Burner(Machine):
    """A machine that burns gas, at one efficiency or along a part-load curve."""

    efficiency: Efficiency | None = None
    part_load: Annotated[tuple[tuple[Kilowatts, Efficiency], ...], CurveLength] | None = None
    om_per_kwh: Money = 0

    @property
    def burning(self) -> Intake:
        full_load = self.part_load[-1][1] if self.part_load else self.efficiency
        assert full_load
        return Intake(GAS, full_load, self.part_load)

    @model_validator(mode="after")
    def _check_fuel_curve(self) -> Self:
        if self.part_load is None:
            if self.efficiency is None:
                raise KeyMissing("efficiency", "missing; add it, or a part_load curve")
            return self
        if self.efficiency is not None:
            raise KeyProblem("efficiency", "part_load already gives it; remove one of the two")
        require_rising("part_load", self.part_load, "kW")
        first_kw, last_kw = self.part_load[0][0], self.part_load[-1][0]
        if first_kw > self.min_load_kw:
            raise KeyProblem(
                "part_load",
                f"it starts at {first_kw:g} kW, above min_load_kw; "
                f"set min_load_kw = {first_kw:g}, or add a point at {self.min_load_kw:g} kW",
            )
        shares = [share for _, share in self.capacity_by_temperature or ()]
        most_kw = self.capacity_kw * max(shares, default=1)
        if last_kw < most_kw - 1e-9:
            raise KeyProblem(
                "part_load",
                f"it ends at {last_kw:g} kW, below the capacity; add a point at {most_kw:g} kW",
            )
        return self


class CopMachine(Machine):
    """A machine that is driven by a carrier. `cop` holds where no curve applies."""

    cop: Cop
    cop_by_temperature: Annotated[tuple[tuple[Celsius, Cop], ...], CurveLength] | None = None

    def drawing(self, carrier: Carrier) -> Intake:
        return Intake(carrier, self.cop, by_temperature=self.cop_by_temperature)

    @model_validator(mode="after")
    def _check_cop_curve(self) -> Self:
        require_rising("cop_by_temperature", self.cop_by_temperature or (), "temperature")
        return self


class Store(Unit):
    """A store of one carrier. Rates are shares of its capacity an hour, measured outside it."""

    holds: ClassVar[Carrier]

    capacity_kwh: Annotated[Number, Field(gt=0, le=1e7)]
    charge_rate: Rate
    discharge_rate: Rate
    charge_efficiency: Efficiency = 1
    discharge_efficiency: Efficiency = 1
    loss_per_hour: Annotated[Number, Field(ge=0, le=0.5)] = 0
    min_soc: Fraction = 0
    max_soc: Fraction = 1
    initial_soc: Fraction = 0.5
    end_soc: Fraction = 0
    om_per_kwh: Money = 0

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        for key in ("min_soc", "end_soc"):
            if getattr(self, key) > self.max_soc:
                raise KeyProblem(
                    key,
                    f"{getattr(self, key):g} is above max_soc; make it at most {self.max_soc:g}",
                )
        return self
