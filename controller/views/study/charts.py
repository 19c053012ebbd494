"""The experiments' charts, as the plain figures that plotly's script draws."""

from collections.abc import Sequence

import numpy as np

from controller.study.analysis import ALGORITHMS, Attribution, Parameters
from controller.study.results import Sample
from controller.views.pages.figures import FAINT, INK, Figure, axis, figure
from controller.views.study.words import ENCODINGS
from controller.views.wording import sentence
from optimizer.study.methods import Encoding

ALGORITHM_COLOURS = dict(
    zip(ALGORITHMS, ("#6b7280", "#0072b2", "#d55e00", "#009e73", "#aa4499"), strict=True)
)
FACTOR_COLOURS = {"SSO": "#6b7280", "DE": "#0072b2"}
ENCODING_COLOURS = {"decoder": "#0072b2", "paper": "#e69f00"}
SMALLEST_GAP = 1e-6  # on a logarithmic axis
CURVE_POINTS = 101


def main_effects(tests: Parameters, optimum: float) -> Figure:
    traces = [
        {
            "name": name,
            "x": [level + shift for level in (1, 2, 3)],
            "y": (optimum - factor.gaps).tolist(),
            "error_y": {"array": factor.standard_errors.tolist(), "thickness": 1, "width": 3},
            "mode": "lines+markers",
            "line": {"color": FACTOR_COLOURS[name]},
            "hovertemplate": "level %{x:.0f}: %{y:.5f}",
        }
        for shift, (name, factor) in zip((-0.03, 0.03), tests.factors.items(), strict=True)
    ]
    levels = axis("Level", tickvals=[1, 2, 3], showgrid=False)
    return figure(traces, 240, xaxis=levels, yaxis=axis("Mean closeness"))


def boxes(samples: Sequence[Sample], target_name: str) -> Figure:
    """With every run as a point, and the optimum as a line."""
    traces = [
        {
            "type": "box",
            "name": sample.treatment.label,
            "y": sample.closeness.tolist(),
            "boxpoints": "all",
            "pointpos": 0,
            "jitter": 0.5,
            "hoveron": "points",
            "hovertemplate": "%{y:.5f}",
            "marker": {"size": 4, "color": ALGORITHM_COLOURS[sample.treatment.method.algorithm]},
            "line": {"width": 1.3},
        }
        for sample in samples
    ]
    optimum = samples[0].target
    values = np.append([sample.closeness for sample in samples], optimum)
    room = max(float(np.ptp(values)), 1e-4) / 10
    line = {
        "type": "line",
        "xref": "paper",
        **{"x0": 0, "x1": 1, "y0": optimum, "y1": optimum},
        "line": {"color": INK, "width": 1, "dash": "dash"},
        "label": {"text": target_name, "textposition": "end", "font": {"size": 11, "color": FAINT}},
    }
    span = [values.min() - room / 2, values.max() + room]
    return figure(
        traces,
        xaxis=axis(tickangle=0, showgrid=False),
        yaxis=axis("Closeness", range=span),
        shapes=[line],
    )


def convergence(samples: Sequence[Sample]) -> Figure:
    traces = []
    for sample in samples:
        evaluations, gaps = sample.convergence(CURVE_POINTS)
        algorithm = sample.treatment.method.algorithm
        traces.append(
            {
                "name": algorithm,
                "x": evaluations.round().tolist(),
                "y": np.maximum(gaps, SMALLEST_GAP).round(8).tolist(),
                "mode": "lines",
                "line": {"color": ALGORITHM_COLOURS[algorithm], "width": 2},
                "hovertemplate": "%{y:.5f} after %{x:,}",
            }
        )
    decades = np.ptp(np.log10(np.concatenate([trace["y"] for trace in traces])))
    ticks = 1 if decades > 2 else "D2" if decades > 0.8 else None  # tens; 1, 2 and 5; or even
    gap_axis = axis("Mean gap", type="log", dtick=ticks, tickformat=".3~g")
    return figure(traces, xaxis=axis("Fitness evaluations", showgrid=False), yaxis=gap_axis)


def algorithm_and_encoding(encodings: Sequence[Encoding], attribution: Attribution) -> Figure:
    traces = [
        {
            "type": "bar",
            "name": sentence(ENCODINGS[encoding]),
            "x": ALGORITHMS,
            "y": gaps.tolist(),
            "marker": {"color": ENCODING_COLOURS[encoding]},
            "texttemplate": "%{y:.3f}",
            "textposition": "outside",
            "cliponaxis": False,
            "hovertemplate": "%{y:.5f}",
        }
        for encoding, gaps in zip(encodings, attribution.gaps, strict=True)
    ]
    return figure(traces, xaxis=axis(tickangle=0, showgrid=False), yaxis=axis("Mean gap"))
