"""The local search's last passes: traces of output, the direction of trade, and the peaks.

Such a step has two valleys, one importing and one exporting, and small moves never leave theirs.
"""

import numpy as np

from optimizer.model.effects import FLOWS
from optimizer.swarm.layout import GRID
from optimizer.swarm.local_search.descent import Descent, Trial
from optimizer.swarm.tables import cap_peaks
from plant.quantities import Flags, Floats

SHARES = (0.015, 5e-4)  # of the largest flow; the finer is tried even if the coarser is needed
ALLOWANCE = 1e-5  # of the window's typical kWh, for each removal

CONTEXT_HOURS = 12
MAX_EFFORT = 400  # times the window's steps

FINEST_SHARE = 5e-4  # of the highest peak


def without_traces(descent: Descent, trial: Trial) -> Trial:
    free = [u for u, m in enumerate(descent.problem.machines) if not (m.switches or m.ramps)]
    for share in SHARES:
        for unit in free:
            is_trace = (trial.kw[:, unit] > 1e-6) & (trial.kw[:, unit] < share * descent.reach_kw)
            if is_trace.any():
                trial = _without(descent, trial, unit, is_trace)
    return trial


def _without(descent: Descent, trial: Trial, unit: int, is_trace: Flags) -> Trial:
    """The plan with the machine off in these steps, if that is about as good."""
    allowed_kwh = ALLOWANCE * descent.problem.typical_totals[-1]

    def is_as_good(clean: Trial) -> bool:
        return bool(clean.lead_over(trial) > -allowed_kwh)

    machines = slice(descent.tables.machines)
    high_kw = descent.tables.curve_steps["high_kw"][:, machines]
    kw, limits_kw = trial.kw.copy(), high_kw.copy()
    kw[is_trace, unit] = 0
    high_kw[kw[:, machines] == 0] = 0
    radius_kw = 3 * float(np.max(trial.kw[is_trace, unit]))
    clean = descent.settled(kw, descent.weights(trial), 0, len(kw), radius_kw)
    if clean.penalty > trial.penalty:  # only a store can take its place
        clean = descent.descend(
            clean,
            radius_kw / descent.reach_kw,
            1e-7,
            patience=2,
            is_enough=lambda found: found.penalty <= trial.penalty and is_as_good(found),
        )
    high_kw[:] = limits_kw
    return clean if is_as_good(clean) else trial


def improve_trade(descent: Descent, best: Trial) -> Trial:
    problem, grid = descent.problem, descent.tables.units + GRID
    both_ways = (problem.importing + problem.exporting)[:, FLOWS:] @ descent.weights(best)
    waiting = np.flatnonzero(both_ways < 0).tolist() if problem.stores else []
    context = round(CONTEXT_HOURS / problem.hours[-1])
    limit = descent.steps_solved + MAX_EFFORT * problem.steps
    limits = descent.tables.curve_steps[:, grid]
    for t in waiting:
        if descent.steps_solved > limit or not descent.has_time:
            break
        span = max(t - context, 0), min(t + context, problem.steps)
        shut = "high_kw" if best.kw[t, grid] > 0 else "low_kw"
        limit_kw, limits[shut][t] = limits[shut][t], 0
        trial = descent.settled(best.kw, descent.weights(best), t, t + 1)
        trial = descent.descend(trial, 1.0, 0.2, span=span)
        limits[shut][t] = limit_kw
        trial = descent.descend(trial, 0.2, 0.02, span=span)
        best = trial if trial.lead_over(best) > 0 else best
    return best


def capped_at_own_peaks(descent: Descent, kw: Floats) -> Trial:
    """The plan with its true bill, and the tables set so that raising a peak costs."""
    if descent.problem.peak_charges:
        cap_peaks(descent.tables, descent.problem, _peaks_kw(descent, kw))
    return descent.trial(kw)


def improve_peaks(descent: Descent, best: Trial) -> Trial:
    """A pattern search: move a cap, let the plan answer, and keep what is better."""
    charges = len(descent.problem.peak_charges)
    if not charges:
        return best
    best = capped_at_own_peaks(descent, best.kw)
    highest_kw = max(_peaks_kw(descent, best.kw).max(), descent.problem.load_kw.max(), 1e-3)
    # Charges that overlap must also move together.
    moves = [*np.eye(charges), np.ones(charges)] if charges > 1 else [np.ones(1)]
    share = 0.25
    while share > FINEST_SHARE and descent.has_time:
        before = best
        for move_kw in (sign * share * highest_kw * move for move in moves for sign in (-1, 1)):
            peaks_kw = _peaks_kw(descent, best.kw)
            caps_kw = np.clip(
                peaks_kw + move_kw, _free_kw(descent), descent.problem.import_limit_kw
            )
            if np.allclose(caps_kw, peaks_kw):
                continue
            cap_peaks(descent.tables, descent.problem, caps_kw)
            trial = descent.descend(descent.trial(best.kw), min(8 * share, 1), share / 16)
            trial = capped_at_own_peaks(descent, trial.kw)
            best = trial if trial.lead_over(best) > 0 else best
        if best.lead_over(before) < 1e-3 * share * highest_kw:
            share /= 2
    return capped_at_own_peaks(descent, best.kw)


def _free_kw(descent: Descent) -> Floats:
    charges = descent.problem.peak_charges
    return np.array([max(c.free_kw, min(kw for kw, _ in c.tiers)) for c in charges])


def _peaks_kw(descent: Descent, kw: Floats) -> Floats:
    grid_kw = kw[:, descent.tables.units + GRID]
    peaks_kw = [grid_kw[charge.covers].max() for charge in descent.problem.peak_charges]
    return np.maximum(peaks_kw, _free_kw(descent))
