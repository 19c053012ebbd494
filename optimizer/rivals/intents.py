"""When the price rule fills its stores, and how much of them it may spend now."""

from collections.abc import Sequence
from dataclasses import dataclass

from optimizer.rivals.board import Board, Tariffs
from plant.equipment import Store
from plant.quantities import Floats

SAME_PRICE = 0.03  # prices that differ by less than this share are one band


@dataclass(frozen=True)
class Intent:
    """What the stores of one carrier should do. Only one of the two powers is above 0."""

    charge_kw: float = 0.0
    discharge_kw: float = 0.0  # at most
    price: float = 0.0  # of a kWh that is discharged: its refill and its wear


def intent_of(
    board: Board, names: Sequence[str], tariffs: Tariffs, prices: Floats, load_kw: float
) -> Intent:
    if not names:
        return Intent()
    stores: list[Store] = [board.stores[name] for name in names]
    kept = min(store.charge_efficiency * store.discharge_efficiency for store in stores)
    wear = max(store.om_per_kwh for store in stores)
    least_kw, most_kw = board.store_range_kw[stores[0].holds]
    now, later, hours = float(prices[0]), prices[1:], tariffs.hours[1:]
    band, cheapest = SAME_PRICE * abs(now), float(prices.min())

    if (pays := later > now / kept + wear).any():
        cheaper_first = later[: pays.argmax()] < now - band
        rate_kw = sum(store.charge_rate * store.capacity_kwh for store in stores)
        room_kwh = sum(
            (store.max_soc - board.state.soc[name]) * store.capacity_kwh
            for name, store in zip(names, stores, strict=True)
        )
        is_cheap = now <= cheapest + (prices.max() - cheapest) / 4
        if is_cheap and rate_kw * hours[: pays.argmax()] @ cheaper_first < room_kwh:
            return Intent(charge_kw=-least_kw)

    refill = cheapest / kept + wear
    refills = later / kept + wear < now
    before_refill = slice(0, int(refills.argmax()) if refills.any() else len(later))
    dearer_hours = hours[before_refill] @ (later[before_refill] > now + band)
    rate_kw = sum(store.discharge_rate * store.capacity_kwh for store in stores)
    held_kwh = sum(
        max(board.state.soc[name] - store.min_soc, 0)
        * store.capacity_kwh
        * store.discharge_efficiency
        for name, store in zip(names, stores, strict=True)
    )
    spare_kwh = held_kwh - dearer_hours * min(rate_kw, load_kw)
    spare_kw = float(min(max(spare_kwh, 0) / tariffs.hours[0], most_kw))
    return Intent(discharge_kw=spare_kw * (now > refill), price=refill)
