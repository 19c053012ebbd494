"""The [site] table: where the plant is."""

from typing import Annotated

from pydantic import Field

from plant.schema import Number, Table


class Place(Table):
    name: Annotated[str, Field(min_length=1, max_length=100)]
    latitude: Annotated[Number, Field(ge=-90, le=90)]
    longitude: Annotated[Number, Field(ge=-180, le=180)]
    timezone: str
    currency: Annotated[str, Field(min_length=1, max_length=8)]
    holidays: str | None = None
