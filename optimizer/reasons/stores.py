"""Why a store charges, discharges or waits."""

import math

import numpy as np

from optimizer.model.units import Reservoir
from optimizer.reasons.facts import (
    CLOSE_KW,
    CLOSE_PRICE,
    WORDS,
    Facts,
    price,
    reserve_ahead,
    with_clause,
)
from plant.quantities import Flags, Floats

MOVING_KW = 0.05  # later in the plan, less is not worth a mention


def store_reason(facts: Facts, store: Reservoir) -> str:
    flows_kw, worth = facts.schedule.setpoints_kw[store.name], facts.worth[store.holds]
    round_trip = store.gain_hours[0] / store.drain_hours[0]
    wear = store.discharge_cost[0] / facts.problem.hours[0]
    kept = np.cumprod(np.append(1.0, store.kept[1:]))
    resting_kwh = store.start_kwh * store.kept[0]
    discharges, charges = flows_kw > MOVING_KW, flows_kw < -MOVING_KW
    now = f"{WORDS[store.holds]} is worth {facts.money(worth[0])} now"
    if math.isnan(worth[0]):
        now = f"a round trip keeps {round_trip:.0%} and costs {facts.money(wear)} in O&M"

    if flows_kw[0] <= -CLOSE_KW:
        if resting_kwh < store.min_kwh:
            return f"{now}, and it must get up to its min_soc"
        if aim := reserve_ahead(facts, store):
            return f"{now}, and it fills for {aim}"
        if discharges.any():
            brings = (worth - wear) * round_trip * kept
            words = "it discharges at {}", ", when a kWh put in now brings {} after losses"
            return f"{now}; {_later(facts, discharges, brings, brings - worth[0], words)}"
        is_needed = store.start_kwh * store.kept.prod() < store.end_kwh
        return now + (", and it must fill towards its end_soc" if is_needed else "")

    if flows_kw[0] >= CLOSE_KW:
        if resting_kwh > store.max_kwh:
            return f"{now}, and it must get down to its max_soc"
        if charges.any():
            refill = worth * kept / round_trip + wear
            words = "it refills at {}", ", when putting a kWh back costs {} with losses"
            return f"{now}; {_later(facts, charges, refill, worth[0] - refill, words)}"
        return f"{now}, and it need not refill within this plan"

    state = "it is full and" if resting_kwh >= store.max_kwh - MOVING_KW else "it"
    state = "it is at its floor and" if resting_kwh <= store.min_kwh + MOVING_KW else state
    if resting_kwh <= store.reserve_kwh[0] + MOVING_KW and store.reserve_kwh[0]:
        return f"{now}; it keeps its reserve {facts.until(store.reserve_kwh > 0)}"
    moves = discharges | charges
    if not moves.any():
        return f"{now}; {state} rests throughout this plan"
    if discharges[moves.argmax()]:
        words = f"{state} saves what it holds for {{}}", ", when that is worth {}"
        return f"{now}; {_later(facts, discharges, worth, worth - worth[0], words)}"
    words = f"{state} waits to charge at {{}}", ", when that is no dearer, at {}"
    return f"{now}; {_later(facts, charges, worth, worth[0] - worth, words)}"


def _later(
    facts: Facts, steps: Flags, prices: Floats, gains: Floats, words: tuple[str, str]
) -> str:
    """Name the first of these steps that pays. If none does, no price is offered as the reason."""
    pays = steps & (gains > -CLOSE_PRICE)
    if pays.any():
        step = int(pays.argmax())
        return words[0].format(facts.clock(step)) + words[1].format(price(prices[step]))
    step = int(steps.argmax())
    aim = "" if math.isnan(gains[step]) else facts.other_aim
    return with_clause(words[0].format(facts.clock(step)), aim)
