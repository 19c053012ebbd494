"""What the site buys from: the gas supply and the grid connection."""

from typing import Annotated

from pydantic import Field

from plant.schema import Efficiency, Kilowatts, Money, Number, Table


class Gas(Table):
    price_per_m3: Money
    kwh_per_m3: Annotated[Number, Field(ge=0.1, le=100)]
    co2_kg_per_m3: Annotated[Number, Field(ge=0, le=100)]


class Grid(Table):
    import_limit_kw: Kilowatts
    export_limit_kw: Kilowatts
    co2_kg_per_kwh: Annotated[Number, Field(ge=0, le=5)] = 0
    efficiency: Efficiency = 0.4
