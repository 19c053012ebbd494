"""A study as one page that needs no network."""

from collections.abc import Iterator, Mapping
from typing import Any

from controller.study.analysis import (
    Analysis,
    Attribution,
    Conclusions,
    Parameters,
    five_algorithms,
)
from controller.study.design import Day, Experiment
from controller.study.results import Study
from controller.study.views import charts, tables, words
from controller.study.views.charts import balances, dispatch_charts
from controller.study.views.findings import Answer, Finding, findings, what_mattered
from controller.views.flows import FLOW_COLOURS
from controller.views.pages.figures import DRAW_PLOTS, plot, side_by_side
from controller.views.pages.markup import (
    Html,
    aside,
    asset,
    bullets,
    joined,
    section,
    table,
    tag,
    whole_page,
)
from controller.views.wording import sentence
from optimizer.study.methods import Encoding

THE_PAPER = (
    "The paper is Yeh, Zhu, Peng and Huang, Appl. Sci. 2022, 12, 10595. Its loads are "
    "unpublished, so compare conclusions and not digits. Significant means p below 0.05."
)
THE_BARS = (
    "Bars above zero supply, and bars below it take: a chiller's drive, a store's charge or "
    "export. Together they come to the load."
)


def study_page(study: Study, conclusions: Conclusions) -> str:
    title, parts = words.title(study), list(enumerate(_parts(study, conclusions).items()))
    return whole_page(
        title,
        tag("h1", title),
        tag("p", words.summary(study)),
        aside(THE_PAPER),
        bullets((note.message for note in study.notes), class_="notes"),
        tag("nav", *(tag("a", name, href=f"#part-{n}") for n, (name, _) in parts)),
        *(section(f"part-{n}", name, *body) for n, (name, body) in parts),
        style=asset(__package__, "page.css"),
        script=DRAW_PLOTS,
    )


def _parts(study: Study, conclusions: Conclusions) -> dict[str, list[Html]]:
    parts = {"Findings": [_finding(each) for each in findings(study, conclusions)]}
    if conclusions.attribution:
        parts["Algorithm or decoder?"] = _attribution(study, conclusions.attribution)
    for experiment, (name, purpose) in tables.EXPERIMENTS.items():
        parts[name] = [tag("p", purpose)]
        for encoding, analysis in conclusions.analyses.items():
            parts[name] += _experiment(study, analysis, encoding, experiment)
    parts["Each day's dispatch"] = [
        tag("p", THE_BARS),
        _table(tables.optima_table(study)),
        *(part for day in study.days for part in _dispatch(study, day)),
    ]
    return parts


def _finding(finding: Finding) -> Html:
    answers = (
        tag("p", tag("small", f"Here, with {words.ENCODINGS[encoding]}"), _answer(answer))
        for encoding, answer in finding.answers.items()
    )
    claim = tag("p", tag("small", "The paper"), finding.claim)
    return tag("div", tag("h3", finding.question), claim, *answers, class_="finding")


def _answer(answer: Answer) -> Html:
    return joined([tag("b", answer.verdict), " ", answer.evidence])


def _attribution(study: Study, attribution: Attribution) -> list[Html]:
    encodings = study.settings.encodings
    colours = {sentence(words.ENCODINGS[e]): charts.ENCODING_COLOURS[e] for e in encodings}
    chart = charts.algorithm_and_encoding(encodings, attribution)
    gaps = _table(tables.attribution_table(study, attribution))
    return [
        tag("p", "Which mattered more? ", _answer(what_mattered(attribution))),
        _legend(colours),
        side_by_side([plot(chart, "Distance from the optimum", "lower is better"), gaps]),
    ]


def _experiment(
    study: Study, analysis: Analysis, encoding: Encoding, experiment: Experiment
) -> Iterator[Html]:
    days = study.days
    if len(study.settings.encodings) > 1:
        yield tag("h3", f"With {words.ENCODINGS[encoding]}")
    if experiment == "parameters":
        yield aside("Main effects, with bars of one standard error.")
        yield _legend({f"{name}'s level": c for name, c in charts.FACTOR_COLOURS.items()})
        yield side_by_side(
            plot(
                charts.main_effects(analysis.parameters[day], study.keys[day].target),
                day.name,
                _effects(analysis.parameters[day]),
            )
            for day in days
        )
    else:
        yield side_by_side(
            plot(
                charts.boxes(study.select(encoding, experiment, day), words.TARGETS[key.status]),
                day.name,
                "every run",
            )
            for day, key in study.keys.items()
        )
    if experiment == "hybrids":
        yield _legend(charts.ALGORITHM_COLOURS)
        yield side_by_side(
            plot(charts.convergence(five_algorithms(study, encoding, d)), d.name, "convergence")
            for d in days
        )
        yield _table(tables.hybrids_table(study, analysis.hybrids))
    each_day = (tables.day_table(study, analysis, encoding, experiment, day) for day in days)
    yield tag("details", tag("summary", "Each day's table"), *map(_table, each_day))


def _effects(tests: Parameters) -> str:
    outcomes = (f"{name} {words.outcome(each.verdict)}" for name, each in tests.factors.items())
    return f"{'ANOVA' if tests.anova else 'Friedman'}: {'; '.join(outcomes)}"


def _dispatch(study: Study, day: Day) -> list[Html]:
    key = study.keys[day]
    best = "The optimum" if key.status == "exact" else "HiGHS's best"
    plans = {best: (key.best.schedule, f"closeness {words.closeness(key.closeness)}")}
    for encoding in study.settings.encodings:
        search = study.best_plan(day, encoding)
        remark = f"closeness {words.closeness(search.closeness)}"
        remark = remark if search.is_feasible else "it breaks a limit"
        plans[f"SSO-DE's best, {words.ENCODINGS[encoding]}"] = search.schedule, remark
    flows = [balances(study.site, day.window, schedule) for schedule, _ in plans.values()]
    colours = {
        label: colour for plan in flows for each in plan.values() for label, colour, _ in each
    }
    figures = zip(dispatch_charts(study.site, day.window, flows), plans.items(), strict=True)
    return [
        tag("h3", day.name + " (synthetic)" * (day.file is None)),
        _legend(colours | {"load (the line)": FLOW_COLOURS["load"]}),
        side_by_side(plot(chart, name, remark) for chart, (name, (_, remark)) in figures),
    ]


def _legend(colours: Mapping[Any, str]) -> Html:
    keys = (tag("span", tag("i", style=f"background:{c}"), name) for name, c in colours.items())
    return tag("div", *keys, class_="legend")


def _table(content: tables.Table) -> Html:
    remarks = map(aside, content.remarks)
    return tag("div", table(content.title, content.columns), *remarks, class_="table")
