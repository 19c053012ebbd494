"""What was measured at the site."""

from collections.abc import Mapping

from plant.weather import Series

LOADS = ("electric_kw", "cooling_kw", "heating_kw")
WEATHER = ("temperature_c", "ghi_wm2", "wind_speed_ms")
OUTPUT = ("pv_kw", "wind_kw", "curtailed_kw")  # PV and wind as delivered, after curtailment
PRICES = ("import_price", "export_price")
QUANTITIES = (*LOADS, *WEATHER, *OUTPUT, *PRICES)

# Only the quantities that have values. Within one, intervals last a minute to an hour, may vary
# in length and never overlap. A missing value is an interval that is not there.
History = Mapping[str, Series]
