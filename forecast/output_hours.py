"""The hours of PV or wind output that show what the plant could have made."""

import numpy as np

from forecast.measured import measured_means
from plant.history import History
from plant.quantities import Flags, Floats, Ints

CURTAILED = 0.005  # of the rating
DEAD = 0.002
MOST_OVER_RATING = 1.3  # beyond this, a value is a fault or in another unit
FLAT = 0.002  # the relative change from one hour to the next, on a plateau
OUTAGE_HOURS = 3


def uncurtailed_kw(history: History, name: str, edges_s: Ints, rating_kw: float) -> Floats:
    """Hourly output. NaN where it is unknown, impossible, curtailed or held at a limit."""
    kw = measured_means(history, name, edges_s)
    curtailed = measured_means(history, "curtailed_kw", edges_s) > CURTAILED * rating_kw
    impossible = (kw > MOST_OVER_RATING * rating_kw) | (kw < -0.1 * rating_kw)
    kw = np.where(curtailed | impossible, np.nan, np.maximum(kw, 0))
    return np.where(_held_down(kw, rating_kw), np.nan, kw)


def outages(kw: Floats, expected_kw: Floats, rating_kw: float) -> Flags:
    """Unbroken spells with no output, of which several hours should have had plenty."""
    dead = kw <= DEAD * rating_kw
    spell = np.cumsum(kw > DEAD * rating_kw)
    missed = np.bincount(spell, dead & (expected_kw > 0.1 * rating_kw))
    return np.asarray(dead & (missed[spell] >= OUTAGE_HOURS))


def _held_down(kw: Floats, rating_kw: float) -> Flags:
    """Hours at or near a flat top below the rating, within half a day of it."""
    flat = np.abs(np.diff(kw)) <= FLAT * kw[1:]
    flat &= (kw[1:] > 0.05 * rating_kw) & (kw[1:] < 0.97 * rating_kw)
    # Two like hours happen around any clear noon, so it takes three, or two that are identical.
    flat &= np.append(flat[1:], False) | (np.diff(kw) == 0)
    held = np.zeros(len(kw), bool)
    for hour in np.flatnonzero(flat):
        near = slice(max(hour - 12, 0), hour + 13)
        if not (kw[near] > 1.02 * kw[hour]).any():
            held[near] |= kw[near] > 0.9 * kw[hour]
        held[hour : hour + 2] = True
    return held
