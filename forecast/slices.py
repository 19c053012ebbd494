"""Steps cut into five-minute slices.

Sun, wind and loads are worked out by slice and only then averaged, so that a day holds the same
energy whatever its steps, and an hour that straddles two of a weather service's gets its share of
each. Every time zone is a whole number of slices from UTC.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from plant.quantities import Floats, Ints
from plant.timeline import Timeline

SLICE_S = 300


@dataclass(frozen=True, eq=False)
class Slices:
    middle_s: Floats  # seconds since 1970
    hours: Floats
    share: Floats  # of its step
    step: Ints  # of the timeline
    firsts: Ints  # the first slice of each step
    are_whole: bool  # no step starts or ends within five minutes of the clock

    def step_means(self, values: Floats) -> Floats:
        """Along the last axis."""
        # Summed as departures from a step's first value, so that a constant comes back exactly.
        first = values.take(self.firsts, -1)
        excess = (values - first.take(self.step, -1)) * self.share
        return first + np.add.reduceat(excess, self.firsts, -1)


def slices_of(timeline: Timeline) -> Slices:
    zero_s = int(timeline.edges_s[0]) // SLICE_S * SLICE_S
    edges_s = np.asarray(timeline.edges_s - zero_s, np.int64)
    cut = _slices_from_zero(edges_s.tobytes())
    return Slices(cut.middle_s + zero_s, cut.hours, cut.share, cut.step, cut.firsts, cut.are_whole)


@lru_cache(maxsize=1)
def _slices_from_zero(step_edges: bytes) -> Slices:
    """One window after another has steps of the same lengths, and so is cut alike."""
    timeline = Timeline(np.frombuffer(step_edges, np.int64))
    marks_s = np.arange(SLICE_S, timeline.edges_s[-1], SLICE_S)
    edges_s = np.sort(np.concatenate([timeline.edges_s, marks_s]))
    edges_s = edges_s[np.append(True, edges_s[1:] != edges_s[:-1])]
    hours, step = np.diff(edges_s) / 3600, timeline.step_at(edges_s[:-1])
    return Slices(
        middle_s=(edges_s[:-1] + edges_s[1:]) / 2,
        hours=hours,
        share=hours / timeline.hours[step],
        step=step,
        firsts=edges_s.searchsorted(timeline.edges_s[:-1]),
        are_whole=not (edges_s % SLICE_S).any(),
    )
