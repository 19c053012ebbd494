"""The history that a run sees: what was measured, and what recorded plans curtailed.

The daemon's runs also see past forecasts of the weather, where none was measured.
"""

from datetime import datetime

import numpy as np
from sqlite_utils import Database

from adapters.database.cells import floats, utc_text
from adapters.database.history.reading import (
    find_site,
    newest_end_s,
    newest_revision,
    read_ending_within,
)
from adapters.database.migrations import IS_CURTAILED
from adapters.database.sites import RUN_OF_SITE, site_key
from plant.history import (
    DAY_S,
    LOADS,
    LONGEST_INTERVAL_S,
    NO_VALUES,
    OUTPUT,
    WEATHER,
    History,
    HistoryMark,
    overlaid,
)
from plant.site import Site
from plant.weather import TEMPERATURE, WIND, Series

_DELIVERED = ("pv_kw", "wind_kw")
# Kept under names of their own, so that no export or score takes them for measurements.
STAND_INS = {variable: f"forecast_{variable}" for variable in (TEMPERATURE, WIND)}


def mark_history(
    db: Database, site: Site, now: datetime, days: int, *, with_stand_ins: bool = False
) -> HistoryMark | None:
    """Marks `days` of each quantity, counted back from the last value that had ended by `now`."""
    if (site_id := find_site(db, site)) is None:
        return None
    ends_s = {}
    for quantity in (*LOADS, *WEATHER, *OUTPUT, *(STAND_INS.values() if with_stand_ins else ())):
        if (end_s := newest_end_s(db, site_id, quantity, int(now.timestamp()))) is not None:
            ends_s[quantity] = (end_s - days * DAY_S, end_s)
    (last_run_id,) = db.execute("select coalesce(max(id), 0) from runs").fetchone()
    return HistoryMark(site_id, newest_revision(db), ends_s, last_run_id)


def read_marked(db: Database, site: Site, mark: HistoryMark | None) -> History:
    if mark is None:
        return {}
    history: dict[str, Series] = {}
    for quantity, (after_s, until_s) in mark.ends_s.items():
        series = read_ending_within(db, mark.site_id, quantity, after_s, until_s, mark.revision)
        history[quantity] = _sharing_times(series, history)
    for variable, stand_in in STAND_INS.items():
        if stand_in in history:
            history[variable] = overlaid(history.pop(stand_in), history.get(variable, NO_VALUES))
    if delivered := [history[name] for name in _DELIVERED if name in history]:
        start_s = min(int(series.start_s[0]) for series in delivered)
        end_s = max(int(series.end_s[-1]) for series in delivered)
        planned = _planned_curtailment(db, site, start_s, end_s, mark.last_run_id)
        if len(planned.values):
            history["curtailed_kw"] = overlaid(planned, history.get("curtailed_kw", NO_VALUES))
    return history


def _sharing_times(series: Series, others: History) -> Series:
    """Columns of one file have the same times, which are two thirds of their memory."""
    for other in others.values():
        if np.array_equal(other.start_s, series.start_s) and np.array_equal(
            other.end_s, series.end_s
        ):
            return Series(other.start_s, other.end_s, series.values)
    return series


def _planned_curtailment(
    db: Database, site: Site, start_s: int, end_s: int, last_run_id: int
) -> Series:
    """The steps that curtailed, each for as long as its plan was the one in force."""
    rows = db.execute(
        f"""
        with made as (
            select id, time, site_id, overtaken_by from runs indexed by runs_by_time
            where time < :end and time >= :long_before
            union all
            select id, time, site_id, overtaken_by from thinned_runs
            where time < :end and time >= :long_before
        ), followed as (
            select id, cast(strftime('%s', lead(time, 1, :end) over (order by time, id)) as integer)
                as until_s
            from made
            where id <= :last and (overtaken_by is null or overtaken_by > :last)
                and {RUN_OF_SITE}
        ), curtailed as (
            select start_s, seconds, until_s, curtailed_kw
            from followed cross join steps indexed by steps_curtailed on run_id = followed.id
            where {IS_CURTAILED}
            union all
            select start_s, seconds, until_s, curtailed_kw
            from followed cross join thinned_curtailment on run_id = followed.id
        )
        select start_s, min(start_s + seconds, until_s), curtailed_kw from curtailed
        where start_s < until_s and start_s > :start_s - {LONGEST_INTERVAL_S}
        order by start_s
        """,
        site_key(site)
        | {
            "start_s": start_s,
            "long_before": utc_text(start_s - 8 * DAY_S),  # no window is longer than a week
            "end": utc_text(end_s),
            "last": last_run_id,
        },
    ).fetchall()
    if not rows:
        return NO_VALUES
    starts_s, ends_s, kw = floats(rows).T.copy()
    return Series(starts_s.astype(np.int64), ends_s.astype(np.int64), kw)
