"""A study as JSON. Only the keys named `seconds` differ between two runs with one seed."""

from collections.abc import Sequence
from dataclasses import asdict

from controller.study.analysis import ALGORITHMS, Analysis, Attribution, Conclusions, Parameters
from controller.study.design import CROSSOVER_RATES, Day, Experiment
from controller.study.results import Sample, Search, Study, equal_effort
from controller.study.statistics import Verdict
from controller.views.plan.document import input_columns, note_documents, score_document, step_times
from optimizer.study.methods import HYBRIDS, Encoding, Method
from plant.plan import Schedule

Document = dict[str, object]

EXPERIMENTS: tuple[Experiment, ...] = ("parameters", "crossover", "hybrids")
CONVERGENCE_POINTS = 21


def study_document(study: Study, conclusions: Conclusions) -> Document:
    attribution = conclusions.attribution
    return {
        "site": study.site.site.name,
        "settings": asdict(study.settings),
        "seconds": study.seconds,
        "notes": note_documents(study.notes),
        "days": [_day(study, day) for day in study.days],
        "summaries": [
            _summary(sample, study.select(encoding, experiment, day))
            for encoding in study.settings.encodings
            for experiment in EXPERIMENTS
            for day in study.days
            for sample in study.select(encoding, experiment, day)
        ],
        "tests": {encoding: _tests(each) for encoding, each in conclusions.analyses.items()},
        "attribution": _attribution(study.settings.encodings, attribution) if attribution else None,
        "runs": [
            _place(sample) | {"repeat": repeat} | _run(sample, search)
            for sample in study.samples
            for repeat, search in enumerate(sample.searches, 1)
        ],
    }


def _day(study: Study, day: Day) -> Document:
    key = study.keys[day]
    topsis = key.aim.topsis(key.best.score)
    assert topsis
    plans = {"optimum": key.best.schedule}
    plans |= {each: study.best_plan(day, each).schedule for each in study.settings.encodings}
    return {
        "name": day.name,
        "season": day.season,
        "synthetic": day.file is None,
        "ideal": score_document(topsis.ideal),
        "nadir": score_document(topsis.nadir),
        "scale": topsis.scale,
        "optimum": {"status": key.status, "closeness": key.closeness, "bound": key.bound}
        | score_document(key.best.score),
        "times": step_times(day.window.timeline, study.site.zone),
        "inputs": {name: values.tolist() for name, values in input_columns(day.window).items()},
        "setpoints_kw": {
            name: {unit: kw.tolist() for unit, kw in schedule.setpoints_kw.items()}
            for name, schedule in plans.items()
        },
    }


def _place(sample: Sample) -> Document:
    return {
        "encoding": sample.encoding,
        "experiment": sample.treatment.experiment,
        "day": sample.day.name,
        "treatment": sample.treatment.label,
        "algorithm": sample.treatment.method.algorithm,
    }


def _summary(sample: Sample, table: Sequence[Sample]) -> Document:
    evaluations, gaps = sample.convergence(CONVERGENCE_POINTS)
    return _place(sample) | {
        "parameters": _method(sample.treatment.method),
        "best": sample.closeness.max(),
        "worst": sample.closeness.min(),
        "mean": sample.closeness.mean(),
        "std": sample.deviation,
        "gap": sample.gap,
        "gap_at_equal_effort": sample.gap_after(equal_effort(table)),
        "infeasible": sample.infeasible,
        "evaluations": sample.evaluations,
        "seconds": sample.seconds,
        "convergence": {"evaluations": evaluations.tolist(), "gap": gaps.tolist()},
    }


def _method(method: Method) -> Document:
    """Under the names of the site file's [optimizer.swarm]."""
    keys: Document = dict(zip(("c_g", "c_p", "c_w"), method.widths or (), strict=False))
    if de := method.evolution:
        keys |= {"de_share": de.share, "mutation": de.mutation, "crossover": de.crossover}
        keys["crossover_slope"] = de.crossover_slope
    return keys


def _run(sample: Sample, search: Search) -> Document:
    return {
        "seed": search.seed,
        "feasible": search.is_feasible,
        "closeness": search.closeness,
        "gap": sample.target - search.closeness,
        **score_document(search.score),
        **_spills(search.schedule),
        "evaluations": int(search.evaluations_so_far[-1]),
        "seconds": search.seconds,
    }


def _spills(schedule: Schedule) -> Document:
    hours = schedule.timeline.hours
    return {
        "vented_kwh": hours @ schedule.vented_kw,
        "curtailed_kwh": hours @ schedule.curtailed_kw,
    }


def _tests(analysis: Analysis) -> Document:
    hybrids, rates = analysis.hybrids, [f"CR {rate:g}" for rate in CROSSOVER_RATES]
    return {
        "parameters": {day.name: _parameters(each) for day, each in analysis.parameters.items()},
        "crossover": {
            day.name: {"dunnett": _each(rates, each.against_sso), "trend": asdict(each.trend)}
            for day, each in analysis.crossover.items()
        },
        "hybrids": {
            "friedman": asdict(hybrids.friedman),
            "rank_sums": dict(zip(HYBRIDS, hybrids.rank_sums, strict=True)),
            "dunnett": _each(HYBRIDS[1:], hybrids.dunnett),
            "dunnett_by_day": {
                day.name: _each(HYBRIDS[1:], each) for day, each in hybrids.dunnett_by_day.items()
            },
        },
    }


def _parameters(tests: Parameters) -> Document:
    sources = zip(("sso", "de", "interaction", "error"), tests.anova or (), strict=False)
    anova = {
        name: {"degrees": source.degrees, "sum_of_squares": source.sum_of_squares}
        | (asdict(source.verdict) if source.verdict else {})
        for name, source in sources
    }
    factors = {
        name.lower(): asdict(factor.verdict)
        | {
            "gaps": factor.gaps.tolist(),
            "rank_sums": factor.rank_sums,
            "best_levels": factor.best_levels,
        }
        for name, factor in tests.factors.items()
    }
    return {
        "normality": asdict(tests.normality),
        "equal_variance": asdict(tests.equal_variance),
        "test": "anova" if anova else "friedman",
        **factors,
        "anova": anova or None,
    }


def _each(names: Sequence[str], verdicts: Sequence[Verdict]) -> Document:
    return {name: asdict(verdict) for name, verdict in zip(names, verdicts, strict=True)}


def _attribution(encodings: Sequence[Encoding], attribution: Attribution) -> Document:
    return {
        "gaps": {
            encoding: dict(zip(ALGORITHMS, gaps.tolist(), strict=True))
            for encoding, gaps in zip(encodings, attribution.gaps, strict=True)
        },
        "algorithm_effect": attribution.algorithm_effect,
        "encoding_effect": attribution.encoding_effect,
    }
