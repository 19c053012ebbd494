"""What the price rule wants of each store in one step.

Stores that power can fill do so in the cheapest hours before a dear one, and are kept for the
dearest. A reserve is kept apart from that, for the peak.
"""

from typing import NamedTuple

import numpy as np

from optimizer.baselines.board import Board, Tariffs
from plant.balancer.merit import PRICELESS, costs_per_kwh
from plant.equipment.units import Store
from plant.quantities import Carrier, Floats

SAME_PRICE = 0.03  # prices that differ by less than this share are one band
RESERVE_PRICE = 0.25  # of the peak's: dearer than any generator, and cheaper than the peak
THERMAL_FIRST = 0.9  # of that price, since a battery can stand in for heat or cold and not back
TOP_UP_SOC = 0.05  # no machine is started for less heat or cold than this
USUAL_SURPLUS_SOC = 0.15  # a day; with less, a battery is run as if the grid alone filled it


class Intent(NamedTuple):
    """Powers are the store's, and positive where it discharges. Prices are for a kWh of those."""

    least_kw: float
    wish_kw: float  # as the prices have it
    spare_kw: float  # the most that leaves the reserve whole
    most_kw: float
    charge_worth: float
    price: float  # up to `wish_kw`: its refill and its wear
    spare_price: float  # beyond that: what it was kept for
    reserve_price: float

    def cost_per_hour(self, kw: float) -> float:
        if kw <= 0:
            return kw * self.charge_worth
        wished_kw, spare_kw = min(kw, max(self.wish_kw, 0)), min(kw, self.spare_kw)
        return (
            wished_kw * self.price
            + (spare_kw - wished_kw) * self.spare_price
            + (kw - spare_kw) * self.reserve_price
        )


def battery_intents(board: Board, tariffs: Tariffs) -> dict[str, Intent]:
    """The one that loses least comes first."""
    names = sorted(board.moment.stores["electric"], key=lambda name: -kept_of(board.stores[name]))
    return {name: _intent(board, name, tariffs, tariffs.import_price, 1.0) for name in names}


def thermal_intent(board: Board, carrier: Carrier, tariffs: Tariffs) -> tuple[Intent, float] | None:
    """For all heat or cold stores, with the least power that a kW of theirs takes to make.

    None where neither the price of power nor a peak bears on them.
    """
    moment = board.moment
    if not moment.stores[carrier]:
        return None
    makers = {name: each for name, each in moment.conversions.items() if each.makes == carrier}
    powered = [name for name, each in makers.items() if each.draws == "electric"]
    if not powered:
        return None
    costs = costs_per_kwh(moment.conversions, PRICELESS, PRICELESS)[0]
    intake = min(makers[name].intake_per_kwh for name in powered)
    prices = np.minimum(tariffs.import_price * intake, min(costs[name] for name in makers))
    if prices.min() == prices.max() and not (tariffs.peak_tiers or tariffs.reserves):
        return None
    intents = [_intent(board, name, tariffs, prices, intake) for name in moment.stores[carrier]]
    load_kw = moment.load_kw[carrier]
    least_kw = min(load_kw - sum(moment.capacity_kw[name] for name in powered), 0)
    together = Intent(
        least_kw=least_kw,
        wish_kw=min(max(sum(each.wish_kw for each in intents), least_kw), load_kw),
        spare_kw=min(sum(each.spare_kw for each in intents), load_kw),
        most_kw=min(sum(each.most_kw for each in intents), load_kw),
        charge_worth=max(each.charge_worth for each in intents),
        price=max(each.price for each in intents),
        spare_price=max(each.spare_price for each in intents),
        reserve_price=max(each.reserve_price for each in intents),
    )
    return together, intake


def kept_of(store: Store) -> float:
    """The share of a kWh that comes back."""
    return store.charge_efficiency * store.discharge_efficiency


def _intent(board: Board, name: str, tariffs: Tariffs, prices: Floats, intake: float) -> Intent:
    store, lever, soc = board.stores[name], board.levers[name], board.state.soc[name]
    kept, wear, is_battery = kept_of(store), store.om_per_kwh, store.holds == "electric"
    now, cheapest, dearest = prices.item(0), float(prices.min()), float(prices.max())
    reserve = tariffs.reserves.get(name, 0.0)
    reserve_soc = store.min_soc + reserve * (store.max_soc - store.min_soc)
    held_kwh = (soc - reserve_soc) * store.capacity_kwh * store.discharge_efficiency
    held_kw = held_kwh / tariffs.hours.item(0)

    refill, full_soc = cheapest / kept + wear, store.max_soc
    surplus_soc = tariffs.surplus_kwh / store.capacity_kwh
    surplus_price = max(tariffs.export_price, 0) / kept + wear
    if is_battery and surplus_soc > USUAL_SURPLUS_SOC and surplus_price < cheapest:
        refill, full_soc = surplus_price, full_soc - surplus_soc

    wish_kw, worth = 0.0, cheapest
    is_cheap = now <= cheapest + (dearest - cheapest) / 4
    if is_cheap and soc < full_soc and _must_fill(store, full_soc - soc, tariffs, prices):
        room_kw = (full_soc - soc) * store.capacity_kwh / store.charge_efficiency
        wish_kw = lever.least_kw
        if full_soc < store.max_soc:
            wish_kw = max(wish_kw, -room_kw / tariffs.hours.item(0))
        # Half of the gain may go on starting a machine for it.
        worth = now if is_battery else (now + dearest * kept - wear) / 2
    elif now > refill and held_kwh > 0:
        wanted_kwh = _dearer_hours(store, tariffs, prices) * _usual_kw(board, store)
        wish_kw = min(max(held_kwh - wanted_kwh, 0) / tariffs.hours.item(0), lever.most_kw)
    if reserve and soc < reserve_soc - (0 if is_battery else TOP_UP_SOC):
        wish_kw = min(wish_kw, max(held_kw / kept, lever.least_kw))

    spare_price = max(refill, dearest)
    peak_price = sum([price for _, price in tariffs.peak_tiers])
    if not is_battery:
        peak_price *= intake * THERMAL_FIRST
    return Intent(
        least_kw=lever.least_kw,
        wish_kw=wish_kw,
        spare_kw=min(max(held_kw, 0), lever.most_kw),
        most_kw=lever.most_kw,
        charge_worth=worth,
        price=refill,
        spare_price=spare_price,
        reserve_price=spare_price + RESERVE_PRICE * peak_price,
    )


def _must_fill(store: Store, room_soc: float, tariffs: Tariffs, prices: Floats) -> bool:
    """Whether a dear hour is coming, and the cheaper hours before it are too few."""
    now, later = prices.item(0), prices[1:]
    if not (pays := later > now / kept_of(store) + store.om_per_kwh).any():
        return False
    before = slice(0, int(pays.argmax()))
    cheaper_hours = tariffs.hours[1:][before] @ (later[before] < now - SAME_PRICE * abs(now))
    return bool(store.charge_rate * cheaper_hours < room_soc)


def _dearer_hours(store: Store, tariffs: Tariffs, prices: Floats) -> float:
    """Those that come before it could be filled again."""
    now, later = prices.item(0), prices[1:]
    refills = later / kept_of(store) + store.om_per_kwh < now
    before = slice(0, int(refills.argmax()) if refills.any() else len(later))
    return float(tariffs.hours[1:][before] @ (later[before] > now + SAME_PRICE * abs(now)))


def _usual_kw(board: Board, store: Store) -> float:
    """What it could give in such an hour, if the load and the heat-driven chillers stay as now."""
    load_kw = board.moment.load_kw[store.holds]
    if store.holds == "cooling":
        load_kw -= sum(board.state.machines[n].output_kw for n in board.moment.merit.heat_driven)
    return min(store.discharge_rate * store.capacity_kwh, max(load_kw, 0))
