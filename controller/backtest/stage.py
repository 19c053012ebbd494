"""What every strategy shares: the steps, what really came in them, the start, and the bill."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from controller.backtest.case import Case
from forecast.actuals import actuals_of
from forecast.prices import prices_for
from plant.history import DAY_S, PRICES, TimedColumns, as_columns
from plant.notes import Note
from plant.plan import window_part
from plant.quantities import Ints
from plant.site import Site
from plant.state import PlantState, initial_state
from plant.timeline import Timeline, timeline_from
from plant.window import Window

PAST_S = 21 * DAY_S  # for bridging gaps, and for naive forecasts


@dataclass(frozen=True, eq=False)
class Stage:
    window: Window  # the period
    wider: Window  # with weeks before it and a horizon after it
    first: int  # the period's first step in `wider`
    state: PlantState
    bridged_hours: Mapping[str, float]  # in the period, for each column that has gaps there
    notes: tuple[Note, ...]


def stage_of(case: Case, state: PlantState | None = None) -> Stage:
    site = case.site
    before_s = _edges_s(site, case.start_s - PAST_S, case.start_s)
    before_s = before_s[before_s < case.start_s]
    edges_s = _edges_s(site, case.start_s, case.end_s + site.horizon.hours * 3600)
    steps = int(edges_s.searchsorted(case.end_s, "right")) - 1
    timeline, first = Timeline(np.append(before_s, edges_s)), len(before_s)

    rows = price_rows_of(case)
    actuals = actuals_of(site, case.history, timeline, prices_for(site, timeline, rows, {})[0])
    window = window_part(actuals.window, first, first + steps)
    prices, notes = prices_for(site, window.timeline, rows, {})
    bridged_hours = {
        name: hours
        for name, is_bridged in actuals.bridged.items()
        if (hours := float(window.timeline.hours @ is_bridged[first : first + steps]))
    }
    return Stage(
        window=replace(window, prices=prices),
        wider=actuals.window,
        first=first,
        state=state or initial_state(site),
        bridged_hours=bridged_hours,
        notes=tuple(notes),
    )


def price_rows_of(case: Case) -> TimedColumns | None:
    """All the prices that replace the tariff's, whenever they became known."""
    if case.site.tariff and not case.site.tariff.price_file:
        return as_columns({name: case.history[name] for name in PRICES if name in case.history})
    return case.price_rows


def _edges_s(site: Site, start_s: int, end_s: int) -> Ints:
    """On the site's clock, to beyond `end_s`."""
    start, hours = datetime.fromtimestamp(start_s, UTC), (end_s - start_s) // 3600 + 2
    return timeline_from(start, site.zone, hours, site.horizon.step_minutes).edges_s
