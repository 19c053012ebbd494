"""Every kind of unit, and a site's tables of them. No other code names a kind of machine."""

import re
from functools import cache
from typing import Any, Self, get_args, get_origin

from pydantic import Field, model_validator

from plant.equipment.ports import GAS, Ports, SideFlow
from plant.equipment.renewables import PvArray, WindTurbine
from plant.equipment.supply import Grid
from plant.equipment.units import Burner, CopMachine, Machine, Store, Unit
from plant.quantities import Carrier
from plant.schema import Fraction, KeyProblem, Table

MAX_UNITS = 100
GRID = "grid"  # the grid's name among the setpoints
UNIT_NAME = re.compile(r"\w[\w-]{0,39}")


class GasTurbine(Burner):
    """A gas turbine or engine. It recovers a share of the fuel that does not become power."""

    colour, hatching = "#d55e00", ""

    heat_recovery: Fraction

    @property
    def ports(self) -> Ports:
        share = self.heat_recovery  # the paper's Eq. 13, for any fuel curve
        heat = SideFlow("heating", per_output=-share, per_intake=share, may_vent=True)
        return Ports("electric", self.burning, (heat,), self.om_per_kwh)


class Boiler(Burner):
    colour, hatching = "#882255", "/"

    @property
    def ports(self) -> Ports:
        return Ports("heating", self.burning, om_per_kwh=self.om_per_kwh)


class HeatPump(CopMachine):
    colour, hatching = "#999933", "+"

    @property
    def ports(self) -> Ports:
        return Ports("heating", self.drawing("electric"))


class AbsorptionChiller(CopMachine):
    colour, hatching = "#44aa99", "."

    @property
    def ports(self) -> Ports:
        return Ports("cooling", self.drawing("heating"))


class ElectricChiller(CopMachine):
    colour, hatching = "#0072b2", "\\"

    @property
    def ports(self) -> Ports:
        return Ports("cooling", self.drawing("electric"))


class Battery(Store):
    holds, colour, hatching = "electric", "#117733", "/"


class HeatStore(Store):
    holds, colour, hatching = "heating", "#cc79a7", "-"


class ColdStore(Store):
    holds, colour, hatching = "cooling", "#332288", "/"


class Equipment(Table):
    """The part of a site file that says what the site has. Each table holds units by name."""

    grid: Grid
    gas_turbine: dict[str, GasTurbine] = Field(default_factory=dict)
    boiler: dict[str, Boiler] = Field(default_factory=dict)
    heat_pump: dict[str, HeatPump] = Field(default_factory=dict)
    absorption_chiller: dict[str, AbsorptionChiller] = Field(default_factory=dict)
    electric_chiller: dict[str, ElectricChiller] = Field(default_factory=dict)
    battery: dict[str, Battery] = Field(default_factory=dict)
    heat_store: dict[str, HeatStore] = Field(default_factory=dict)
    cold_store: dict[str, ColdStore] = Field(default_factory=dict)
    pv: dict[str, PvArray] = Field(default_factory=dict)
    wind: dict[str, WindTurbine] = Field(default_factory=dict)

    @property
    def units(self) -> list[tuple[str, str, Table]]:
        """Every unit as (kind, name, unit), in the order of the kinds above."""
        kinds = kinds_of(Table, type(self))
        return [(kind, name, unit) for kind in kinds for name, unit in vars(self)[kind].items()]

    @property
    def machines(self) -> dict[str, Machine]:
        return self._all(Machine)

    @property
    def stores(self) -> dict[str, Store]:
        return self._all(Store)

    def _all(self, base: type) -> dict[str, Any]:
        kinds = kinds_of(base, type(self))
        return {name: unit for kind in kinds for name, unit in vars(self)[kind].items()}

    @property
    def burns_gas(self) -> bool:
        return any(machine.ports.intake.source == GAS for machine in self.machines.values())

    def makers(self, carrier: Carrier) -> list[str]:
        """The machines whose setpoint is in this carrier."""
        return [name for name, machine in self.machines.items() if machine.ports.makes == carrier]

    def stores_of(self, carrier: Carrier) -> list[str]:
        return [name for name, store in self.stores.items() if store.holds == carrier]

    def serves(self, carrier: Carrier) -> bool:
        """Whether the site is built to meet such a load. Recovered heat alone is no sign of one."""
        return carrier == "electric" or bool(self.makers(carrier) or self.stores_of(carrier))

    @property
    def renewable_kw(self) -> dict[str, float]:
        """The installed capacities, by the column of their output."""
        return {
            "pv_kw": sum(array.capacity_kw for array in self.pv.values()),
            "wind_kw": sum(turbine.capacity_kw for turbine in self.wind.values()),
        }

    def most_supply_kw(self, carrier: Carrier) -> float:
        """The most that can be made or bought at once. Stores only move it in time."""
        most_kw = sum(
            machine.most_kw * max(machine.ports.rated_ratios.get(carrier, 0.0), 0.0)
            for machine in self.machines.values()
        )
        if carrier == "electric":
            most_kw += self.grid.import_limit_kw + sum(self.renewable_kw.values())
        return most_kw

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        units = self.units
        if len(units) > MAX_UNITS:
            raise KeyProblem(
                units[MAX_UNITS][0],
                f"the site has {len(units)} units and the limit is {MAX_UNITS}; "
                "describe units that run together as one",
            )
        owners = {GRID: "the grid connection"}
        for kind, name, _ in units:
            key = f"{kind}.{name}"
            if not UNIT_NAME.fullmatch(name):
                raise KeyProblem(key, "rename it with at most 40 letters, digits, _ or -")
            if name in owners:
                raise KeyProblem(key, f"{owners[name]} has this name already; choose another")
            owners[name] = f"[{key}]"
        return self


@cache
def kinds_of(base: type, equipment: type[Equipment] = Equipment) -> dict[str, Any]:
    """The class of each table whose units are of this class, by the table's name."""
    return {
        kind: get_args(field.annotation)[1]
        for kind, field in equipment.model_fields.items()
        if get_origin(field.annotation) is dict and issubclass(get_args(field.annotation)[1], base)
    }


UNIT_KINDS: dict[str, type[Unit]] = kinds_of(Unit)
