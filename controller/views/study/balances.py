"""A day's dispatch as a chart: who supplies each carrier, and who takes from it."""

from collections.abc import Mapping

import numpy as np

from controller.views.colours import FLOW_COLOURS
from controller.views.flows import flows_of
from controller.views.pages.figures import RULE, Figure, axis, figure
from plant.plan import Schedule
from plant.quantities import CARRIERS, Carrier, Floats
from plant.site import Site
from plant.window import Window

Bar = tuple[str, str, Floats]  # a label, a colour, and kW that are negative where it takes
Balances = Mapping[Carrier, list[Bar]]

TITLES = {"electric": "Power, kW", "heating": "Heat, kW", "cooling": "Cooling, kW"}
PANEL_HEIGHT, PANEL_SHARE = 150, 0.86
VISIBLE_KW = 0.01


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
