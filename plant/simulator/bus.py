"""Balances one carrier, disturbing the units that were told what to do as little as it can."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

from plant.simulator.levers import ROUND_OFF_KW, Lever

Tier = Sequence[Lever]  # raised from first to last, and lowered from last to first


def balance(tiers: Sequence[Tier], demand_kw: float) -> float:
    """Meet the demand with the first tiers that can, and return what none of them can meet."""
    levers = [lever for tier in tiers for lever in tier]
    if abs(demand_kw - _supply_kw(levers)) <= ROUND_OFF_KW:
        return 0.0
    free: list[Lever] = []
    for depth, tier in enumerate(tiers, 1):
        free += tier
        wanted_kw = demand_kw - _supply_kw(levers[len(free) :])
        for switched in _switchings(free):
            least_kw, most_kw = _range_kw(free, switched)
            if least_kw - ROUND_OFF_KW <= wanted_kw <= most_kw + ROUND_OFF_KW:
                return _share(tiers[:depth], switched, wanted_kw)

    def reach_kw(switched: Sequence[Lever]) -> float:
        least_kw, most_kw = _range_kw(levers, switched)
        return min(most_kw, demand_kw) if least_kw <= demand_kw + ROUND_OFF_KW else -math.inf

    if max(map(reach_kw, _switchings(levers))) == -math.inf:  # what must run has nowhere to go
        for lever in levers:
            lever.release()
    return _share(tiers, max(_switchings(levers), key=reach_kw), demand_kw)


def _switchings(levers: Sequence[Lever]) -> Iterator[Sequence[Lever]]:
    """Sets of units to start or stop, the smallest changes first."""
    yield ()
    resting = [lever for lever in levers if lever.may_switch and not lever.runs]
    running = [lever for lever in reversed(levers) if lever.may_switch and lever.runs]
    for group in (resting, running):
        yield from ([lever] for lever in group)
        yield from (group[:count] for count in range(2, len(group) + 1))
    yield from product(resting, running)


def _range_kw(levers: Sequence[Lever], switched: Sequence[Lever]) -> tuple[float, float]:
    running = [lever for lever in levers if lever.runs != (lever in switched)]
    return sum([each.least_kw for each in running]), sum([each.most_kw for each in running])


def _share(tiers: Sequence[Tier], switched: Sequence[Lever], demand_kw: float) -> float:
    for lever in switched:
        lever.runs = not lever.runs
        lever.set(0.0)
    short_kw = demand_kw - sum(map(_supply_kw, tiers))
    for tier in tiers:
        for lever in tier if short_kw > 0 else reversed(tier):
            before_kw = lever.kw
            lever.set(before_kw + short_kw)
            short_kw -= lever.kw - before_kw
    return short_kw if short_kw > ROUND_OFF_KW else 0.0


def _supply_kw(levers: Sequence[Lever]) -> float:
    return sum([lever.kw for lever in levers])
