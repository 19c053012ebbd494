"""A study's tables, for the terminal and the page alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from controller.study.analysis import ALGORITHMS, Analysis, Attribution, Hybrids, Parameters
from controller.study.design import Day, Experiment
from controller.study.results import Sample, Study, equal_effort
from controller.study.views.words import ENCODINGS, TARGETS, closeness, outcome, p_value
from controller.views.terminal import Column
from controller.views.wording import count, money_decimals, number, percent, sentence
from optimizer.study.methods import HYBRIDS, Encoding
from plant.messages import listed

EXPERIMENTS: dict[Experiment, tuple[str, str]] = {
    "parameters": (
        "The parameter design",
        "SSO-DE at three levels of SSO's widths and three of DE's share and mutation factor "
        "(the paper's Tables 9 to 15).",
    ),
    "crossover": (
        "SSO against SSO-DE",
        "Plain SSO, then SSO-DE at each crossover rate (Tables 17 to 20). DE doubles the fitness "
        "evaluations, so the gap at equal effort is taken after as many as SSO uses in all.",
    ),
    "hybrids": (
        "The four hybrids",
        "Each with Table 16's parameters (Tables 21 to 25). The gap at equal effort is taken after "
        "as many evaluations as SSO-DE uses in all. Time is one search's, on one core.",
    ),
}


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    remarks: Sequence[str] = ()


def optima_table(study: Study) -> Table:
    keys = list(study.keys.values())
    scores = [key.best.score for key in keys]
    decimals = money_decimals(max(abs(score.cost) for score in scores))
    statuses = {"exact": "exact", "bound": "a bound", "unproven": "none"}
    columns = [
        Column("Day", [day.name for day in study.days], left=True),
        Column("Closeness", [closeness(key.target) for key in keys]),
        Column("Proof", [statuses[key.status] for key in keys], left=True),
        Column("Cost", [number(s.cost, decimals) for s in scores], study.site.site.currency),
        Column("CO₂", [number(score.co2_kg) for score in scores], "kg"),
        Column("Utilised", [percent(score.utilisation, 1) for score in scores]),
    ]
    is_exact = all(key.status == "exact" for key in keys)
    remarks = [] if is_exact else ["Cost, CO₂ and utilisation are those of HiGHS's best plan."]
    return Table("The optimum of each day", columns, remarks)


def day_table(
    study: Study, analysis: Analysis, encoding: Encoding, experiment: Experiment, day: Day
) -> Table:
    samples = study.select(encoding, experiment, day)
    columns = [
        Column("Method", [sample.treatment.label for sample in samples], left=True),
        Column("Best", [closeness(sample.closeness.max()) for sample in samples]),
        Column("Worst", [closeness(sample.closeness.min()) for sample in samples]),
        Column("Mean", [closeness(sample.closeness.mean()) for sample in samples]),
        Column("Std", [closeness(sample.deviation) for sample in samples]),
        Column("Mean gap", [closeness(sample.gap) for sample in samples]),
    ]
    at_equal_effort = [closeness(sample.gap_after(equal_effort(samples))) for sample in samples]
    effort = Column("Evals", [number(sample.evaluations) for sample in samples])
    if experiment == "parameters":
        columns.append(effort)
        remarks = list(_parameter_remarks(analysis.parameters[day]))
    elif experiment == "crossover":
        tests = analysis.crossover[day]
        p_values = Column("p", ["", *map(p_value, tests.against_sso)])
        columns += [Column("At equal effort", at_equal_effort), effort, p_values]
        remarks = [
            "p is from Dunnett's test against SSO"
            + (f": {outcome(tests.against_sso[0])}." if tests.against_sso[0].untested else "."),
            f"Spearman's correlation of CR with closeness: {outcome(tests.trend, 'rho')}.",
        ]
    else:
        times = Column("Time", [number(sample.seconds, 3) for sample in samples], "s")
        columns += [Column("At equal effort", at_equal_effort), effort, times]
        remarks = []
    key = study.keys[day]
    title = f"{day.name} ({TARGETS[key.status]} {closeness(key.target)})"
    return Table(title, columns, [*remarks, *_zeros(samples)])


def hybrids_table(study: Study, tests: Hybrids) -> Table:
    by_day = tests.dunnett_by_day if len(study.days) > 1 else {}
    pooling = " Pooled as in the paper, the differences between the days count as noise."
    columns = [
        Column("Method", HYBRIDS, left=True),
        Column("Mean gap", [closeness(gap) for gap in tests.gaps]),
        Column("Sum of ranks", [number(ranks, 1) for ranks in tests.rank_sums]),
        Column("p, pooled" if by_day else "p", ["", *map(p_value, tests.dunnett)]),
        *(Column(f"p, {day.name}", ["", *map(p_value, each)]) for day, each in by_day.items()),
    ]
    remarks = [
        f"Friedman's test, blocked by day and repeat: {outcome(tests.friedman, 'S')}.",
        f"p is from Dunnett's test against SSO-DE.{pooling if by_day else ''}",
    ]
    remarks += [
        f"Dunnett's test for {name}: {outcome(verdicts[0])}."
        for name, verdicts in [
            ("all days", tests.dunnett),
            *((d.name, v) for d, v in by_day.items()),
        ]
        if verdicts[0].untested
    ]
    return Table("All days", columns, remarks)


def attribution_table(study: Study, attribution: Attribution) -> Table:
    columns = [
        Column(sentence(ENCODINGS[encoding]), [closeness(gap) for gap in gaps])
        for encoding, gaps in zip(study.settings.encodings, attribution.gaps, strict=True)
    ]
    return Table("Mean gap over all days", [Column("Method", ALGORITHMS, left=True), *columns])


def _parameter_remarks(tests: Parameters) -> Iterator[str]:
    yield (
        f"Normality (Shapiro-Wilk): {outcome(tests.normality)}. "
        f"Equal variance (Levene): {outcome(tests.equal_variance)}."
    )
    effects = {name: factor.verdict for name, factor in tests.factors.items()}
    if tests.anova and (interaction := tests.anova[2].verdict):
        effects["interaction"] = interaction
    name, symbol = ("Two-way ANOVA", "F") if tests.anova else ("Friedman's test", "S")
    yield f"{name}. " + " ".join(
        f"{sentence(effect)}: {outcome(verdict, symbol)}." for effect, verdict in effects.items()
    )
    yield (
        "Best levels: "
        + "; ".join(
            f"{name} {listed(map(str, factor.best_levels))}"
            + (", tied" if len(factor.best_levels) > 1 else "")
            for name, factor in tests.factors.items()
        )
        + "."
    )


def _zeros(samples: Sequence[Sample]) -> Iterator[str]:
    failed = [f"{s.treatment.label}: {count(s.infeasible, 'run')}" for s in samples if s.infeasible]
    if failed:
        yield f"A run that ends with a limit broken counts as 0 ({'; '.join(failed)})."
    if any(each.is_feasible and not each.closeness for s in samples for each in s.searches):
        yield "A run that beats the negative ideal in no objective has a closeness of 0."
