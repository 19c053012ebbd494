"""The accuracy of forecasts as JSON. docs/commands.md promises every key here."""

from datetime import datetime
from zoneinfo import ZoneInfo

from controller.accuracy.assessment import Assessment
from controller.accuracy.scoring import Miss, Scores
from controller.views.plan_json import Document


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
