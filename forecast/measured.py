"""Measured series, cut at the present and averaged over the intervals that a model works in."""

from collections.abc import Iterable

import numpy as np

from plant.history import DAY_S, NO_VALUES, History, part_of
from plant.quantities import Flags, Floats, Ints
from plant.schema import MAX_KW
from plant.weather import IRRADIANCE, TEMPERATURE, WIND, Series

WEEK_S = 7 * DAY_S
KEPT_S = 57 * WEEK_S  # the same season of last year, and a few weeks around it
LEAST_COVER = 0.2  # of an interval, for its mean to count as measured
POSSIBLE = {
    TEMPERATURE: (-90.0, 60.0),
    IRRADIANCE: (-50.0, 1600.0),  # sensors read a little below zero at night
    WIND: (0.0, 90.0),
    "pv_kw": (-MAX_KW, MAX_KW),  # so do idle inverters
    "wind_kw": (-MAX_KW, MAX_KW),
}

CURTAILED = 0.005  # of the rating
DEAD = 0.002
MOST_OVER_RATING = 1.3  # beyond this, a value is a fault or in another unit
FLAT = 0.002  # the relative change from one hour to the next, on a plateau
OUTAGE_HOURS = 3


def usable_at(history: History, now_s: int) -> History:
    """What had ended by then. Its start moves a week at a time, so that a fit can be kept."""
    usable = {}
    for name, series in history.items():
        if len(series.values) and series.end_s[-1] > now_s:
            series = ended_by(series, now_s)
        if len(series.values):
            first_s = (int(series.end_s[-1]) - KEPT_S) // WEEK_S * WEEK_S + WEEK_S
            if series.start_s[0] < first_s:
                series = part_of(series, slice(series.start_s.searchsorted(first_s), None))
            usable[name] = series
    return usable


def ended_by(series: Series, edge_s: int) -> Series:
    return part_of(series, slice(series.end_s.searchsorted(edge_s, "right")))


def settled_by(history: History, names: Iterable[str], edge_s: int) -> dict[str, Series]:
    """A quantity that has no history is there too, with no values."""
    return {name: ended_by(history.get(name, NO_VALUES), edge_s) for name in names}


def measured_means(history: History, name: str, edges_s: Ints) -> Floats:
    """`means_between`, of the values that are possible for the quantity."""
    return means_between(history.get(name, NO_VALUES), edges_s, *POSSIBLE.get(name, (0, MAX_KW)))


def means_between(series: Series, edges_s: Ints, least: float, most: float) -> Floats:
    """The mean from each edge to the next, or NaN. Values out of range are not measurements."""
    first = series.end_s.searchsorted(edges_s[0], "right")
    part = part_of(series, slice(first, series.start_s.searchsorted(edges_s[-1])))
    count = len(edges_s) - 1
    if len(part.values) == 0 or count == 0:
        return np.full(count, np.nan)
    if len(part.values) == count and _fills(part, edges_s):
        return np.where((part.values >= least) & (part.values <= most), part.values, np.nan)
    cell = edges_s.searchsorted(part.start_s, "right") - 1
    if (part.end_s > edges_s[cell + 1]).any():
        part = _cut_at(part, edges_s)
        cell = edges_s.searchsorted(part.start_s, "right") - 1
    # Summed cell by cell: a running total would turn exact zeros and repeats into nearly so.
    valid = (part.values >= least) & (part.values <= most)
    seconds = (part.end_s - part.start_s) * valid
    covered_s = np.bincount(cell, seconds, count)
    total = np.bincount(cell, np.where(valid, part.values, 0) * seconds, count)
    enough = covered_s >= LEAST_COVER * (edges_s[1:] - edges_s[:-1])
    return np.where(enough, total / np.maximum(covered_s, 1), np.nan)


def _fills(series: Series, edges_s: Ints) -> bool:
    return (series.start_s.tobytes(), series.end_s.tobytes()) == (
        edges_s[:-1].tobytes(),
        edges_s[1:].tobytes(),
    )


def _cut_at(series: Series, edges_s: Ints) -> Series:
    """The same values, in pieces that each lie between two neighbouring edges."""
    cuts_s = np.sort(np.concatenate([edges_s, series.start_s, series.end_s]), kind="stable")
    cuts_s = cuts_s[(cuts_s >= edges_s[0]) & (cuts_s <= edges_s[-1])]
    start_s, end_s = cuts_s[:-1], cuts_s[1:]
    row = series.start_s.searchsorted(start_s, "right") - 1
    real = (row >= 0) & (start_s < series.end_s[row]) & (start_s < end_s)
    return Series(start_s[real], end_s[real], series.values[row[real]])


def fit_edge_s(series: Series) -> int:
    """Models are fitted on what ended by this: a day's edge at first, and later a week's."""
    newest_s = int(series.end_s[-1])
    period_s = DAY_S if newest_s - series.start_s[0] < 3 * WEEK_S else WEEK_S
    return newest_s // period_s * period_s


# The hours of PV or wind output that show what the plant could have made.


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
