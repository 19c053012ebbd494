"""PV arrays and wind turbines, as the site file describes them."""

from plant.schema import Money, Number, Rating, Table


class PvArray(Table):
    capacity_kw: Rating
    om_per_kwh: Money = 0


class WindTurbine(Table):
    capacity_kw: Rating
    cut_in_ms: Number = 3
    rated_ms: Number = 12
    cut_out_ms: Number = 25
    om_per_kwh: Money = 0
