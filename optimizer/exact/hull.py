"""Lowers a curved loss with linear solves: the fully corrective Frank-Wolfe method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.aim import Aim
from optimizer.exact.linear import Point
from plant.quantities import Floats

MAX_SOLVES = 40
GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Blend:
    """A mixture of known plans."""

    points: list[Point]
    shares: Floats
    slack: float | None  # how far its loss may be above the least; None if that is not proven

    @property
    def totals(self) -> Floats:
        return np.asarray(self.shares @ [point.totals for point in self.points])

    @property
    def values(self) -> Floats:
        return np.asarray(self.shares @ [point.values for point in self.points])


def descend(
    aim: Aim,
    best_under: Callable[[Floats], Point],
    known: Sequence[Point] = (),
    tolerance: float = 1e-7,
) -> Blend:
    """Find the best mixture of the known plans, solve along its gradient for one more, repeat."""
    points = list(known) or [best_under(aim.gradient(aim.reference))]
    if aim.is_linear and not known:
        return Blend(points, np.ones(1), points[0].slack)

    shares = np.eye(len(points))[np.argmin([aim.loss(point.totals) for point in points])]
    for _ in range(MAX_SOLVES):
        shares = _best_shares(aim, np.array([point.totals for point in points]), shares)
        totals = Blend(points, shares, None).totals
        if aim.kind == "topsis" and aim.loss(totals) == 0:
            return Blend(points, shares, 0.0)
        gradient = aim.gradient(totals)
        found = best_under(gradient)
        gain = float(gradient @ (totals - found.totals))
        is_known = any(np.allclose(found.totals, p.totals, rtol=1e-9) for p in points)
        points, shares = [*points, found], np.append(shares, 0.0)
        if gain <= tolerance or is_known:
            return Blend(points, shares, max(gain + found.slack, 0.0))
    return Blend(points, shares, None)


def _best_shares(aim: Aim, totals: Floats, shares: Floats) -> Floats:
    """Move share from the worst plan in the mixture to the best, while that helps."""
    shares = shares.copy()
    for _ in range(200):
        here = shares @ totals
        slopes = totals @ aim.gradient(here)
        to, away = int(slopes.argmin()), int(np.where(shares > 0, slopes, -np.inf).argmax())
        if slopes[away] - slopes[to] < 1e-8:
            break
        direction = (totals[to] - totals[away]) * shares[away]
        fraction = _line_search(aim, here, direction)
        if fraction == 0:
            break
        moved = fraction * shares[away]
        shares[to] += moved
        shares[away] -= moved
    return shares


def _line_search(aim: Aim, start: Floats, direction: Floats) -> float:
    def loss_at(fraction: float) -> float:
        return aim.loss(start + fraction * direction)

    if loss_at(1) <= min(loss_at(0), loss_at(1 - 1e-4)):
        return 1.0
    low, high = 0.0, 1.0
    left, right = high - GOLDEN, low + GOLDEN
    left_loss, right_loss = loss_at(left), loss_at(right)
    while high - low > 1e-7:
        if left_loss < right_loss:
            high, right, right_loss = right, left, left_loss
            left = high - GOLDEN * (high - low)
            left_loss = loss_at(left)
        else:
            low, left, left_loss = left, right, right_loss
            right = low + GOLDEN * (high - low)
            right_loss = loss_at(right)
    return left if left_loss < loss_at(0) else 0.0
