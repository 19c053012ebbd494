"""The [tariff] table."""

from typing import Any

from plant.schema import Price, Table


class Tariff(Table):
    import_price: Price
    export_price: Price = 0
    period: tuple[dict[str, Any], ...] = ()
