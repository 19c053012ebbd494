"""Which measured hours to learn from. What is odd but lasts is believed, since loads do change."""

import numpy as np

from plant.quantities import Flags, Floats, Ints

STRETCH_HOURS = 6 * 168  # an hour is judged among this many
SPIKE_TIMES = 3  # the usual peak
SENTINEL_TIMES = 10
LONGEST_SPIKE_HOURS = 2
LONGEST_DROPOUT_HOURS = 24
SHORTEST_STUCK_HOURS = 6
RARE = 0.02  # a share of the hours


def believable(kw: Floats) -> Flags:
    """False for spikes, dropouts to zero and the readings of a stuck meter."""
    stops = range(len(kw), 0, -STRETCH_HOURS)
    kept = np.ones(len(kw), bool)
    for stop in stops:
        first = max(stop - STRETCH_HOURS, 0)
        # The oldest stretch may be short, so it borrows later hours to be judged among.
        kept[first:stop] = ~_faults(kw[first : first + STRETCH_HOURS])[: stop - first]
    return kept if kept.any() else ~kept


def _faults(kw: Floats) -> Flags:
    if len(kw) < 12:
        return np.zeros(len(kw), bool)
    same_hours = _run_lengths(kw)
    held = same_hours >= SHORTEST_STUCK_HOURS
    faults = np.zeros(len(kw), bool)

    ordered = np.sort(kw[~held | (kw == 0)] if not held.all() else kw)
    peak_kw = ordered[max(len(ordered) - 1 - max(int(RARE * len(ordered)), 2), 0)]
    if (high := kw > SPIKE_TIMES * peak_kw).any():
        faults |= high & (_run_lengths(high) <= LONGEST_SPIKE_HOURS)
        faults |= (kw > SENTINEL_TIMES * peak_kw) & (same_hours > 1) & (peak_kw > 0)

    if (zero := kw == 0).any():
        brief = zero & (same_hours <= LONGEST_DROPOUT_HOURS)
        times_off = (1 / same_hours[zero]).sum()
        if times_off < len(kw) / 168 and np.count_nonzero(zero) < len(kw) / 4:
            faults |= brief  # less than once a week, so it is no habit

    if (stuck := held & ~zero).any():
        # A coarse meter or a load on a timer repeats itself daily, and is not stuck.
        moving = ~held & ~zero
        times_held = (1 / same_hours[stuck]).sum()
        if np.count_nonzero(moving) >= 24 and times_held < len(kw) / 168 + 1:
            usual = np.count_nonzero(moving & (same_hours > 1)) > 0.1 * np.count_nonzero(moving)
            faults |= stuck & (same_hours > 24) if usual else stuck
    return faults


def _run_lengths(values: Floats | Flags) -> Ints:
    """For each value, the length of the run of equal ones that it is in."""
    run = np.zeros(len(values), np.int64)
    np.cumsum(values[1:] != values[:-1], out=run[1:])
    return np.bincount(run)[run]
