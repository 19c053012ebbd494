"""Steps cut into five-minute slices.

Sun, wind and loads are worked out by slice and only then averaged, so that a day holds the same
energy whatever its steps, and an hour that straddles two of a weather service's gets its share of
each. Every time zone is a whole number of slices from UTC.
"""

from dataclasses import dataclass

import numpy as np

from plant.quantities import Floats, Ints
from plant.timeline import Timeline

SLICE_S = 300


@dataclass(frozen=True, eq=False)
class Slices:
    middle_s: Floats  # seconds since 1970
    hours: Floats
    step: Ints  # of the timeline
    firsts: Ints  # the first slice of each step

    def step_means(self, values: Floats) -> Floats:
        """Along the last axis."""
        # Summed as departures from a step's first value, so that a constant comes back exactly.
        first = values[..., self.firsts]
        excess = np.add.reduceat((values - first[..., self.step]) * self.hours, self.firsts, -1)
        return np.asarray(first + excess / np.add.reduceat(self.hours, self.firsts))


def slices_of(timeline: Timeline) -> Slices:
    first_s, last_s = timeline.edges_s[[0, -1]]
    marks_s = np.arange(first_s - first_s % SLICE_S + SLICE_S, last_s, SLICE_S)
    edges_s = np.sort(np.concatenate([timeline.edges_s, marks_s]))
    edges_s = edges_s[np.append(True, edges_s[1:] != edges_s[:-1])]
    return Slices(
        middle_s=(edges_s[:-1] + edges_s[1:]) / 2,
        hours=np.diff(edges_s) / 3600,
        step=timeline.step_at(edges_s[:-1]),
        firsts=edges_s.searchsorted(timeline.edges_s[:-1]),
    )
