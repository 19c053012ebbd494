"""Searches for the peak import that each peak charge should be held to."""

import numpy as np

from optimizer.swarm.descent import Descent, Trial
from optimizer.swarm.layout import GRID
from optimizer.swarm.tables import cap_peaks
from plant.quantities import Floats

FINEST_SHARE = 5e-4  # of the highest peak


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
    return np.array([max(c.peak_so_far_kw, min(kw for kw, _ in c.tiers)) for c in charges])


def _peaks_kw(descent: Descent, kw: Floats) -> Floats:
    grid_kw = kw[:, descent.tables.units + GRID]
    peaks_kw = [grid_kw[charge.covers].max() for charge in descent.problem.peak_charges]
    return np.maximum(peaks_kw, _free_kw(descent))
