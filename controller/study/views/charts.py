"""The experiments' charts, as the plain figures that plotly's script draws."""

from collections.abc import Mapping, Sequence

import numpy as np

from controller.study.analysis import ALGORITHMS, Attribution, Parameters
from controller.study.results import Sample
from controller.study.views.words import ENCODINGS
from controller.views.flows import FLOW_COLOURS, flows_of
from controller.views.pages.figures import FAINT, INK, RULE, Figure, axis, figure
from controller.views.wording import sentence
from optimizer.study.methods import Encoding
from plant.plan import Schedule
from plant.quantities import CARRIERS, Carrier, Floats
from plant.site import Site
from plant.window import Window

ALGORITHM_COLOURS = dict(
    zip(ALGORITHMS, ("#6b7280", "#0072b2", "#d55e00", "#009e73", "#aa4499"), strict=True)
)
FACTOR_COLOURS = {"SSO": "#6b7280", "DE": "#0072b2"}
ENCODING_COLOURS = {"decoder": "#0072b2", "paper": "#e69f00"}
SMALLEST_GAP = 1e-6  # on a logarithmic axis
CURVE_POINTS = 101

Bar = tuple[str, str, Floats]  # a label, a colour, and kW that are negative where it takes
Balances = Mapping[Carrier, list[Bar]]

TITLES = {"electric": "Power, kW", "heating": "Heat, kW", "cooling": "Cooling, kW"}
PANEL_HEIGHT, PANEL_SHARE = 150, 0.86
VISIBLE_KW = 0.01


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


def balances(site: Site, window: Window, schedule: Schedule) -> Balances:
    """For each carrier in use, the flows that add up to its load."""
    visible = [f for f in flows_of(site, window, schedule) if np.abs(f.kw).max() > VISIBLE_KW]
    return {
        carrier: bars
        for carrier in CARRIERS
        if (bars := [(f.label, f.colour, f.kw) for f in visible if f.carrier == carrier])
    }


def dispatch_charts(site: Site, window: Window, plans: list[Balances]) -> list[Figure]:
    """One for each plan, all on the same axes. Time is in hours from the first local midnight."""
    start, hours = window.timeline.edge(0).astimezone(site.zone), window.timeline.hours
    edges_h = start.hour + start.minute / 60 + np.append(0, np.cumsum(hours))
    carriers = [c for c in CARRIERS if any(c in plan for plan in plans)] or ["electric"]
    every_h = 6 if hours.sum() <= 36 else 24
    ticks_h = np.arange(0, edges_h[-1] + 1e-9, every_h if hours.sum() > 12 else 2)
    layout: dict[str, object] = {
        "barmode": "relative",
        "hovermode": "x unified",
        "xaxis": axis(
            anchor=f"y{len(carriers)}",
            range=edges_h[[0, -1]].tolist(),
            tickvals=ticks_h.tolist(),
            ticktext=[f"{hour % 24:02.0f}:00" for hour in ticks_h],
            showgrid=False,
            unifiedhovertitle={"text": "kW"},
        ),
    }
    for row, carrier in enumerate(carriers):
        top = 1 - row / len(carriers)
        layout[f"yaxis{row + 1}"] = axis(
            TITLES[carrier],
            domain=[top - PANEL_SHARE / len(carriers), top],
            range=_span_kw([plan.get(carrier, []) for plan in plans]),
            zeroline=True,
            zerolinecolor=RULE,
        )

    def traces(plan: Balances, row: int, carrier: Carrier) -> list[dict[str, object]]:
        shared = {
            "x": (edges_h[:-1] + hours / 2).round(4).tolist(),
            "yaxis": f"y{row + 1}",
            "hovertemplate": "%{y:,.1f}",
        }
        bar = shared | {"type": "bar", "width": (0.92 * hours).round(4).tolist()}
        line = {"color": FLOW_COLOURS["load"], "width": 1.5, "shape": "hvh"}
        load_kw = window.load_kw[carrier].round(2).tolist()
        return [
            bar | {"name": label, "y": kw.round(2).tolist(), "marker": {"color": colour}}
            for label, colour, kw in plan.get(carrier, [])
        ] + [shared | {"name": "load", "y": load_kw, "mode": "lines", "line": line}]

    return [
        figure(
            [trace for each in enumerate(carriers) for trace in traces(plan, *each)],
            PANEL_HEIGHT * len(carriers) + 30,
            **layout,
        )
        for plan in plans
    ]


def _span_kw(plans: list[list[Bar]]) -> list[float]:
    stacks = [np.array([kw for _, _, kw in flows]) for flows in plans if flows]
    low_kw = min((stack.clip(max=0).sum(axis=0).min() for stack in stacks), default=0.0)
    high_kw = max((stack.clip(min=0).sum(axis=0).max() for stack in stacks), default=1.0)
    return [1.05 * float(low_kw), 1.05 * float(high_kw)]
