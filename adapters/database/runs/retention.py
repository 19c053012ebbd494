"""Thins a site's old plans. Measurements, history, orders, alarms and events are never touched."""

import json
from datetime import date, datetime, timedelta

from sqlite_utils import Database

from adapters.database.cells import utc_text
from adapters.database.migrations import IS_CURTAILED
from adapters.database.sites import RUN_OF_SITE, site_key
from plant.site import Site

MOST_AT_ONCE = 100  # so that the lock is held briefly, and a long backlog takes many calls
_CHOSEN = "(select value from json_each(:ids))"


def thin_plans(db: Database, site: Site, now: datetime, keep_days: int) -> int:
    """Of older plans, keep each day's first. Returns how many went.

    A plan is replayed with the one before it, so that stays too.
    """
    if (edge := _edge(db, site, now, keep_days)) is None:
        return 0
    rows = db.execute(
        "select id, time, json_extract(observed, '$.last_run_id') "
        "from runs indexed by runs_by_time cross join snapshots on run_id = id "
        f"where time < :until and {RUN_OF_SITE} order by time, id",
        # No window is longer than a week, so no later plan starts from one before the edge.
        site_key(site) | {"until": utc_text(edge + timedelta(days=8))},
    )
    days: set[date] = set()
    old, needed = [], set()
    for run_id, text, last_run_id in rows:
        time = datetime.fromisoformat(text)
        if (day := time.astimezone(site.zone).date()) in days and time < edge:
            old.append(run_id)
        else:
            needed.add(last_run_id)
        days.add(day)
    chosen = [run_id for run_id in old if run_id not in needed][:MOST_AT_ONCE]
    if chosen:
        _remove(db, chosen)
    return len(chosen)


def _edge(db: Database, site: Site, now: datetime, keep_days: int) -> datetime | None:
    """Also by count, so that a clock which jumps years ahead makes no plan old."""
    count = keep_days * 24 * 60 // site.horizon.step_minutes
    found = db.execute(
        f"select time from runs indexed by runs_by_time where {RUN_OF_SITE} "
        "order by time desc limit 1 offset :count",
        site_key(site) | {"count": count - 1},
    ).fetchone()
    return min(datetime.fromisoformat(found[0]), now - timedelta(days=keep_days)) if found else None


def _remove(db: Database, run_ids: list[int]) -> None:
    chosen = {"ids": json.dumps(run_ids)}
    reports = _weather_reports(db, f"run_id in {_CHOSEN}", chosen)
    for statement in (
        "insert into thinned_runs "
        f"select id, site_id, time, overtaken_by from runs where id in {_CHOSEN}",
        "insert into thinned_curtailment select run_id, start_s, seconds, curtailed_kw from steps "
        f"where run_id in {_CHOSEN} and {IS_CURTAILED}",
        f"delete from trims where run_id in {_CHOSEN} and time_s between "
        f"(select min(start_s) from steps where run_id in {_CHOSEN}) and "
        f"(select max(start_s + seconds) from steps where run_id in {_CHOSEN})",
        f"delete from runs where id in {_CHOSEN}",  # and with them their steps and snapshots
    ):
        db.execute(statement, chosen)
    if reports:
        unused = reports - _weather_reports(db, "true", {})
        db.execute(
            f"delete from weather_reports where id in {_CHOSEN}",
            {"ids": json.dumps(sorted(unused))},
        )


def _weather_reports(db: Database, which: str, parameters: dict[str, str]) -> set[int]:
    """Those that these snapshots refer to."""
    query = " union ".join(
        f"select each.value from snapshots, json_each(observed, '$.{key}') as each where {which}"
        for key in ("fresh_weather", "stored_weather")
    )
    return {report_id for (report_id,) in db.execute(query, parameters)}
