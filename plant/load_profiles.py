"""The [loads] table."""

from plant.schema import Table


class Loads(Table):
    pass
