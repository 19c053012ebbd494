"""What a study's searches came to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.study.design import Day, Experiment, Settings, Treatment
from optimizer.study.methods import Encoding
from optimizer.study.optimum import AnswerKey
from plant.notes import Note
from plant.plan import Schedule, Score
from plant.quantities import Floats, Ints
from plant.site import Site


@dataclass(frozen=True, eq=False)
class Search:
    seed: int
    schedule: Schedule
    score: Score
    is_feasible: bool  # it passed the audit, and nothing gave way
    closeness: float  # 0 if it is not feasible
    seconds: float  # of processor time
    evaluations_so_far: Ints  # at the start and after each generation
    closeness_so_far: Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """The repeats of one treatment on one day."""

    day: Day
    encoding: Encoding
    treatment: Treatment
    target: float  # the optimum's closeness
    searches: Sequence[Search]

    @property
    def closeness(self) -> Floats:
        return np.array([search.closeness for search in self.searches])

    @property
    def gaps(self) -> Floats:
        return self.target - self.closeness

    @property
    def gap(self) -> float:
        return float(self.gaps.mean())

    @property
    def deviation(self) -> float | None:
        return float(self.closeness.std(ddof=1)) if len(self.searches) > 1 else None

    @property
    def seconds(self) -> float:
        return float(np.mean([search.seconds for search in self.searches]))

    @property
    def evaluations(self) -> float:
        return float(np.mean([search.evaluations_so_far[-1] for search in self.searches]))

    @property
    def infeasible(self) -> int:
        return sum(not search.is_feasible for search in self.searches)

    def gap_after(self, evaluations: float) -> float:
        """The mean gap at the last generation that ended within so many evaluations."""
        reached = [
            search.closeness
            if search.evaluations_so_far[-1] <= evaluations
            else search.closeness_so_far[search.evaluations_so_far <= evaluations][-1]
            for search in self.searches
        ]
        return self.target - float(np.mean(reached))

    def convergence(self, points: int) -> tuple[Floats, Floats]:
        """The mean evaluations and the mean gap, at so many generations from first to last."""
        evaluations = np.mean([search.evaluations_so_far for search in self.searches], axis=0)
        closeness = np.mean([search.closeness_so_far for search in self.searches], axis=0)
        kept = np.unique(np.linspace(0, len(evaluations) - 1, points).round().astype(int))
        return evaluations[kept], self.target - closeness[kept]


def equal_effort(samples: Sequence[Sample]) -> float:
    """The evaluations that the thriftiest of these used."""
    return min(sample.evaluations for sample in samples)


@dataclass(frozen=True, eq=False)
class Study:
    site: Site
    settings: Settings
    keys: dict[Day, AnswerKey]
    samples: Sequence[Sample]
    notes: Sequence[Note]
    seconds: float  # by the clock

    @property
    def days(self) -> list[Day]:
        return list(self.keys)

    @property
    def search_count(self) -> int:
        return len(self.samples) * self.settings.repeats

    def select(
        self, encoding: Encoding, experiment: Experiment, day: Day | None = None
    ) -> list[Sample]:
        """By day, and within a day in the order of the design."""
        return [
            sample
            for sample in self.samples
            if (sample.encoding, sample.treatment.experiment) == (encoding, experiment)
            and day in (None, sample.day)
        ]

    def best_plan(self, day: Day, encoding: Encoding) -> Search:
        """SSO-DE's best among the hybrids."""
        searches = self.select(encoding, "hybrids", day)[0].searches
        return max(searches, key=lambda search: search.closeness)
