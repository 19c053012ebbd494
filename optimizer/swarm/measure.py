"""What a plan of the local search comes to."""

from optimizer.problem import LAST_PLAN_WEIGHT
from optimizer.swarm.jit import clip, entry, inlined
from optimizer.swarm.layout import COST, END_LEVEL_PENALTY, NO_LAST_KW, PENALTY, Tables
from optimizer.swarm.simplex import SLACK_KW
from optimizer.swarm.steps import missed_kw
from plant.quantities import Floats

UNREST = 5  # `measure` gives the four totals, the penalty, and this


@inlined
def level_penalty(tables: Tables, t: int, unit: int, level_kwh: float, kw: float) -> float:
    store = tables.curves[unit]
    outside_kwh = level_kwh - clip(level_kwh, store.min_kwh - SLACK_KW, store.max_kwh + SLACK_KW)
    step = tables.steps[t]
    # To be left out of range gives way. To be driven there is as bad as not balancing.
    driven_kwh = clip(abs(outside_kwh), 0.0, abs(kw) * step.hours) if outside_kwh * kw < 0 else 0.0
    short_kwh = store.end_kwh - SLACK_KW - level_kwh if t == len(tables.steps) - 1 else 0.0
    penalty: float = abs(outside_kwh) * step.range_penalty + driven_kwh * step.driven_penalty
    reserve_kwh = tables.curve_steps[t, unit].reserve_kwh - SLACK_KW
    if reserve_kwh > 0 and reserve_kwh > level_kwh:
        penalty += (reserve_kwh - level_kwh) * step.range_penalty
    return penalty + END_LEVEL_PENALTY * (short_kwh if short_kwh > 0 else 0.0)


@inlined
def unrest_kw(tables: Tables, t: int, before_kw: Floats, kw: Floats) -> float:
    """One step's part of a plan's unrest: see LAST_PLAN_WEIGHT."""
    unrest = 0.0
    for unit in range(tables.units):
        last_kw = tables.curve_steps[t, unit].last_kw
        if t or unit < tables.machines:
            unrest += abs(kw[unit] - (before_kw[unit] if t else tables.curves[unit].before_kw))
        if last_kw > NO_LAST_KW / 2:
            unrest += LAST_PLAN_WEIGHT * abs(kw[unit] - last_kw)
    return unrest


@entry
def measure(tables: Tables, plan_kw: Floats, levels_kwh: Floats, sums: Floats) -> None:
    """Work out a plan's store levels, and its totals, penalty and unrest."""
    for index in range(len(sums)):
        sums[index] = tables.fixed_totals[index] if index < 4 else 0.0
    for t in range(len(plan_kw)):
        sums[UNREST] += unrest_kw(tables, t, plan_kw[t - 1], plan_kw[t])
        for index in range(plan_kw.shape[1]):
            curve, limits, kw = (
                tables.curves[index],
                tables.curve_steps[t, index],
                plan_kw[t, index],
            )
            if index < tables.units:
                sums[PENALTY - COST] += limits.miss_penalty * missed_kw(kw, limits.fixed_kw)
            if index < tables.machines and kw > 0:
                sums[0] += (
                    0.0
                    if (plan_kw[t - 1, index] if t else curve.before_kw) > 0
                    else curve.start_cost
                )
                for total in range(4):
                    sums[total] += limits.at_anchor[COST + total]
            elif tables.machines <= index < tables.units:
                level_kwh = (levels_kwh[t, index] if t else curve.start_kwh) * limits.kept
                level_kwh -= kw * (limits.drain_hours if kw > 0 else limits.gain_hours)
                levels_kwh[t + 1, index] = level_kwh
                sums[PENALTY - COST] += level_penalty(tables, t, index, level_kwh, kw)
            for place in range(curve.first, curve.end if kw != limits.anchor_kw else 0):
                segment = tables.segments[t, place]
                carried = clip(kw - segment.near_kw, segment.low_kw, segment.high_kw)
                if abs(carried) > 2 * SLACK_KW:
                    for total in range(5):
                        sums[total] += carried * segment.slope[COST + total]
