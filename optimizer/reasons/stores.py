"""Why a store charges, discharges or waits."""

import math
from collections.abc import Callable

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
from plant.messages import (
    Message,
    Text,
    Word,
)
from plant.messages.reasons import Reason
from plant.quantities import Flags, Floats

Does = Callable[..., Message]  # of a `time`

MOVING_KW = 0.05  # later in the plan, less is not worth a mention


def store_reason(facts: Facts, store: Reservoir) -> Text:
    flows_kw, worth = facts.schedule.setpoints_kw[store.name], facts.worth[store.holds]
    round_trip = store.gain_hours[0] / store.drain_hours[0]
    wear = store.discharge_cost[0] / facts.problem.hours[0]
    kept = np.cumprod(np.append(1.0, store.kept[1:]))
    resting_kwh = store.start_kwh * store.kept[0]
    discharges, charges = flows_kw > MOVING_KW, flows_kw < -MOVING_KW
    now = Reason.WORTH_NOW(carrier=WORDS[store.holds], money=facts.money(worth[0]))
    if math.isnan(worth[0]):
        now = Reason.ROUND_TRIP(share=round_trip, money=facts.money(wear))

    def later(steps: Flags, prices: Floats, gains: Floats, does: Does, when: Reason) -> Text:
        """Name the first of these steps that pays. If none does, no price is given as a reason."""
        pays = steps & (gains > -CLOSE_PRICE)
        step = int(pays.argmax() if pays.any() else steps.argmax())
        sentence = with_clause(now, does(time=facts.clock(step)))
        if pays.any():
            return Word.COMMA(first=sentence, then=when(price=price(prices[step])))
        return with_clause(sentence, None if math.isnan(gains[step]) else facts.other_aim)

    if flows_kw[0] <= -CLOSE_KW:
        if resting_kwh < store.min_kwh:
            return Word.COMMA_AND(first=now, then=Reason.UP_TO_MIN_SOC())
        if fills := reserve_ahead(facts, store):
            return Word.COMMA_AND(first=now, then=fills)
        if discharges.any():
            brings = (worth - wear) * round_trip * kept
            gains = brings - worth[0]
            return later(discharges, brings, gains, Reason.DISCHARGES_AT, Reason.WHEN_IT_BRINGS)
        is_needed = store.start_kwh * store.kept.prod() < store.end_kwh
        return Word.COMMA_AND(first=now, then=Reason.TOWARDS_END_SOC()) if is_needed else now

    if flows_kw[0] >= CLOSE_KW:
        if resting_kwh > store.max_kwh:
            return Word.COMMA_AND(first=now, then=Reason.DOWN_TO_MAX_SOC())
        if charges.any():
            refill = worth * kept / round_trip + wear
            gains = worth[0] - refill
            return later(charges, refill, gains, Reason.REFILLS_AT, Reason.WHEN_REFILL_COSTS)
        return Word.COMMA_AND(first=now, then=Reason.NO_REFILL())

    if resting_kwh <= store.reserve_kwh[0] + MOVING_KW and store.reserve_kwh[0]:
        return with_clause(now, Reason.KEEPS_RESERVE(until=facts.until(store.reserve_kwh > 0)))
    state = Reason.IS_FULL if resting_kwh >= store.max_kwh - MOVING_KW else Reason.IS_BETWEEN
    state = Reason.IS_AT_FLOOR if resting_kwh <= store.min_kwh + MOVING_KW else state
    moves = discharges | charges
    if not moves.any():
        return with_clause(now, state(does=Reason.RESTS()))
    if discharges[moves.argmax()]:
        steps, gains, waits, when = (
            discharges,
            worth - worth[0],
            Reason.SAVES_FOR,
            Reason.WHEN_WORTH,
        )
    else:
        steps, gains = charges, worth[0] - worth
        waits, when = Reason.WAITS_TO_CHARGE, Reason.WHEN_NO_DEARER
    return later(steps, worth, gains, lambda time: state(does=waits(time=time)), when)
