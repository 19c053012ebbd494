"""A study's figures and verdicts as people read them."""

from controller.study.results import Study
from controller.study.statistics import Verdict
from controller.views.wording import count, number
from optimizer.study.methods import Encoding

ENCODINGS: dict[Encoding, str] = {"decoder": "our decoder", "paper": "the paper's encoding"}
TARGETS = {"exact": "optimum", "bound": "bound", "unproven": "best known"}
SCALES = {"payoff": "the payoff table's", "worst": "the worst values, as in the paper"}


def title(study: Study) -> str:
    return f"{study.site.site.name}: the paper's experiments, against the optimum"


def summary(study: Study) -> str:
    settings = study.settings
    kind = "synthetic day" if study.days[0].file is None else "day"
    return (
        f"{study.search_count:,} searches on {count(len(study.days), kind)}: "
        f"{settings.particles:,} particles, {count(settings.generations, 'generation')}, "
        f"{count(settings.repeats, 'repeat')}, seed {settings.seed}, and no local search. "
        "Results are in TOPSIS closeness, higher being better, and the negative ideal is "
        f"{SCALES[settings.negative_ideal]}. A gap is the optimum's closeness less a search's."
    )


def closeness(value: float | None) -> str:
    return "-" if value is None else number(value, 5)


def p_value(verdict: Verdict) -> str:
    if verdict.p is None:
        return "-"
    return "<0.001" if verdict.p < 0.001 else number(verdict.p, 3)


def outcome(verdict: Verdict, symbol: str = "") -> str:
    """Such as "S = 5.60, p = 0.061"."""
    if verdict.statistic is None:
        return f"not tested, since {verdict.untested}"
    p = p_value(verdict)
    said = f"p < {p[1:]}" if p.startswith("<") else f"p = {p}"
    return f"{symbol} = {number(verdict.statistic, 2)}, {said}" if symbol else said
