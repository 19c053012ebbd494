"""Which measured hours to learn from. What is odd but lasts is believed, since loads do change."""

from collections.abc import Iterator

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
NO_HOURS = np.empty(0, np.int64)


def faulty_hours(kw: Floats) -> Ints:
    """The positions of spikes, dropouts to zero and a stuck meter's readings. Never all of them."""
    found = []
    for stop in range(len(kw), 0, -STRETCH_HOURS):
        first = max(stop - STRETCH_HOURS, 0)
        # The oldest stretch may be short, so it borrows later hours to be judged among.
        for faults in _faults(kw[first : first + STRETCH_HOURS]):
            found.append(first + np.flatnonzero(faults[: stop - first]))
    if not found or len(positions := np.unique(np.concatenate(found))) == len(kw):
        return NO_HOURS
    return positions


def _faults(kw: Floats) -> Iterator[Flags]:
    """Each kind is looked into only on a quick sign of it, since most weeks have none."""
    if len(kw) < LEAST_HOURS:
        return
    weeks = len(kw) / 168  # what happens less than once a week is no habit of the load
    running, free_kw = kw != 0, kw
    if 0 < len(kw) - np.count_nonzero(running) < len(kw) / 4 and _spells(~running) < weeks:
        yield ~running & (_run_lengths(running) <= LONGEST_DROPOUT_HOURS)

    repeats = (kw[1:] == kw[:-1]) & running[1:]
    if stuck_spells := _spells(repeats, SHORTEST_STUCK_HOURS - 1):
        same_hours = _run_lengths(kw)
        stuck = (same_hours >= SHORTEST_STUCK_HOURS) & running
        free_kw = kw[~stuck]
        if stuck_spells < weeks + 1 and len(moving_hours := same_hours[running & ~stuck]) >= 24:
            is_coarse = np.count_nonzero(moving_hours > 1) > 0.1 * len(moving_hours)
            yield stuck & (same_hours > 24) if is_coarse else stuck

    above_peak = min(max(int(RARE * len(free_kw)), 2), len(free_kw) - 1)
    if len(free_kw) and np.count_nonzero(SPIKE_TIMES * free_kw >= kw.max()) <= above_peak:
        peak_kw = np.sort(free_kw)[-1 - above_peak]
        high = kw > SPIKE_TIMES * peak_kw
        yield high & (_run_lengths(high) <= LONGEST_SPIKE_HOURS)
        yield (kw > SENTINEL_TIMES * peak_kw) & (_run_lengths(kw) > 1) & (peak_kw > 0)


def _spells(flags: Flags, shortest: int = 1) -> int:
    """How many runs of so many flags or more there are. Bytes are the quickest to search."""
    return (b"\0" + flags.tobytes()).count(b"\0" + b"\1" * shortest)


def _run_lengths(values: Floats | Flags) -> Ints:
    """For each value, the length of the run of equal ones that it is in."""
    run = np.zeros(len(values), np.int64)
    (values[1:] != values[:-1]).cumsum(out=run[1:])
    return np.bincount(run)[run]
