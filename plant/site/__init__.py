"""The site file as a whole."""

import re
from functools import cache
from typing import Annotated, Self, get_args, get_origin
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from plant.equipment.machines import (
    AbsorptionChiller,
    Battery,
    Boiler,
    ColdStore,
    ElectricChiller,
    GasTurbine,
    HeatStore,
    Machine,
    Store,
)
from plant.equipment.renewables import PvArray, WindTurbine
from plant.equipment.supply import Gas, Grid
from plant.link.ranges import check_points
from plant.link.settings import Link
from plant.place import Place
from plant.schema import Count, KeyProblem, Table
from plant.site.loads import Loads
from plant.site.settings import DaemonSettings, Objective, OptimizerSettings, Policy
from plant.site.weather_services import WeatherService
from plant.tariff import Tariff

MAX_UNITS = 100
GRID = "grid"  # the grid's name among the setpoints
UNIT_NAME = re.compile(r"\w[\w-]{0,39}")


class Horizon(Table):
    hours: Annotated[Count, Field(ge=1, le=168)] = 24
    step_minutes: Annotated[Count, Field(ge=5, le=60)] = 60


class Logging(Table):
    database: Annotated[str, Field(min_length=1)] = "dispatch.db"


class Site(Table):
    site: Place
    objective: Objective = Field(default_factory=Objective)
    policy: Policy = Field(default_factory=Policy)
    gas: Gas | None = None
    grid: Grid
    tariff: Tariff | None = None
    horizon: Horizon = Field(default_factory=Horizon)
    optimizer: OptimizerSettings = Field(default_factory=OptimizerSettings)
    weather: Annotated[tuple[WeatherService, ...], Field(max_length=8)] = ()
    loads: Loads | None = None
    logging: Logging = Field(default_factory=Logging)
    daemon: DaemonSettings = Field(default_factory=DaemonSettings)
    link: Link | None = None

    gas_turbine: dict[str, GasTurbine] = Field(default_factory=dict)
    boiler: dict[str, Boiler] = Field(default_factory=dict)
    absorption_chiller: dict[str, AbsorptionChiller] = Field(default_factory=dict)
    electric_chiller: dict[str, ElectricChiller] = Field(default_factory=dict)
    battery: dict[str, Battery] = Field(default_factory=dict)
    heat_store: dict[str, HeatStore] = Field(default_factory=dict)
    cold_store: dict[str, ColdStore] = Field(default_factory=dict)
    pv: dict[str, PvArray] = Field(default_factory=dict)
    wind: dict[str, WindTurbine] = Field(default_factory=dict)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.site.timezone)

    @property
    def units(self) -> list[tuple[str, str, Table]]:
        """Every unit as (kind, name, unit), in the order of the kinds above."""
        return [(k, name, unit) for k in _kinds_of(Table) for name, unit in vars(self)[k].items()]

    @property
    def machines(self) -> dict[str, Machine]:
        return {name: unit for k in _kinds_of(Machine) for name, unit in vars(self)[k].items()}

    @property
    def stores(self) -> dict[str, Store]:
        return {name: unit for k in _kinds_of(Store) for name, unit in vars(self)[k].items()}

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

    @model_validator(mode="after")
    def _check_supplies(self) -> Self:
        if self.gas is None and (self.gas_turbine or self.boiler):
            raise KeyProblem(
                "gas",
                "missing, and the site burns gas; "
                "add [gas] with price_per_m3, kwh_per_m3 and co2_kg_per_m3",
            )
        if self.tariff is None and (self.grid.import_limit_kw or self.grid.export_limit_kw):
            raise KeyProblem(
                "tariff", "missing, and the site has a grid; add [tariff] with import_price"
            )
        return self

    @model_validator(mode="after")
    def _check_link(self) -> Self:
        if self.link:
            check_points(self.link, self)
        return self


@cache
def _kinds_of(base: type[Table]) -> list[str]:
    """The site's tables of named units of this class."""
    return [
        kind
        for kind, field in Site.model_fields.items()
        if get_origin(field.annotation) is dict and issubclass(get_args(field.annotation)[1], base)
    ]
