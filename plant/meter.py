"""The utility's meter within one of its intervals, and what may still be drawn in that."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from plant.steering import Hinge
from plant.window import Window


@dataclass(frozen=True)
class Metered:
    """The interval that the meter is in, and what it has seen."""

    start_s: int
    end_s: int
    mean_kw: float | None = None  # of the grid, from `start_s` until now; None if it is not known
    peaks_kw: Mapping[tuple[str, str], float] = field(default_factory=dict)  # by charge and month


@dataclass(frozen=True)
class Allowance:
    """An interval has drawn more than its peak allows, so the rest of it must make up for that."""

    until_s: int
    tiers: tuple[tuple[float, float], ...]  # each (kW, price) adds it to every kWh above those kW


def with_peaks_metered(window: Window, metered: Metered) -> Window:
    """A peak that has risen since the plan was made is paid for, so the trim need not go below."""
    charges = tuple(
        replace(each, peak_so_far_kw=kw)
        if (kw := metered.peaks_kw.get((each.name, each.month), 0.0)) > each.peak_so_far_kw
        else each
        for each in window.prices.peak_charges
    )
    return replace(window, prices=replace(window.prices, peak_charges=charges))


def with_allowance(window: Window, allowance: Allowance | None) -> Window:
    """A step that outlasts the allowance is priced for its share of it."""
    if allowance is None:
        return window
    edges_s, steering = window.timeline.edges_s, window.steering
    shares = np.diff(np.minimum(edges_s, allowance.until_s)) / np.diff(edges_s)
    hinges = (Hinge(np.full(len(shares), kw), price * shares) for kw, price in allowance.tiers)
    return replace(window, steering=replace(steering, imports=(*steering.imports, *hinges)))
