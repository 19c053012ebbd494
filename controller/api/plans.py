"""Plans one window."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, field, fields
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from controller.api.sites import (
    PathName,
    Site,
    Table,
    Time,
    as_files,
    is_offline,
    logbook_of,
    time_text,
    with_choices,
)
from controller.cycle.given import read_given, start_time
from controller.cycle.live import live_cycle
from controller.views.plan.document import plan_document, step_columns
from plant import aims
from plant.notes import Note
from plant.run import Run
from plant.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Plan:
    """An audited plan, from `plan_window`."""

    status: str  # "ok" or "degraded"
    solver: str
    cost: float
    co2_kg: float
    utilisation: float
    gap: float | None
    steps: pd.DataFrame = field(repr=False)
    notes: pd.DataFrame = field(repr=False)
    _run: Run = field(repr=False)

    @property
    def net_cost(self) -> float:
        """The cost by which two plans for one window compare."""
        return aims.net_cost(self._run)

    @property
    def peak_aims(self) -> pd.DataFrame:
        """A row for each peak charge and billing month."""
        columns = [each.name for each in fields(aims.PeakAim)]
        return pd.DataFrame(map(astuple, aims.peak_aims(self._run)), columns=columns)

    def to_dict(self) -> dict[str, Any]:
        """What `dispatch now --json` prints."""
        return plan_document(self._run)


def plan_window(
    site: Site,
    *,
    at: Time | None = None,
    inputs: Table | None = None,
    soc: Mapping[str, float] | None = None,
    peak: Mapping[str, float] | None = None,
    solver: str | None = None,
    objective: str | None = None,
    seed: int | None = None,
    db: PathName | None = None,
    offline: bool = False,
) -> Plan:
    """Plan the coming hours as `dispatch now --dry-run` does. Nothing is recorded or sent.

    Each argument is the flag of that name. `inputs` is a file or a frame with a row a step.
    """
    loaded = with_choices(site, solver, objective, seed)
    tables = loaded.tables
    levels, peaks = ([f"{n}={v}" for n, v in (each or {}).items()] for each in (soc, peak))
    with as_files("inputs", [] if inputs is None else [inputs]) as paths:
        given = read_given(tables, levels, peaks, paths[0] if paths else None)
    cycle = live_cycle(loaded.file, tables, logbook_of(loaded, db), is_offline(offline))
    run = cycle.plan(cycle.observe(start_time(tables, time_text(at), given, cycle.clock()), given))
    plan, document = run.plan, plan_document(run)
    columns = step_columns(plan.window, plan.schedule)
    return Plan(
        **{k: document[k] for k in ("status", "solver", "cost", "co2_kg", "utilisation", "gap")},
        steps=steps_frame(columns, plan.window.timeline, tables.zone),
        notes=notes_frame(plan.notes),
        _run=run,
    )


def steps_frame(columns: Mapping[str, object], timeline: Timeline, zone: ZoneInfo) -> pd.DataFrame:
    times = pd.to_datetime(timeline.edges_s[:-1], unit="s", utc=True).tz_convert(zone)
    return pd.DataFrame(dict(columns), index=times.rename("time"))


def notes_frame(notes: Iterable[Note]) -> pd.DataFrame:
    return pd.DataFrame([(note.code, note.message) for note in notes], columns=["code", "message"])
