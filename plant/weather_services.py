"""The [[weather]] tables."""

from plant.schema import Table


class WeatherService(Table):
    provider: str
