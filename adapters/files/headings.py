"""Column headings: which quantity each one means, and in what unit."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from adapters.files.text import quoted
from plant.schema import MAX_KW, nearest
from plant.supply import MAX_CO2_KG_PER_KWH

Conversion = tuple[float, float]  # times this, plus that

TIME_HEADINGS = {
    *("time", "timestamp", "time_stamp", "datetime", "date_time", "date_and_time"),
    *("start", "start_time", "time_start", "時間", "日期時間"),
}
DATE_HEADINGS = {"date", "day", "start_date", "日期"}
CURRENCY_SIGNS = {"", "$", "€", "£", "¥", "₩", "₹", "nt$", "us$", "元", "kr"}


def words(heading: str) -> str:
    """Both Electric (kW) and electricKW become electric_kw."""
    text = unicodedata.normalize("NFKC", heading[:200])
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", text).casefold().replace("/", "_per_")
    return "_".join(re.findall(r"(?:[^\W_]|[$€£¥₩₹¢%])+", text))


def _table(**units: Conversion) -> Callable[[str, str], Conversion | None]:
    by_letters = {unit.replace("_", ""): conversion for unit, conversion in units.items()}
    return lambda unit, _: by_letters.get(unit.replace("_", ""))


def _price_unit(unit: str, currency: str) -> Conversion | None:
    match = re.fullmatch(r"(.*?)(?:per)?(kwh|mwh)?", unit.replace("_", ""))
    assert match  # every part is optional
    money, own = match[1], currency.casefold()
    per_kwh = 0.001 if match[2] == "mwh" else 1.0
    if money in ("c", "ct", "cent", "cents", "¢", "p"):
        return per_kwh / 100, 0.0
    same = money == own or {money, own} == {"ntd", "twd"}
    # A site whose currency is a sign cannot contradict a code.
    unknowable = not own.isalpha() and len(money) == 3 and money.isalpha()
    return (per_kwh, 0.0) if same or unknowable or money in CURRENCY_SIGNS else None


@dataclass(frozen=True)
class Quantity:
    name: str  # as documented
    stems: tuple[str, ...]  # what a heading may start with; the rest is its unit
    unit: str  # ours, in words
    convert: Callable[[str, str], Conversion | None]  # from a unit, given the site's currency
    low: float
    high: float


def _power(name: str, *stems: str) -> Quantity:
    units = _table(kw=(1, 0), w=(0.001, 0), mw=(1000, 0), kw_th=(1, 0), kw_e=(1, 0))
    return Quantity(f"{name}_kw", (name, *stems), "kW, the mean over the step", units, 0, MAX_KW)


def _price(name: str, *stems: str) -> Quantity:
    return Quantity(name, (name, *stems), "the site's currency per kWh", _price_unit, -1e6, 1e6)


POWERS = (
    _power("electric", "electricity", "electric_load", "electrical_load", "electricity_load"),
    _power("cooling", "cooling_load"),
    _power("heating", "heat", "heating_load", "heat_load"),
    _power("pv", "solar"),
    _power("wind"),
)
PRICES = (
    _price("import_price", "buy_price"),
    _price("export_price", "sell_price"),
    Quantity(
        "grid_co2_kg_per_kwh",
        ("grid_co2", "co2"),
        "kg per kWh",
        _table(
            kg_per_kwh=(1, 0),
            kg_co2_per_kwh=(1, 0),
            g_co2_per_kwh=(0.001, 0),
            g_per_kwh=(0.001, 0),
            kg_per_mwh=(0.001, 0),
        ),
        0,
        MAX_CO2_KG_PER_KWH,
    ),
)
_CELSIUS, _FAHRENHEIT = (1.0, 0.0), (5 / 9, -32 * 5 / 9)
TEMPERATURE = Quantity(
    "temperature_c",
    ("temperature", "temp"),
    "°C",
    _table(c=_CELSIUS, deg_c=_CELSIUS, f=_FAHRENHEIT, deg_f=_FAHRENHEIT),
    -90,
    60,
)
# Endings that show a heading to be a known quantity in a unit that we do not take.
OTHER_UNIT = re.compile(r"[kmg]?(wh|va|j)|k?btu.*|[a-z]{0,2}rt|tons?|%|k|.*(per_|^)[km]wh|[a-z]{3}")


@dataclass(frozen=True)
class Heading:
    quantity: Quantity
    conversion: Conversion | None  # None where the heading gives no unit


class WrongUnit(ValueError):
    def __init__(self, unit: str, quantity: Quantity) -> None:
        super().__init__(
            f"the unit {quoted(unit)} cannot be used; give {quantity.name} in {quantity.unit}"
        )
        self.quantity = quantity


def recognise(heading: str, quantities: Sequence[Quantity], currency: str) -> Heading | None:
    """Raises WrongUnit for a known quantity in a unit that cannot be converted."""
    text = words(heading)
    stems = [
        (stem, quantity) for quantity in quantities for stem in (quantity.name, *quantity.stems)
    ]
    for stem, quantity in sorted(stems, key=lambda pair: -len(pair[0])):
        if text == stem:
            has_unit = stem == quantity.name and stem not in quantity.stems
            return Heading(quantity, (1.0, 0.0) if has_unit else None)
        if text.startswith(stem + "_"):
            unit = text[len(stem) + 1 :]
            if conversion := quantity.convert(unit, currency):
                return Heading(quantity, conversion)
            if OTHER_UNIT.fullmatch(unit):
                raise WrongUnit(unit, quantity)
    return None


def resembled(heading: str, absent: Sequence[Quantity]) -> Quantity | None:
    """The absent quantity that an unknown heading was probably meant to be."""
    text = words(heading)
    bare = re.sub(r"_(kw|mw|w|c)$", "", text)
    by_stem = {stem: quantity for quantity in absent for stem in quantity.stems}
    if match := nearest(bare, by_stem, cutoff=0.75):
        return by_stem[match]
    for stem, quantity in by_stem.items():
        if set(stem.split("_")) <= set(text.split("_")) and not text.startswith("wind_"):
            return quantity
    if "price" in text.split("_") and "gas" not in text:
        return by_stem.get("import_price")
    return None


def time_heading(heading: str) -> tuple[str, bool] | None:
    """Whether a heading means "time" or "date", and whether it says that it is in UTC."""
    text = re.sub(r"_(local(_time)?|iso(_?8601)?|(yyyy|dd|mm|hh)(_\w+)?)$", "", words(heading))
    bare = re.sub(r"^(utc|gmt|local)_|_(utc|gmt)$", "", text.replace("_per_", "_"))
    if bare not in TIME_HEADINGS | DATE_HEADINGS:
        return None
    return "time" if bare in TIME_HEADINGS else "date", bool(re.search("utc|gmt", text))
