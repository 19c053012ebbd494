"""How a load moves within the hour, where its history is finer than hourly."""

from dataclasses import dataclass

import numpy as np

from forecast.load_learning.hours import Clock, Hours
from forecast.load_learning.week import KINDS
from forecast.measured import means_between
from forecast.slices import SLICE_S
from plant.history import HOUR_S, ending_within
from plant.quantities import Floats, Ints
from plant.schema import MAX_KW
from plant.weather import Series

SLICES = HOUR_S // SLICE_S
STUDIED_HOURS = 4 * 168
STEP_SLICES = np.array([1, 2, 3, 4, 6, 12])


@dataclass(frozen=True, eq=False)
class Shape:
    shares: Floats  # (KINDS, SLICES), each row with a mean of 1
    jitter: Floats  # for each of STEP_SLICES: 80% of such steps stray less, as a share of the load

    def jitter_in(self, hours: Floats) -> Floats:
        return np.asarray(np.interp(hours * SLICES, STEP_SLICES, self.jitter))


def shape_of(series: Series, past: Hours, kinds: Ints, clock: Clock) -> Shape | None:
    past = past[-STUDIED_HOURS:]
    past = past[np.flatnonzero(past.kw)]
    if len(past) == 0:
        return None
    first = int(past.number[0])
    edges_s = clock.edges_s(first, int(past.number[-1]) + 1, SLICE_S)
    studied = ending_within(series, int(edges_s[0]), int(edges_s[-1]))
    if (studied.end_s - studied.start_s >= HOUR_S).all():
        return None
    kw = means_between(series, edges_s, 0, MAX_KW).reshape(-1, SLICES)[past.number - first]
    whole = ~np.isnan(kw).any(axis=1)
    kw, past = kw[whole], past[np.flatnonzero(whole)]
    if (kw == kw[:, :1]).all():
        return None

    kind, mean_kw = kinds[past.slot], kw.mean(axis=1, keepdims=True)
    shares = np.ones((KINDS, SLICES))
    for each in np.unique(kind):
        seen = kw[kind == each] / mean_kw[kind == each]
        pattern = (seen.mean(axis=0) if len(seen) < 3 else _trimmed_mean(seen)) - 1
        # Kept as far as it stands out from what chance would leave in so few days.
        chance = seen.var(axis=0, ddof=1).mean() / len(seen) if len(seen) > 1 else 0
        kept = max(1 - chance / max((pattern**2).mean(), 1e-12), 0) if len(seen) > 1 else 0.5
        shares[each] += kept * pattern
    shares /= shares.mean(axis=1, keepdims=True)
    strays = kw / mean_kw - shares[kind]
    jitter = [np.quantile(np.abs(strays.reshape(-1, n).mean(axis=1)), 0.8) for n in STEP_SLICES]
    return Shape(shares, np.array(jitter))


def _trimmed_mean(days: Floats) -> Floats:
    """Without the one day that is least like the others."""
    oddest = np.abs(days - np.median(days, axis=0)).sum(axis=1).argmax()
    return np.asarray(np.delete(days, oddest, axis=0).mean(axis=0))
