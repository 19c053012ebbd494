"""The Pareto front as a table, as JSON and as a page."""

from dataclasses import asdict

from controller.views.pages.figures import DRAW_PLOTS, Figure, axis, figure, plot, side_by_side
from controller.views.pages.markup import Html, bullets, table, tag, whole_page
from controller.views.plan.document import note_documents
from controller.views.terminal import Column, Terminal
from controller.views.wording import full_time, money_decimals, number, percent, weather_source
from forecast.window import Forecast
from optimizer.front import Front, FrontPlan
from plant.site import Site

MARKS = {
    "cost": "least cost",
    "emissions": "least CO₂",
    "utilisation": "best use",
    "topsis": "TOPSIS choice",
}
STYLE = Html("h1 { font-size: 1.4rem } tr.strong > * { background: #fdf0e3 }")


def front_document(front: Front) -> dict[str, object]:
    return {
        "plans": [
            asdict(plan.score) | {"closeness": plan.closeness, "best_for": plan.best_for}
            for plan in front.plans
        ],
        "notes": note_documents(front.notes),
    }


def show_front(terminal: Terminal, site: Site, outlook: Forecast, front: Front) -> None:
    terminal.line(_title(site, outlook), "bold")
    terminal.line(_summary(site, front))
    terminal.line()
    first, *others = _columns(site, front)
    terminal.table(first, others)
    if remarks := _remarks(outlook, front):
        terminal.heading("Notes")
        for remark in remarks:
            terminal.bullet(remark)


def front_page(site: Site, outlook: Forecast, front: Front) -> str:
    title, scores = _title(site, outlook), [plan.score for plan in front.plans]
    choice = next(row for row, plan in enumerate(front.plans) if "topsis" in plan.best_for)
    aims = {
        "CO₂, kg": [score.co2_kg for score in scores],
        "Utilisation, %": [100 * score.utilisation for score in scores],
    }
    return whole_page(
        title,
        tag("h1", title),
        tag("p", _summary(site, front)),
        side_by_side(
            plot(_chart(front, choice, aim, values), aim, f"against cost, in {site.site.currency}")
            for aim, values in aims.items()
        ),
        table("The plans, from the cheapest", _columns(site, front), strong_row=choice),
        bullets(_remarks(outlook, front)),
        style=STYLE,
        script=DRAW_PLOTS,
    )


def _title(site: Site, outlook: Forecast) -> str:
    timeline = outlook.window.timeline
    start = full_time(timeline.edge(0).astimezone(site.zone))
    return f"{site.site.name}: the trade-off over {timeline.hours.sum():.3g} h from {start}"


def _summary(site: Site, front: Front) -> str:
    cheapest = front.plans[0].score
    choice = next(plan.score for plan in front.plans if "topsis" in plan.best_for)
    if len(front.plans) == 1:
        return "There is nothing to trade: one plan is best for cost, CO₂ and utilisation alike."
    if choice is cheapest:
        return "The TOPSIS choice is also the cheapest plan."
    more = number(choice.cost - cheapest.cost, money_decimals(choice.cost))
    saved_kg = cheapest.co2_kg - choice.co2_kg
    return (
        f"Beside the cheapest plan, the TOPSIS choice costs {more} {site.site.currency} more, "
        f"emits {number(abs(saved_kg))} kg {'less' if saved_kg >= 0 else 'more'} CO₂, and takes "
        f"utilisation from {percent(cheapest.utilisation, 1)} to {percent(choice.utilisation, 1)}."
    )


def _columns(site: Site, front: Front) -> list[Column]:
    scores, currency = [plan.score for plan in front.plans], site.site.currency
    decimals = money_decimals(max(abs(score.cost) for score in scores))
    per_tonne = [
        number(1000 * (score.cost - scores[0].cost) / saved_kg)
        if (saved_kg := scores[0].co2_kg - score.co2_kg) > 1e-3
        else "-"
        for score in scores
    ]
    return [
        Column("Cost", [number(score.cost, decimals) for score in scores], currency),
        Column("CO₂", [number(score.co2_kg) for score in scores], "kg"),
        Column("Utilised", [percent(score.utilisation, 1) for score in scores]),
        Column("Closeness", [number(plan.closeness, 3) for plan in front.plans]),
        Column("CO₂ saved at", per_tonne, f"{currency}/t"),
        Column("", [_marks(plan) for plan in front.plans], left=True),
    ]


def _marks(plan: FrontPlan) -> str:
    return ", ".join(MARKS[kind] for kind in plan.best_for)


def _remarks(outlook: Forecast, front: Front) -> list[str]:
    sources = [f"Weather: {weather_source(source)}" for source in outlook.sources]
    return [note.message for note in front.notes] + sources


def _chart(front: Front, choice: int, aim: str, values: list[float]) -> Figure:
    def points(name: str, rows: list[int], **marker: object) -> dict[str, object]:
        return {
            "name": name,
            "x": [front.plans[row].score.cost for row in rows],
            "y": [values[row] for row in rows],
            "text": [_marks(front.plans[row]) for row in rows],
            "hovertemplate": "%{x:,.0f}, %{y:,.1f} %{text}<extra></extra>",
            "mode": "markers",
            "marker": marker,
        }

    others = [row for row in range(len(front.plans)) if row != choice]
    return figure(
        [
            points("Plans on the front", others, color="#2b6ca3", size=9),
            points("TOPSIS choice", [choice], color="#d9730d", size=18, symbol="star"),
        ],
        height=360,
        xaxis=axis("Cost", tickformat=","),
        yaxis=axis(aim, tickformat=","),
        showlegend=True,
        legend={"orientation": "h", "y": 1.02, "yanchor": "bottom"},
    )
