"""Lengthens, shortens, drops and adds runs."""

import math

import numpy as np

from optimizer.swarm.descent import Descent, Trial
from optimizer.swarm.steps import NEVER
from plant.quantities import Flags, Floats, Ints

OFF, ON, EASED = range(3)  # the variants of a step; EASED is on, at most at its starting output
FREE = -1
KICKS_PER_RUN_HOUR = 1.5  # without a gain, for each machine that switches
MAX_EFFORT = 2500  # times the window's steps
NEAR = 0.004  # of the window's typical kWh: a rough trial this close is worth finishing
CONTEXT_HOURS = 12  # on each side of a change, in which the stores may answer it


def improve_switching(descent: Descent, best: Trial) -> Trial:
    """An iterated local search: force a change, let all else answer it, and keep what is better."""
    problem = descent.problem
    units = [unit for unit, machine in enumerate(problem.machines) if machine.switches]
    if not units:
        return best
    near_kwh = NEAR * problem.typical_totals[-1] * min(24 / problem.hours.sum(), 1)
    patience = KICKS_PER_RUN_HOUR * len(units) * max(problem.hours.sum(), 12)
    effort_limit = descent.steps_solved + MAX_EFFORT * problem.steps * math.sqrt(len(units) / 2)

    best = _answered(descent, best, units)
    seen, failures = {_key(best, units)}, 0
    while failures < patience and descent.steps_solved < effort_limit and descent.has_time:
        unit = units[descent.random.integers(len(units))]
        forced = _kick(descent, best.kw[:, unit] > 0)
        trial = _recommitted(descent, best, unit, forced)
        if descent.random.random() < 0.7:
            for other in units:
                trial = trial if other == unit else _recommitted(descent, trial, other)
        failures += 1
        if (key := _key(trial, units)) in seen:
            continue
        seen.add(key)
        span = _span(descent, (trial.kw[:, units] > 0) != (best.kw[:, units] > 0))
        trial = descent.descend(trial, 1.0, 0.2, span=span)
        if trial.lead_over(best) > -near_kwh:
            trial = descent.descend(trial, 0.3, 0.01, span=span)
        if trial.lead_over(best) > 0:
            best, failures = _answered(descent, trial, units), 0
            seen.add(_key(best, units))
    return best


def _answered(descent: Descent, best: Trial, units: list[int]) -> Trial:
    """Let each machine's runs and the stores answer each other until neither gains."""
    while descent.has_time:
        best = trial = descent.descend(best, 0.5, 0.003)
        for unit in units:
            changed = _recommitted(descent, trial, unit)
            trial = changed if changed.lead_over(trial) > 0 else trial
        if trial is best:
            break
        best = trial
    return best


def _key(trial: Trial, units: list[int]) -> bytes:
    return (trial.kw[:, units] > 0).tobytes()


def _span(descent: Descent, changed: Flags) -> tuple[int, int]:
    steps = np.flatnonzero(changed.any(axis=1))
    context = round(CONTEXT_HOURS / descent.problem.hours[-1])
    return max(int(steps[0]) - context, 0), min(int(steps[-1]) + 1 + context, len(changed))


def _kick(descent: Descent, running: Flags) -> Floats:
    """Some steps forced to the opposite of what they are: at the edge of a run, all of it, or any."""
    random, steps = descent.random, len(running)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(running)) + 1, [steps]])
    spell = random.integers(len(edges) - 1)
    first, end = edges[spell], edges[spell + 1]
    steps_per_hour = 1 / descent.problem.hours[-1]
    length = min(math.ceil(random.exponential(2.5) * steps_per_hour + 1e-9), end - first)
    way = random.integers(5)
    if way == 0:
        end = first + length
    elif way == 1:
        first = end - length
    elif way < 4:
        first = random.integers(first, end - length + 1)
        end = first + length
    forced = np.full(steps, float(FREE))
    forced[first:end] = not running[first]
    return forced


def _recommitted(descent: Descent, trial: Trial, unit: int, forced: Floats | None = None) -> Trial:
    """The plan with one machine's best runs, for the stores' flows as they are."""
    variants, limits = descent.variants, descent.tables.curve_steps[:, unit]
    weights = descent.weights(trial)
    descent.bound(trial)
    variants.values[:] = NEVER
    variants.values[:, : EASED + 1] = 0
    eased_kw = np.minimum(np.maximum(limits["rise_kw"], limits["low_kw"]), limits["high_kw"])
    for variant, low_kw, high_kw in (
        (OFF, 0, 0),
        (ON, limits["low_kw"], limits["high_kw"]),
        (EASED, limits["low_kw"], eased_kw),
    ):
        variants.low_kw[:, variant, unit], variants.high_kw[:, variant, unit] = low_kw, high_kw
    descent.solve(weights, 0, len(limits))

    costs = variants.values[:, [OFF, ON]] - variants.values[:, [OFF, ON]].min(axis=1)[:, None]
    easing = np.maximum(variants.values[:, EASED] - variants.values[:, ON], 0)
    machine = descent.problem.machines[unit]
    running = _best_runs(
        costs,
        switch_costs=np.column_stack(
            [np.append(0, easing[:-1]), easing + weights[0] * machine.start_cost]
        ),
        held_until=np.column_stack([machine.down_until, machine.up_until]),
        start=(int(machine.before_kw > 0), int(descent.tables.curves["held_until"][unit])),
        forced=forced,
    )
    was_running = trial.kw[:, unit] > 0
    if running is None or (running == was_running).all():
        return trial

    kw = trial.kw.copy()
    wished_kw = np.where(was_running, kw[:, unit], variants.kw[:, ON, unit])
    kw[:, unit] = _ramped(descent, unit, running, wished_kw)
    changed = np.flatnonzero(np.abs(kw[:, unit] - trial.kw[:, unit]) > 0)
    return descent.settled(kw, weights, int(changed[0]), int(changed[-1]) + 1)


def _best_runs(
    costs: Floats,
    switch_costs: Floats,
    held_until: Ints,
    start: tuple[int, int],
    forced: Floats | None,
) -> Flags | None:
    """The cheapest on and off that keeps run and rest times. Arrays are (T, off or on).

    A shortest path between instants at which the machine is free to switch.
    """
    steps = len(costs)
    banned = np.zeros((steps, 2)) if forced is None else forced[:, None] == [1, 0]
    cost_to, bans_to = (np.cumsum([[0, 0], *each], axis=0).tolist() for each in (costs, banned))
    switch, until = switch_costs.tolist(), held_until.tolist()
    best = [[math.inf, math.inf] for _ in range(steps + 1)]
    came_from: dict[tuple[int, int], tuple[int, int]] = {}

    def reach(t: int, state: int, end: int, new_state: int, cost: float) -> None:
        cost += cost_to[end][new_state] - cost_to[t][new_state]
        if bans_to[end][new_state] == bans_to[t][new_state] and cost < best[end][new_state]:
            best[end][new_state], came_from[end, new_state] = cost, (t, state)

    reach(0, start[0], start[1], start[0], 0.0)
    for t in range(start[1], steps):
        for state, cost in enumerate(best[t]):
            if cost < math.inf:
                reach(t, state, t + 1, state, cost)
                reach(t, state, until[t][1 - state], 1 - state, cost + switch[t][1 - state])
    if min(best[steps]) == math.inf:
        return None
    running, end, state = np.zeros(steps, bool), steps, int(best[steps][1] < best[steps][0])
    while end:
        t, state_before = came_from[end, state]
        running[t:end], end, state = state, t, state_before
    return running


def _ramped(descent: Descent, unit: int, running: Flags, wished_kw: Floats) -> Floats:
    """The outputs nearest to those wished that the ramps allow, starts and stops included."""
    machine, limits = descent.problem.machines[unit], descent.tables.curve_steps[:, unit]
    kw = np.clip(wished_kw, machine.min_kw, limits["high_kw"]) * running
    if machine.ramps:
        rise_kw, fall_kw = limits["rise_kw"].tolist(), limits["fall_kw"].tolist()
        for t in range(len(kw) - 1, 0, -1):
            kw[t - 1] = min(kw[t - 1], max(kw[t] + fall_kw[t], machine.min_kw))
        before_kw = machine.before_kw
        for t in np.flatnonzero(running):
            before_kw = kw[t - 1] if t else before_kw
            kw[t] = min(
                max(kw[t], before_kw - fall_kw[t]), max(before_kw + rise_kw[t], machine.min_kw)
            )
    return kw
