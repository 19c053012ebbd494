"""One day's plans against what happened."""

from datetime import date, datetime, time, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from controller.accuracy.hours import covered_means
from controller.web.documents.base import (
    Rows,
    Shape,
    Tabular,
    Thing,
    Values,
    column_rows,
    has_grid,
    listed,
    local_times,
    nameless,
    record_rows,
    things_of,
)
from controller.web.source import Source
from plant.history import QUANTITIES
from plant.link import KW, SOC, point_of
from plant.quantities import CARRIERS, Floats, Ints
from plant.site import GRID, Site
from plant.timeline import timeline_from
from plant.weather import Series

Basis = Literal["in_force", "ahead"]
LEAST_KNOWN_SHARE = 0.5  # of a step


class Comparison(Thing):
    point: str
    """Such as electric_kw, gt.kw or es.soc."""
    planned: Values
    measured: Values
    """Means over each step, but a level is at the step's end. PV and wind are planned as
    available and measured as delivered. Null where it is not known."""


class DecisionBrief(Shape):
    run_id: int
    time: datetime
    cause: str | None
    status: str
    solver: str
    cost: float


class Decisions(Tabular):
    decisions: list[DecisionBrief]

    def rows(self) -> Rows:
        return record_rows(DecisionBrief, self.decisions)


class Day(Tabular):
    day: date
    plan: Basis
    edges: list[datetime]
    series: list[Comparison]

    def rows(self) -> Rows:
        columns = [
            (f"{each.point}.{side}", getattr(each, side))
            for each in self.series
            for side in ("planned", "measured")
        ]
        return column_rows(self.edges[:-1], columns)


def midnight_s(day: date, zone: ZoneInfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp())


def day_document(source: Source, site: Site, day: date, basis: Basis) -> Day:
    start_s, end_s = midnight_s(day, site.zone), midnight_s(day + timedelta(1), site.zone)
    start = datetime.fromtimestamp(start_s, site.zone)
    edges_s = timeline_from(start, site.zone, 26, site.horizon.step_minutes).edges_s
    edges_s = edges_s[edges_s <= end_s]
    points = _points(site)
    with source.browsing() as browser:
        planned = browser.planned(site, start_s, end_s, ahead=basis == "ahead")
        measured = browser.measured(start_s, end_s)
        lacking = [point for point, _ in points if point in QUANTITIES and point not in measured]
        measured |= browser.history(site, lacking, start_s, end_s)

    series = []
    for point, thing in points:
        sides = [_per_step(each.get(point), point, edges_s) for each in (planned, measured)]
        if thing.name or (np.abs(sides) > 0).any():
            values = {"planned": listed(sides[0]), "measured": listed(sides[1])}
            series.append(Comparison(**vars(thing), point=point, **values))
    edges = local_times(edges_s, site.zone)
    return Day(day=day, plan=basis, edges=edges, series=series)


def decisions_document(source: Source, site: Site, day: date) -> Decisions:
    start_s, end_s = midnight_s(day, site.zone), midnight_s(day + timedelta(1), site.zone)
    with source.browsing() as browser:
        found = browser.decisions(site, start_s, end_s)
    decisions = [
        DecisionBrief(
            run_id=each.run_id,
            time=datetime.fromtimestamp(each.start_s, site.zone),
            cause=each.cause,
            status=each.status,
            solver=each.solver,
            cost=each.cost,
        )
        for each in found
    ]
    return Decisions(decisions=decisions)


def _points(site: Site) -> list[tuple[str, Thing]]:
    things = things_of(site)
    return [
        *((f"{kind}_kw", nameless(kind)) for kind in (*CARRIERS, "pv", "wind", "curtailed")),
        *((point_of(n, KW), thing) for n, thing in things.items() if n != GRID or has_grid(site)),
        *((point_of(name, SOC), things[name]) for name in site.stores),
    ]


def _per_step(series: Series | None, point: str, edges_s: Ints) -> Floats:
    if series is None:
        return np.full(len(edges_s) - 1, np.nan)
    if not point.endswith(f".{SOC}"):
        return covered_means(series, edges_s, LEAST_KNOWN_SHARE)
    by_end = dict(zip(series.end_s.tolist(), series.values.tolist(), strict=True))
    return np.array([by_end.get(edge_s, np.nan) for edge_s in edges_s[1:].tolist()])
