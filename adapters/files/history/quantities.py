"""The quantities of a history, as headings name them."""

from dataclasses import replace

from adapters.files import headings
from adapters.files.headings import Quantity, words
from plant.history import QUANTITIES

# In a meter's export these need no more words. In a plan's inputs they would.
BARE_STEMS = {
    "electric_kw": ("load", "demand", "consumption", "usage", "energy_consumption", "負載", "負荷"),
    "import_price": ("price", "spot_price"),
}
_ALL = (
    *headings.POWERS,
    headings.CURTAILED,
    headings.TEMPERATURE,
    headings.IRRADIANCE,
    headings.WIND_SPEED,
    *headings.TRADE_PRICES,
)
_BY_NAME = {q.name: replace(q, stems=(*q.stems, *BARE_STEMS.get(q.name, ()))) for q in _ALL}
HISTORY_QUANTITIES = {name: _BY_NAME[name] for name in QUANTITIES}


def short_name(quantity: Quantity) -> str:
    """As options spell it: without the unit, which is the file's to choose."""
    return quantity.stems[0]


def quantity_named(text: str) -> Quantity | None:
    name = words(text)
    return next((q for q in HISTORY_QUANTITIES.values() if name in (q.name, short_name(q))), None)


def can_be_summed(quantity: Quantity) -> bool:
    return quantity.name.endswith("_kw")
