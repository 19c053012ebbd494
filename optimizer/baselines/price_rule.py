"""A careful operator, who knows the tariff and the present loads, and forecasts nothing.

Batteries and cold stores fill in the cheapest hours before a dear one, and are kept for the
dearest. In each step the turbines take whichever of a few natural outputs costs least.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.baselines.board import Board, Flows, Orders, Tariffs
from plant.audit import physics
from plant.equipment.machines import Store
from plant.quantities import Floats

SAME_PRICE = 0.03  # prices that differ by less than this share are one band

PEAK_HOURS = 40  # a raised peak is taken to serve this many hours of its month
UNSERVED_PRICE = 1e7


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


def price_rule(board: Board, tariffs: Tariffs) -> Orders:
    load_kw = board.moment.load_kw
    best_cop = max((board.moment.cop[name] for name in board.compressors), default=0.0)
    cold = Intent()
    if best_cop:
        prices = tariffs.import_price / best_cop
        cold = intent_of(board, board.stores_of["cooling"], tariffs, prices, load_kw["cooling"])
    chillers_kw = sum(board.moment.capacity_kw[name] for name in board.compressors)
    cold_kw = min(cold.discharge_kw, load_kw["cooling"])
    cold_kw -= min(cold.charge_kw, max(chillers_kw - load_kw["cooling"], 0))

    stores = board.stores_of["electric"]
    battery = intent_of(board, stores, tariffs, tariffs.import_price, load_kw["electric"])

    def cheapest(from_store_kw: float) -> tuple[Flows, float]:
        choices = _choices(board, tariffs, battery, load_kw["cooling"] - from_store_kw)
        return min(choices, key=lambda choice: choice[0])[1:]

    flows, grid_kw = cheapest(cold_kw)
    if (kept_kw := min(cold_kw, _free_cooling_kw(board, flows))) > 0:
        cold_kw -= kept_kw
        flows, grid_kw = cheapest(cold_kw)
    orders = flows.orders | board.stores_told("cooling", cold_kw)
    return board.with_curtailment(orders, grid_kw, tariffs)


def _free_cooling_kw(board: Board, flows: Flows) -> float:
    """What more the absorption chillers could make of the heat that would be vented."""
    vented_kw, free_kw = max(-flows.heat_kw, 0), 0.0
    for name in board.absorbers:
        lever, cop, kw = board.levers[name], board.moment.cop[name], flows.orders.get(name, 0.0)
        more_kw = min(lever.most_kw - kw, vented_kw * cop)
        if kw + more_kw >= lever.min_load_kw and (lever.runs or lever.may_switch):
            vented_kw, free_kw = vented_kw - more_kw / cop, free_kw + more_kw
    return free_kw


def _choices(
    board: Board, tariffs: Tariffs, battery: Intent, cooling_kw: float
) -> Iterator[tuple[float, Flows, float]]:
    """Each way to run this step: its cost an hour, its flows, and what the grid would give."""
    now = tariffs.import_price.item(0)
    is_dear = tariffs.import_price >= now - SAME_PRICE * abs(now)
    charge_worth = now if battery.charge_kw else float(tariffs.import_price.min())
    run_hours = float(tariffs.hours @ np.logical_and.accumulate(is_dear))
    peak_kw = min((from_kw for from_kw, _ in tariffs.peak_tiers), default=math.inf)
    ceiling_kw = min(peak_kw, board.site.grid.import_limit_kw)

    for turbines in board.line_ups():
        starts = sum(
            board.site.gas_turbine[name].start_cost
            for name in turbines
            if not board.state.machines[name].output_kw
        )
        for fired in (False, True) if board.absorbers and cooling_kw > 0 else (False,):
            for flows in _natural_flows(board, turbines, battery, cooling_kw, fired, ceiling_kw):
                battery_kw = _battery_kw(board, battery, flows.power_kw, ceiling_kw)
                grid_kw = flows.power_kw - battery_kw
                cost = _cost_per_hour(board, tariffs, flows, grid_kw) + starts / run_hours
                cost += battery_kw * (battery.price if battery_kw > 0 else charge_worth)
                orders = flows.orders | board.stores_told("electric", battery_kw)
                yield cost, flows._replace(orders=orders), grid_kw


def _natural_flows(
    board: Board,
    turbines: Sequence[str],
    battery: Intent,
    cooling_kw: float,
    fired: bool,
    ceiling_kw: float,
) -> Iterator[Flows]:
    """Least, most, just enough heat, and just enough power to bring the grid to a round figure."""

    def flows(total_kw: float) -> Flows:
        return board.flows(board.loaded(turbines, total_kw), cooling_kw, fired=fired)

    def total_for_heat(heat_kw: float) -> float:
        return board.total_for(
            turbines, lambda kw: board.heat_kw(board.loaded(turbines, kw)) - heat_kw
        )

    def total_for_power(left_kw: float) -> float:
        return board.total_for(turbines, lambda kw: left_kw - flows(kw).power_kw)

    totals_kw = set(board.range_kw(turbines))
    if len(totals_kw) > 1:
        heating_kw = board.moment.load_kw["heating"] - board.store_range_kw["heating"][1]
        heats_kw = {heating_kw, heating_kw + board.absorbable_heat_kw(cooling_kw)}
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
    site, grid = board.site, board.site.grid
    gas_price = tariffs.gas_price_per_m3 / site.gas.kwh_per_m3 if site.gas else 0.0
    cost = sum(
        board.fuel_kw(name, kw) * gas_price + turbine.om_per_kwh * kw
        for name, turbine in site.gas_turbine.items()
        if (kw := flows.orders.get(name))
    )
    heat_kw = max(flows.heat_kw, 0)
    for name, boiler in site.boiler.items():
        kw = min(heat_kw, board.moment.capacity_kw[name])
        cost += physics.fuel_kw(boiler, kw) * gas_price + boiler.om_per_kwh * kw
        heat_kw -= kw
    cost += tariffs.import_price.item(0) * max(grid_kw, 0)
    cost -= max(tariffs.export_price, 0) * min(max(-grid_kw, 0), grid.export_limit_kw)
    for from_kw, price_per_kw in tariffs.peak_tiers:
        cost += price_per_kw / PEAK_HOURS * max(grid_kw - from_kw, 0)
    stranded_kw = max(-grid_kw - grid.export_limit_kw - board.moment.renewable_kw, 0)
    short_kw = heat_kw + flows.unmet_cooling_kw + max(grid_kw - grid.import_limit_kw, 0)
    return float(cost + UNSERVED_PRICE * max(short_kw + stranded_kw - 0.01, 0))
