"""How the saving built up, and what each month brought."""

from collections.abc import Mapping

import numpy as np

from controller.backtest.engine import CONTROLLER, Result
from controller.backtest.savings import days_of
from controller.views.backtest import words
from controller.views.backtest.report.drawing import chart, data
from controller.views.pages.markup import Html, section, table, tag
from controller.views.terminal import Column
from controller.views.wording import number
from plant.quantities import Floats


def daily_totals(result: Result) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Each day's cost and CO₂, for each strategy that has steps."""
    firsts = days_of(result.actual.timeline, result.case.site.zone)[1]
    details = {key: each.detail for key, each in result.strategies.items() if each.detail}
    return (
        {key: np.add.reduceat(detail.cost, firsts) for key, detail in details.items()},
        {key: np.add.reduceat(detail.co2_kg, firsts) for key, detail in details.items()},
    )


def months_section(result: Result) -> Html:
    site = result.case.site
    days = days_of(result.actual.timeline, site.zone)[0]
    costs, co2_kg = daily_totals(result)
    _, firsts, lengths = np.unique(
        [f"{day:%Y-%m}" for day in days], return_index=True, return_counts=True
    )
    names = [f"{days[first]:%b %Y}" for first in firsts]

    def by_month(caption: str, daily: Mapping[str, Floats], spell: words.Spelling) -> Html:
        def cells(values: Floats) -> list[str]:
            return [*map(spell, np.add.reduceat(values, firsts)), spell(values.sum())]

        columns = [
            Column("", [*names, "All"], left=True),
            Column("Days", [*map(number, lengths), number(len(days))]),
            Column("Controller", cells(daily[CONTROLLER])),
        ]
        columns += [
            Column(
                "Saved against",
                cells(daily[key] - daily[CONTROLLER]),
                words.NAMES[key].lower() + words.mark(saving),
            )
            for key, saving in result.savings.items()
        ]
        return table(caption, columns, strong_row=len(names))

    currency = site.site.currency
    return section(
        "months",
        "Month by month",
        _running_savings(result, costs) if len(days) > 1 else "",
        by_month(f"Cost, in {currency}", costs, words.money_spelling(result)),
        by_month("CO₂, in kg", co2_kg, number),
    )


def _running_savings(result: Result, costs: Mapping[str, Floats]) -> Html:
    """The cheapest rule has a chart to itself, since the others' scale would flatten it."""
    lines = [
        {
            "chart": "running-best" if key == words.best_rule(result) else "running-others",
            "name": words.NAMES[key] + words.mark(saving),
            "saved": np.cumsum(costs[key] - costs[CONTROLLER]).round(2).tolist(),
        }
        for key, saving in result.savings.items()
    ]
    currency = result.case.site.site.currency
    return tag(
        "div",
        chart("running-best", f"Saved so far against the cheapest rule, {currency}"),
        chart("running-others", f"Saved so far against the others, {currency}"),
        data("running-data", lines),
        class_="pair",
    )
