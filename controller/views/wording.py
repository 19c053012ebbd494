"""Numbers, times and names as people read them."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

from plant.messages import spell_hours
from plant.site.weather_services import HISTORY, PROVIDER_NAMES
from plant.weather import VARIABLES, WeatherSource

OBJECTIVES = {
    "topsis": "a balance of cost, CO₂ and utilisation (TOPSIS)",
    "cost": "least cost",
    "emissions": "least CO₂",
    "utilisation": "highest utilisation",
}
QUANTITY_NAMES = {
    "electric_kw": "electric",
    "cooling_kw": "cooling",
    "heating_kw": "heating",
    "temperature_c": "temperature",
    "ghi_wm2": "sun",
    "wind_speed_ms": "wind speed",
    "pv_kw": "PV",
    "wind_kw": "wind",
    "curtailed_kw": "curtailment",
    "import_price": "import price",
    "export_price": "export price",
}


def number(value: float, decimals: int = 0, *, signed: bool = False) -> str:
    if not math.isfinite(value):
        return "-"
    sign = "+" if signed and round(value, decimals) else ""
    return f"{value:{sign}z,.{decimals}f}"


def amount(value: float) -> str:
    """Three figures or so, for a power or an energy of any size."""
    decimals = 0 if abs(value) >= 99.95 else 1 if abs(value) >= 0.995 else 2
    text = number(value, decimals)
    return text.rstrip("0").rstrip(".") if decimals else text


def money_decimals(largest: float) -> int:
    return 0 if abs(largest) >= 1000 else 2


def percent(fraction: float, decimals: int = 0) -> str:
    return f"{number(100 * fraction, decimals)}%"


def count(how_many: int, thing: str) -> str:
    return f"{how_many:,} {thing}{'' if how_many == 1 else 's'}"


def sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def kind_name(kind: str) -> str:
    return "PV" if kind == "pv" else kind.replace("_", " ")


def full_time(time: datetime) -> str:
    return f"{time:%a %Y-%m-%d %H:%M} {time.isoformat(timespec='minutes')[16:]}"


def weather_source(source: WeatherSource) -> str:
    what = ", ".join(str(VARIABLES.get(variable, variable)) for variable in source.variables)
    if source.age_hours is None:
        return f"{source.provider} {what}: {source.credit}"
    if source.provider == HISTORY:
        ago = f" that ends {spell_hours(source.age_hours)} earlier" if source.age_hours >= 1 else ""
        return f"{what} from history{ago}. {source.credit}"
    age = "under a minute" if source.age_hours < 1 / 60 else spell_hours(source.age_hours)
    provider = PROVIDER_NAMES.get(source.provider, source.provider)
    return f"{what} from {provider}, {age} old. {source.credit}"


def days_between(start_s: int, end_s: int, zone: ZoneInfo) -> str:
    first, last = (datetime.fromtimestamp(each, zone).date() for each in (start_s, end_s - 1))
    return f"from {first} to {last}" if first < last else f"on {first}"
