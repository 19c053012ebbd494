"""Why a machine is at its output."""

import math

import numpy as np

from optimizer.model.effects import COOLING, COST, ELECTRIC, FLOWS, HEATING
from optimizer.model.units import Converter
from optimizer.reasons.facts import (
    AT_LIMIT_KW,
    CLOSE_KW,
    CLOSE_PRICE,
    WORDS,
    Facts,
    price,
    setpoint_ahead,
    with_clause,
)
from optimizer.reasons.grid import grid_limit
from plant.quantities import CARRIERS, Floats
from plant.site import GRID


def machine_reason(facts: Facts, machine: Converter) -> str:
    kw, word = facts.first_kw(machine.name), WORDS[machine.makes]
    runs = kw >= CLOSE_KW
    per_kw = _last_kw(machine, kw) if runs else _most_frugal_kw(machine)
    cost, heat_worth = _net_cost(facts, machine, per_kw), facts.worth[HEATING, 0]
    sentence = f"its {word} {'costs' if runs else 'would cost'} {facts.money(cost)}"

    if machine.draws is not None:
        source, source_worth = WORDS[machine.draws], facts.worth[machine.draws, 0]
        if math.isnan(source_worth):
            sentence = f"a kWh of its cooling takes {-per_kw[machine.draws]:.2f} kWh of {source}"
        elif abs(source_worth) < 1e-4:
            sentence += f" with {source} to spare"
        else:
            sentence += f" with {source} at {price(source_worth)}"
    elif machine.makes == ELECTRIC and per_kw[HEATING] > 0:
        if math.isnan(heat_worth):
            sentence += " before its heat"
        elif facts.schedule.vented_kw[0] > CLOSE_KW:
            sentence += " with heat being vented"
        else:
            sentence += (
                " after the heat it saves" if abs(heat_worth) > 1e-4 else " with heat to spare"
            )

    rival, baseline_words = _rival(facts, machine, cost)
    sentence += baseline_words and f", {baseline_words}"
    if any((c.kind, c.subject) == ("run_limits", machine.name) for c in facts.concessions) and (
        kw < machine.before_kw - CLOSE_KW
    ):
        return with_clause(sentence, "it must drop, since its output has nowhere to go")
    if facts.gives_way_now("unserved", CARRIERS[machine.makes]):
        full = "it is at full output and " * bool(kw >= machine.max_kw[0] - AT_LIMIT_KW)
        return with_clause(sentence, f"{full}{CARRIERS[machine.makes]} load is being shed")
    hold = (
        _why_running(facts, machine, kw, cost, rival)
        if runs
        else _why_off(facts, machine, cost, rival)
    )
    return with_clause(sentence, hold)


def _last_kw(machine: Converter, kw: float) -> Floats:
    ends_kw = machine.min_kw + np.cumsum(machine.widths_kw[0])
    if ends_kw[-1] <= machine.min_kw:
        return _most_frugal_kw(machine)
    segment = min(int(np.searchsorted(ends_kw, kw - AT_LIMIT_KW)), len(ends_kw) - 1)
    return np.asarray(machine.slopes[0, segment])


def _most_frugal_kw(machine: Converter) -> Floats:
    ends_kw = machine.min_kw + np.cumsum(machine.widths_kw[0])
    averages = [machine.effect_at(0, end_kw) / end_kw for end_kw in ends_kw]
    return np.asarray(min(averages, key=lambda effects: effects[FLOWS + COST]))


def _net_cost(facts: Facts, machine: Converter, per_kw: Floats) -> float:
    """Of a kWh: gas and O&M, plus what it draws, less the heat that it recovers."""
    cost = float(per_kw[FLOWS + COST] / facts.problem.hours[0])
    if machine.draws is not None:
        return cost - float(per_kw[machine.draws] * facts.worth[machine.draws, 0])
    if machine.makes == ELECTRIC:
        return cost - float(per_kw[HEATING] * np.nan_to_num(facts.worth[HEATING, 0]))
    return cost


def _rival(facts: Facts, machine: Converter, own_cost: float) -> tuple[float, str]:
    """The price that a machine competes with, and the words for it."""
    worth, grid_kw = float(facts.worth[machine.makes, 0]), facts.first_kw(GRID)
    if machine.makes == ELECTRIC and not facts.problem.islanded[0]:
        trades_freely = abs(grid_kw) >= AT_LIMIT_KW and not grid_limit(facts)
        if trades_freely and grid_kw < 0:
            return facts.sell_price, f"the grid pays {price(facts.sell_price)}"
        is_shunned = own_cost > facts.buy_price and not grid_limit(facts)
        if trades_freely or (facts.problem.import_limit_kw and (is_shunned or math.isnan(worth))):
            return facts.buy_price, f"the grid's {price(facts.buy_price)}"
    others = [
        (_net_cost(facts, other, other.slopes[0, 0]), other.name)
        for other in facts.problem.machines
        if other.makes == machine.makes == COOLING and other is not machine
        if not other.out[0] and np.isnan(other.fixed_kw[0])
    ]
    if known := [other for other in others if not math.isnan(other[0])]:
        cost, name = min(known)
        return cost, f"{name}'s {price(cost)}"
    if math.isnan(worth):
        return worth, ""
    if abs(worth) < 1e-4:
        return worth, f"and there is {WORDS[machine.makes]} to spare"
    return worth, f"and {WORDS[machine.makes]} is worth {price(worth)}"


def _why_off(facts: Facts, machine: Converter, cost: float, rival: float) -> str:
    if machine.makes == COOLING and facts.problem.load_kw[COOLING, 0] < CLOSE_KW:
        return "there is no cooling load"
    if not cost < rival - CLOSE_PRICE:
        return ""
    if machine.held_until and not machine.before_kw:
        return f"it must rest until {facts.clock(machine.held_until)}"
    if machine.out[: machine.up_until[0]].any() and not machine.before_kw:
        outage = facts.clock(int(machine.out.argmax()))
        return f"its shortest run would not end by its outage at {outage}"
    if machine.makes == ELECTRIC and _at_policy_max(facts):
        return "the policy allows no more"
    if machine.switches and not facts.other_aim:
        is_start = machine.start_cost > 0 and not machine.before_kw
        start = f" and a start costs {machine.start_cost:,.0f}" * is_start
        return f"it cannot run below {machine.min_kw:,.0f} kW{start}"
    return facts.other_aim


def _why_running(facts: Facts, machine: Converter, kw: float, cost: float, rival: float) -> str:
    is_dearer, is_cheaper = cost > rival + CLOSE_PRICE, cost < rival - CLOSE_PRICE
    is_turbine, policy = machine.makes == ELECTRIC, facts.policy
    at_minimum = machine.switches and kw <= machine.min_kw + AT_LIMIT_KW
    rise_kw = max(machine.ramp_kw[0], 0 if machine.before_kw else machine.min_kw)

    if not is_dearer:  # the money would have it higher, or does not mind
        if kw >= machine.max_kw[0] - AT_LIMIT_KW:
            return "it is at full output"
        if kw >= machine.wind_down_kw[0] - AT_LIMIT_KW:
            return f"it is winding down for its outage at {facts.clock(int(machine.out.argmax()))}"
        if kw >= machine.before_kw + rise_kw - AT_LIMIT_KW:
            return "it is ramping as fast as it may"
        if is_turbine and _at_policy_max(facts):
            return "the policy allows no more"
        next_cost = _net_cost(facts, machine, _last_kw(machine, kw + 2 * AT_LIMIT_KW))
        if next_cost > cost + CLOSE_PRICE and next_cost > rival - CLOSE_PRICE:
            return f"its next kW would cost {price(next_cost)}"
    if not is_cheaper:
        if at_minimum and machine.held_until and machine.before_kw:
            return f"it must run until {facts.clock(machine.held_until)}"
        if kw <= machine.before_kw - machine.fall_kw[0] + AT_LIMIT_KW:
            return "it is ramping as fast as it may"
        if is_turbine and policy and facts.turbines_kw <= policy.turbines_min_kw[0] + AT_LIMIT_KW:
            return "the policy allows no less"
        if at_minimum:
            return "it is at its minimum load"
    if (is_dearer or is_cheaper) and (ahead := setpoint_ahead(facts, machine, kw)):
        return ahead
    if is_dearer or (is_cheaper and is_turbine):
        return facts.other_aim
    if not is_turbine:
        return ""
    boilers_kw = sum(facts.first_kw(name) for name in facts.site.boiler)
    makes_heat = machine.slopes[0, 0, HEATING] > 0
    heat_is_just_met = makes_heat and max(facts.schedule.vented_kw[0], boilers_kw) < CLOSE_KW
    if abs(facts.first_kw(GRID)) < AT_LIMIT_KW:
        return "it makes just the power that is used"
    return grid_limit(facts) or ("it makes just the heat that is used" if heat_is_just_met else "")


def _at_policy_max(facts: Facts) -> bool:
    policy = facts.policy
    return bool(policy and facts.turbines_kw >= policy.turbines_max_kw[0] - AT_LIMIT_KW)
