"""Each experiment's tests, chosen as the paper chooses them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.study import statistics
from controller.study.design import CROSSOVER_RATES, DE_LEVELS, SSO_LEVELS, Day
from controller.study.results import Sample, Study
from controller.study.statistics import Source, Verdict
from optimizer.study.methods import HYBRIDS, Algorithm, Encoding
from plant.quantities import Floats

ALGORITHMS: tuple[Algorithm, ...] = ("SSO", *HYBRIDS)


@dataclass(frozen=True, eq=False)
class Factor:
    """SSO's or DE's three levels."""

    gaps: Floats  # the mean at each level
    standard_errors: Floats
    rank_sums: list[float]
    verdict: Verdict
    best_levels: list[int]  # from 1; several if they tie


@dataclass(frozen=True, eq=False)
class Parameters:
    """Section 4.1, on one day."""

    normality: Verdict
    equal_variance: Verdict
    anova: list[Source] | None  # SSO, DE, interaction and error; without it, Friedman's test stands
    factors: dict[str, Factor]  # "SSO" and "DE"


@dataclass(frozen=True, eq=False)
class Crossover:
    """Tables 18 to 20, on one day. The paper makes no test here."""

    against_sso: list[Verdict]  # Dunnett's, for each rate
    trend: Verdict


@dataclass(frozen=True, eq=False)
class Hybrids:
    """Tables 24 and 25. Dunnett's test sets each rival against SSO-DE."""

    friedman: Verdict
    rank_sums: list[float]
    gaps: Floats
    dunnett: list[Verdict]  # with the days pooled, as the paper has it
    dunnett_by_day: dict[Day, list[Verdict]]


@dataclass(frozen=True, eq=False)
class Analysis:
    parameters: dict[Day, Parameters]
    crossover: dict[Day, Crossover]
    hybrids: Hybrids


@dataclass(frozen=True, eq=False)
class Attribution:
    """Which mattered more, the algorithm or the encoding."""

    gaps: Floats  # (encodings, ALGORITHMS): the mean over days and repeats
    # The mean change in those gaps, over every swap of one for another with all else kept.
    algorithm_effect: float
    encoding_effect: float


@dataclass(frozen=True, eq=False)
class Conclusions:
    analyses: dict[Encoding, Analysis]
    attribution: Attribution | None  # with both encodings


def conclude(study: Study) -> Conclusions:
    encodings = study.settings.encodings
    analyses = {
        encoding: Analysis(
            {day: _parameters(study.select(encoding, "parameters", day)) for day in study.days},
            {day: _crossover(study.select(encoding, "crossover", day)) for day in study.days},
            _hybrids(study, encoding),
        )
        for encoding in encodings
    }
    return Conclusions(analyses, _attribution(study) if len(encodings) > 1 else None)


def five_algorithms(study: Study, encoding: Encoding, day: Day) -> list[Sample]:
    """In the order of ALGORITHMS, each with Table 16's parameters."""
    return [study.select(encoding, "crossover", day)[0], *study.select(encoding, "hybrids", day)]


def _closeness(samples: Sequence[Sample]) -> Floats:
    return np.array([sample.closeness for sample in samples])


def _parameters(samples: Sequence[Sample]) -> Parameters:
    groups = _closeness(samples)
    cells = groups.reshape(len(SSO_LEVELS), len(DE_LEVELS), -1)
    normality, equal_variance = statistics.normality(groups), statistics.equal_variance(groups)
    anova = statistics.two_way_anova(cells) if normality.holds and equal_variance.holds else None

    factors = {}
    for axis, name in enumerate(("SSO", "DE")):
        # A block is one repeat at one level of the other factor, as in Tables 12 to 15.
        levels = np.moveaxis(cells, axis, 0).reshape(cells.shape[axis], -1)
        means, rank_sums = levels.mean(axis=1), statistics.rank_sums(levels)
        factors[name] = Factor(
            gaps=samples[0].target - means,
            standard_errors=levels.std(axis=1, ddof=1) / np.sqrt(levels.shape[1]),
            rank_sums=rank_sums,
            verdict=(anova and anova[axis].verdict) or statistics.friedman(levels),
            best_levels=[
                1 + n for n in statistics.highest(means if anova else np.array(rank_sums))
            ],
        )
    return Parameters(normality, equal_variance, anova, factors)


def _crossover(samples: Sequence[Sample]) -> Crossover:
    groups = _closeness(samples)
    trend = statistics.trend(np.array(CROSSOVER_RATES), groups[1:])
    return Crossover(statistics.dunnett(groups), trend)


def _hybrids(study: Study, encoding: Encoding) -> Hybrids:
    samples = {day: study.select(encoding, "hybrids", day) for day in study.days}
    pooled = np.hstack([_closeness(each) for each in samples.values()])
    return Hybrids(
        friedman=statistics.friedman(pooled),
        rank_sums=statistics.rank_sums(pooled),
        gaps=np.mean([[sample.gap for sample in each] for each in samples.values()], axis=0),
        dunnett=statistics.dunnett(pooled),
        dunnett_by_day={day: statistics.dunnett(_closeness(each)) for day, each in samples.items()},
    )


def _attribution(study: Study) -> Attribution:
    gaps = np.array(
        [
            [[sample.gap for sample in five_algorithms(study, encoding, day)] for day in study.days]
            for encoding in study.settings.encodings
        ]
    ).mean(axis=1)
    return Attribution(gaps, _mean_swap(gaps.T), _mean_swap(gaps))


def _mean_swap(rows: Floats) -> float:
    return float(np.mean([np.abs(one - other) for one, other in itertools.combinations(rows, 2)]))
