"""How far off the forecasts were, and what that cost."""

from collections.abc import Callable

from controller.accuracy.scoring import LEADS_HOURS, Scores
from controller.backtest.engine import CONTROLLER, FORESIGHT, Result
from controller.backtest.findings import Findings, is_foresight_like
from controller.views.backtest import words
from controller.views.pages.markup import Html, aside, section, table, tag
from controller.views.terminal import Column
from controller.views.wording import QUANTITY_NAMES, amount, count, number, sentence


def errors_section(result: Result) -> Html:
    title, quantities = "Forecast errors", result.accuracy.quantities
    if not quantities:
        reason = "None could be scored: that takes a week of history before the hours forecast."
        return section("errors", title, tag("p", reason))
    labels = (QUANTITY_NAMES[name] for name in quantities)
    names = Column("", [sentence(label) for label in labels], left=True)

    def column(heading: str, unit: str, cell: Callable[[Scores], str]) -> Column:
        return Column(heading, [cell(each.overall) for each in quantities.values()], unit)

    def naive(scores: Scores) -> str:
        return words.share(min(scores.yesterday, scores.last_week, key=lambda m: m.mae_kw).nmae)

    overall = [
        column("Mean", "kW", lambda s: amount(s.mean_kw)),
        column("Error", "kW", lambda s: amount(s.forecast.mae_kw)),
        column("Error", "of the mean", lambda s: words.share(s.forecast.nmae)),
        column("Naive error", "of the mean", naive),
        column("Bias", "kW", lambda s: number(s.forecast.bias_kw, 1, signed=True)),
    ]
    by_lead = [
        Column(
            "-".join(map(str, dict.fromkeys(lead))) + " h",
            [
                words.share(each.by_lead[lead].forecast.nmae if lead in each.by_lead else None)
                for each in quantities.values()
            ],
        )
        for lead in LEADS_HOURS
        if any(lead in each.by_lead for each in quantities.values())
    ]
    forecasts = words.FORECASTS[result.case.forecasts]
    return section(
        "errors",
        title,
        table(f"The controller's {forecasts}, against what came", [names, *overall]),
        table("Error as a share of the mean, by how far ahead it was forecast", [names, *by_lead]),
        aside(
            "Error is the mean absolute error. The naive forecast is the better of the same hour "
            "yesterday and last week. A positive bias is a forecast too high."
        ),
    )


def error_cost_section(findings: Findings) -> Html:
    result, error_cost = findings.result, findings.forecast_error_cost
    assert error_cost is not None
    site, money = result.case.site, words.money_spelling(result)
    cost, least = result.strategies[CONTROLLER].cost, result.strategies[FORESIGHT].cost
    size = f"{money(abs(error_cost))} {site.site.currency}"
    size += f", {words.share(abs(error_cost) / cost, 2)} of the bill" if cost > 0 else ""
    if result.case.forecasts == "perfect":
        finding = "Nothing: this replay was given perfect forecasts."
    elif error_cost >= 0:
        finding = f"Forecast error cost {size}. A second replay, on perfect forecasts, shows that."
    else:
        finding = (
            f"Nothing that shows in money: a second replay, on perfect forecasts, cost {size}, "
            "more. An error can be lucky, since a plan sees only its own window"
            + (
                ", and this site does not aim at cost alone."
                if site.objective.kind != "cost"
                else "."
            )
        )
    others = [f"planning only {count(site.horizon.hours, 'hour')} ahead"]
    others += ["aiming at more than cost"] * (site.objective.kind != "cost")
    others += ["the bound's slack"] * words.is_bound(result)
    others += ["serving a different load"] * (not is_foresight_like(result))
    steps = {words.strategy_name(result, FORESIGHT): least}
    if result.policy_cost is not None:
        steps["+ The site's policy"] = result.policy_cost
    steps["+ Forecast error"] = error_cost
    steps[f"+ The rest, such as from {' and '.join(others)}"] = cost - sum(steps.values())
    steps["= Controller"] = cost
    columns = [
        Column("", list(steps), left=True),
        Column("Cost", [money(each) for each in steps.values()], site.site.currency),
    ]
    return section(
        "error-cost",
        "What forecast error cost",
        tag("p", finding),
        table(
            "From the least possible bill to the controller's", columns, strong_row=len(steps) - 1
        ),
    )
