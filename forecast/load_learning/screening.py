"""Which measured hours to learn from. What is odd but lasts is believed, since loads do change."""

import numpy as np

from plant.quantities import Flags, Floats, Ints

STRETCH_HOURS = 6 * 168  # an hour is judged among this many
LEAST_HOURS = 12
SPIKE_TIMES = 3  # the usual peak
SENTINEL_TIMES = 10
LONGEST_SPIKE_HOURS = 2
LONGEST_DROPOUT_HOURS = 24
SHORTEST_STUCK_HOURS = 6
RARE = 0.02  # a share of the hours


def believable(kw: Floats) -> Flags:
    """False for spikes, dropouts to zero and the readings of a stuck meter."""
    if LEAST_HOURS <= len(kw) <= STRETCH_HOURS and _is_plainly_sound(kw):
        return np.full(len(kw), True)
    kept = np.full(len(kw), True)
    for stop in range(len(kw), 0, -STRETCH_HOURS):
        first = max(stop - STRETCH_HOURS, 0)
        # The oldest stretch may be short, so it borrows later hours to be judged among.
        kept[first:stop] = ~_faults(kw[first : first + STRETCH_HOURS])[: stop - first]
    return kept if np.count_nonzero(kept) else ~kept


def _faults(kw: Floats) -> Flags:
    if len(kw) < LEAST_HOURS:
        return np.zeros(len(kw), bool)
    faults, zero = np.zeros(len(kw), bool), kw == 0
    same_hours = _run_lengths(kw)
    stuck = (same_hours >= SHORTEST_STUCK_HOURS) & ~zero

    if (free_kw := kw[~stuck]).size:
        rank = max(len(free_kw) - 1 - _hours_above_peak(len(free_kw)), 0)
        peak_kw = np.partition(free_kw, rank)[rank]
        if np.count_nonzero(high := kw > SPIKE_TIMES * peak_kw):
            faults |= high & (_run_lengths(high) <= LONGEST_SPIKE_HOURS)
            faults |= (kw > SENTINEL_TIMES * peak_kw) & (same_hours > 1) & (peak_kw > 0)

    # What happens less than once a week is no habit of the load.
    weeks = len(kw) / 168
    if 0 < np.count_nonzero(zero) < len(kw) / 4 and (1 / same_hours[zero]).sum() < weeks:
        faults |= zero & (same_hours <= LONGEST_DROPOUT_HOURS)

    if np.count_nonzero(stuck) and (1 / same_hours[stuck]).sum() < weeks + 1:
        moving_hours = same_hours[~stuck & ~zero]
        if len(moving_hours) >= 24:
            coarse = np.count_nonzero(moving_hours > 1) > 0.1 * len(moving_hours)
            faults |= stuck & (same_hours > 24) if coarse else stuck
    return faults


def _is_plainly_sound(kw: Floats) -> bool:
    """A quick look for any sign of a dropout, a stuck meter or a spike. Most weeks show none."""
    running = kw != 0
    if 0 < len(kw) - np.count_nonzero(running) < len(kw) / 4:
        return False
    repeats = (kw[1:] == kw[:-1]) & running[1:]
    if b"\1" * (SHORTEST_STUCK_HOURS - 1) in repeats.tobytes():
        return False
    return bool(np.count_nonzero(SPIKE_TIMES * kw >= kw.max()) > _hours_above_peak(len(kw)))


def _hours_above_peak(hours: int) -> int:
    return max(int(RARE * hours), 2)


def _run_lengths(values: Floats | Flags) -> Ints:
    """For each value, the length of the run of equal ones that it is in."""
    run = np.zeros(len(values), np.int64)
    np.cumsum(values[1:] != values[:-1], out=run[1:])
    return np.bincount(run)[run]
