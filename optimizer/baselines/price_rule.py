"""A careful operator, who knows the tariff and the present loads, and forecasts nothing.

Stores that power can fill do so in the cheapest hours before a dear one, and are kept for the
dearest. In each step the generators take whichever of a few natural outputs costs least.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from optimizer.baselines.board import Board, Flows, Orders, Tariffs
from plant.balancer.merit import PRICELESS, MeritOrder, costs_per_kwh, merit_order
from plant.equipment.units import Store
from plant.quantities import Carrier, Floats

SAME_PRICE = 0.03  # prices that differ by less than this share are one band
PEAK_HOURS = 40  # a raised peak is taken to serve this many hours of its month
UNSERVED_PRICE = 1e7


@dataclass(frozen=True)
class Intent:
    """What the stores of one carrier should do. Only one of the two powers is above 0."""

    charge_kw: float = 0.0
    discharge_kw: float = 0.0  # at most
    price: float = 0.0  # of a kWh that is discharged: its refill and its wear


def _intent(board: Board, carrier: Carrier, tariffs: Tariffs, prices: Floats) -> Intent:
    names, load_kw = board.moment.stores[carrier], board.moment.load_kw[carrier]
    if not names:
        return Intent()
    stores: list[Store] = [board.stores[name] for name in names]
    kept = min(store.charge_efficiency * store.discharge_efficiency for store in stores)
    wear = max(store.om_per_kwh for store in stores)
    least_kw, most_kw = board.store_range_kw[carrier]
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
    return Intent(discharge_kw=spare_kw if now > refill else 0.0, price=refill)


def price_rule(board: Board, tariffs: Tariffs) -> Orders:
    if (heat_kw := _from_store_kw(board, "heating", tariffs)) is not None:
        board.cap_stores("heating", heat_kw)
    cold_kw = _from_store_kw(board, "cooling", tariffs) or 0.0
    battery = _intent(board, "electric", tariffs, tariffs.import_price)

    def cheapest(cold_kw: float) -> tuple[Flows, float]:
        return min(_choices(board, tariffs, battery, cold_kw), key=lambda choice: choice[0])[1:]

    flows, grid_kw = cheapest(cold_kw)
    if (kept_kw := min(cold_kw, _free_cooling_kw(board, flows))) > 0:
        flows, grid_kw = cheapest(cold_kw - kept_kw)
    return board.with_curtailment(flows.orders, grid_kw, tariffs)


def _from_store_kw(board: Board, carrier: Carrier, tariffs: Tariffs) -> float | None:
    """What heat or cold stores should give. None where power's price does not bear on them."""
    moment = board.moment
    if not moment.stores[carrier]:
        return None
    makers = {name: each for name, each in moment.conversions.items() if each.makes == carrier}
    powered = [name for name, each in makers.items() if each.draws == "electric"]
    if not powered:
        return None
    costs = costs_per_kwh(moment.conversions, PRICELESS, PRICELESS)[0]
    least_intake = min(makers[name].intake_per_kwh for name in powered)
    prices = np.minimum(tariffs.import_price * least_intake, min(costs[name] for name in makers))
    if prices.min() == prices.max():
        return None
    intent, load_kw = _intent(board, carrier, tariffs, prices), moment.load_kw[carrier]
    spare_kw = max(sum(moment.capacity_kw[name] for name in powered) - load_kw, 0)
    return min(intent.discharge_kw, load_kw) - min(intent.charge_kw, spare_kw)


def _free_cooling_kw(board: Board, flows: Flows) -> float:
    """What more cooling could be made of the heat that would be vented."""
    vented_kw, free_kw = flows.vented_kw, 0.0
    for name in board.moment.merit.heat_driven:
        lever, kw = board.levers[name], flows.orders[name]
        heat_per_kw = board.moment.conversions[name].intake_per_kwh
        more_kw = min(lever.most_kw - kw, vented_kw / heat_per_kw)
        if kw + more_kw >= lever.min_load_kw and (lever.runs or lever.may_switch):
            vented_kw, free_kw = vented_kw - more_kw * heat_per_kw, free_kw + more_kw
    return free_kw


def _choices(
    board: Board, tariffs: Tariffs, battery: Intent, cold_kw: float
) -> Iterator[tuple[float, Flows, float]]:
    """Each way to run this step: its cost an hour, its flows, and what the grid would give."""
    now = tariffs.import_price.item(0)
    is_dear = tariffs.import_price >= now - SAME_PRICE * abs(now)
    charge_worth = now if battery.charge_kw else float(tariffs.import_price.min())
    run_hours = float(tariffs.hours @ np.logical_and.accumulate(is_dear))
    peak_kw = min((from_kw for from_kw, _ in tariffs.peak_tiers), default=math.inf)
    ceiling_kw = min(peak_kw, board.site.grid.import_limit_kw)
    merits = _merit_orders(board, now, is_cooling=board.moment.load_kw["cooling"] > cold_kw)

    for generators in board.line_ups():
        starts = sum(
            board.machines[name].start_cost
            for name in generators
            if not board.state.machines[name].output_kw
        )
        for merit in merits:
            for flows in _natural_flows(board, generators, battery, cold_kw, merit, ceiling_kw):
                battery_kw = _battery_kw(board, battery, flows.power_kw, ceiling_kw)
                grid_kw = flows.power_kw - battery_kw
                cost = _cost_per_hour(board, tariffs, flows, grid_kw) + starts / run_hours
                cost += battery_kw * (battery.price if battery_kw > 0 else charge_worth)
                orders = flows.orders | board.stores_told("electric", battery_kw)
                yield cost, flows._replace(orders=orders), grid_kw


def _merit_orders(board: Board, import_price: float, *, is_cooling: bool) -> list[MeritOrder]:
    """For power that is free, as a surplus is, at the grid's price, and not to be had."""
    prices = (0.0, import_price, PRICELESS**2)
    merits = [merit_order(board.moment.conversions, [price]) for price in prices]
    heaters = dict.fromkeys(merit.heaters for merit in merits)
    by_chillers = {merit.chillers: merit for merit in (merits if is_cooling else merits[:1])}
    return [
        merit if order == merit.heaters else replace(merit, heaters=order)
        for order in heaters
        for merit in by_chillers.values()
    ]


def _natural_flows(
    board: Board,
    generators: Sequence[str],
    battery: Intent,
    cold_kw: float,
    merit: MeritOrder,
    ceiling_kw: float,
) -> Iterator[Flows]:
    """Least, each full, just enough heat, and enough power to bring the grid to a round figure."""

    def flows(total_kw: float) -> Flows:
        return board.flows(board.loaded(generators, total_kw), cold_kw, merit)

    def total_for_heat(heat_kw: float) -> float:
        return board.total_for(
            generators, lambda kw: board.heat_kw(board.loaded(generators, kw)) - heat_kw
        )

    def total_for_power(left_kw: float) -> float:
        return board.total_for(generators, lambda kw: left_kw - flows(kw).power_kw)

    totals_kw = set(board.bends_kw(generators))
    if len(totals_kw) > 1:
        load_kw = board.moment.load_kw
        heating_kw = load_kw["heating"] - board.store_range_kw["heating"][1]
        heats_kw = {heating_kw, heating_kw + board.absorbable_heat_kw(load_kw["cooling"] - cold_kw)}
        totals_kw |= set(map(total_for_heat, heats_kw))
        lefts_kw = {0.0, battery.discharge_kw}
        if flows(0).power_kw > ceiling_kw:
            lefts_kw.add(ceiling_kw)
        totals_kw |= set(map(total_for_power, lefts_kw))
    return map(flows, sorted(totals_kw))


def _battery_kw(board: Board, intent: Intent, power_kw: float, ceiling_kw: float) -> float:
    """It also keeps what would be exported, and never charges the import past a ceiling."""
    least_kw, most_kw = board.store_range_kw["electric"]
    kw = min(intent.discharge_kw, power_kw) if not intent.charge_kw else -intent.charge_kw
    kw = max(kw, least_kw, min(power_kw - ceiling_kw, 0))
    return min(max(kw, power_kw - board.site.grid.import_limit_kw), most_kw)


def _cost_per_hour(board: Board, tariffs: Tariffs, flows: Flows, grid_kw: float) -> float:
    grid, conversions = board.site.grid, board.moment.conversions
    cost = sum(
        [each.cost_per_hour(kw) for n, each in conversions.items() if (kw := flows.orders[n])]
    )
    cost += tariffs.import_price.item(0) * max(grid_kw, 0)
    cost -= max(tariffs.export_price, 0) * min(max(-grid_kw, 0), grid.export_limit_kw)
    for from_kw, price_per_kw in tariffs.peak_tiers:
        cost += price_per_kw / PEAK_HOURS * max(grid_kw - from_kw, 0)
    stranded_kw = max(-grid_kw - grid.export_limit_kw - board.moment.renewable_kw, 0)
    short_kw = flows.unbalanced_kw + max(grid_kw - grid.import_limit_kw, 0)
    return float(cost + UNSERVED_PRICE * max(short_kw + stranded_kw - 0.01, 0))
