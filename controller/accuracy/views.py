"""The accuracy of forecasts, for the terminal and as JSON, whose keys docs/commands.md promises."""

from collections.abc import Callable, Mapping
from datetime import datetime
from zoneinfo import ZoneInfo

from controller.accuracy.assessment import Assessment
from controller.accuracy.scoring import RENEWABLES, Miss, Scores
from controller.views.plan.document import Document
from controller.views.terminal import Column, Terminal
from controller.views.wording import QUANTITY_NAMES, count, days_between, number, percent
from plant.site import Site

FEW_FORECASTS = 48


def show_accuracy(terminal: Terminal, site: Site, assessment: Assessment) -> None:
    accuracy = assessment.accuracy
    assert accuracy.span_s
    kind = "replayed" if assessment.source == "replay" else "recorded"
    days = days_between(*accuracy.span_s, site.zone)
    terminal.line(f"{site.site.name}: {kind} forecasts, {days}", "bold")
    terminal.line(_basis(assessment))

    terminal.heading("All leads")
    _show_table(
        terminal, "", {QUANTITY_NAMES[n]: q.overall for n, q in accuracy.quantities.items()}
    )
    for name, quantity in accuracy.quantities.items():
        mean = f"mean {_kw(quantity.overall.mean_kw)} kW"
        terminal.heading(f"By lead: {QUANTITY_NAMES[name]}, {mean}")
        leads = {
            f"{first}-{last}" if first < last else f"{first}": scores
            for (first, last), scores in quantity.by_lead.items()
        }
        _show_table(terminal, "hours ahead", leads)

    legend = (
        "Error is the mean absolute error, also as a share of the mean outcome. A positive bias "
        "is a forecast too high. A load's P10-P90 band should hold 80% of outcomes. Yesterday and "
        "last week are the errors of taking the same hour then; under 1, the last column says that "
        "the forecast beat the better of them. All are scored on the same hours"
    )
    has_output = accuracy.quantities.keys() & RENEWABLES
    terminal.line()
    terminal.line(legend + (", and PV and wind on none that was curtailed." if has_output else "."))


def _basis(assessment: Assessment) -> str:
    forecasts = count(assessment.accuracy.forecasts, "forecast")
    if assessment.source == "recorded":
        basis = f"{forecasts} that recorded runs were planned on, made before the outcome."
        if assessment.accuracy.forecasts < FEW_FORECASTS:
            basis += " That is few to judge by: --replay tries the forecaster on all the history."
        return basis
    every = "hour" if assessment.every_hours == 1 else f"{assessment.every_hours} hours"
    return (
        f"A replay, not a record: {forecasts}, one every {every}, each made from the history "
        "before it alone. None had a weather forecast, as live ones can."
    )


def _show_table(terminal: Terminal, key: str, rows: Mapping[str, Scores]) -> None:
    def column(heading: str, unit: str, cell: Callable[[Scores], str]) -> Column:
        return Column(heading, [cell(scores) for scores in rows.values()], unit)

    decimals = 0 if max(scores.forecast.mae_kw for scores in rows.values()) >= 1000 else 1
    terminal.table(
        Column(key, list(rows), left=True),
        [
            column("scored", "hours", lambda s: number(s.count)),
            column("error", "kW", lambda s: number(s.forecast.mae_kw, decimals)),
            column("error", "%", lambda s: _share(s.forecast.nmae)),
            column("bias", "kW", lambda s: number(s.forecast.bias_kw, decimals, signed=True)),
            column("in", "band", lambda s: _coverage(s.band_coverage)),
            column("yesterday", "%", lambda s: _share(s.yesterday.nmae)),
            column("last week", "%", lambda s: _share(s.last_week.nmae)),
            column("vs", "naive", lambda s: _ratio(s.share_of_naive)),
        ],
    )


def _kw(value: float) -> str:
    return number(value, 0 if abs(value) >= 100 else 1)


def _share(fraction: float | None) -> str:
    return "-" if fraction is None else number(100 * fraction, 1)


def _coverage(fraction: float | None) -> str:
    return "-" if fraction is None else percent(fraction)


def _ratio(ratio: float | None) -> str:
    return "-" if ratio is None else number(ratio, 2)


def accuracy_document(assessment: Assessment, zone: ZoneInfo) -> Document:
    accuracy = assessment.accuracy
    times = [datetime.fromtimestamp(edge_s, zone).isoformat() for edge_s in accuracy.span_s or ()]
    return {
        "source": assessment.source,
        "forecasts": accuracy.forecasts,
        "every_hours": assessment.every_hours,
        "from": times[0] if times else None,
        "to": times[-1] if times else None,
        "quantities": {
            name.removesuffix("_kw"): {
                **_scores(quantity.overall),
                "by_lead": [
                    {"first_hour": first, "last_hour": last, **_scores(scores)}
                    for (first, last), scores in quantity.by_lead.items()
                ],
            }
            for name, quantity in accuracy.quantities.items()
        },
    }


def _scores(scores: Scores) -> Document:
    return {
        "count": scores.count,
        "mean_kw": scores.mean_kw,
        **_miss(scores.forecast),
        "band_coverage": scores.band_coverage,
        "yesterday": _miss(scores.yesterday),
        "last_week": _miss(scores.last_week),
        "share_of_naive": scores.share_of_naive,
    }


def _miss(miss: Miss) -> Document:
    return {"mae_kw": miss.mae_kw, "nmae": miss.nmae, "bias_kw": miss.bias_kw}
