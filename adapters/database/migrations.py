"""The database's tables. A released migration is never edited or renamed: add one after it."""

from contextlib import closing
from typing import Literal

from sqlite_utils import Database, Migrations

APPLICATION_ID = int.from_bytes(b"CCHP")
IS_CURTAILED = "curtailed_kw > 0.001"  # a query must repeat this to use the index steps_curtailed

migrations = Migrations("cchp-dispatch")

# The tables for what the daemon measured, sent and said, as format 2 made them. None refers to
# `runs`, since they outlive the plans that retention removes. The last two keep what forecasts
# learn from such a plan: when it was in force, and what it curtailed.
JOURNAL_SCHEMA = """
create table daemon (
    id integer primary key check (id = 1),
    name text not null,
    latitude real not null,
    longitude real not null,
    is_simulated integer not null,
    replan_asked integer not null default 0,
    replan_answered integer not null default 0
);
create table daemon_documents (
    name text primary key,
    document text not null
);
create table cycles (
    run_id integer primary key,
    time_s integer not null,
    cause text not null,
    slot_s integer unique,
    seconds real not null
);
create index cycles_by_time on cycles (time_s);
create table measurements (
    start_s integer primary key,
    seconds integer not null,
    points text not null
);
create table trims (
    id integer primary key,
    time_s integer not null,
    run_id integer not null,
    seen text not null,
    setpoints_kw text not null
);
create index trims_by_time on trims (time_s);
create table orders (
    sequence integer primary key,
    time_s integer not null,
    run_id integer not null,
    source text not null,
    valid_until_s integer not null,
    requested_kw text not null,
    acknowledged_kw text,
    failures text,
    observed_kw text,
    renewals integer not null,
    withdrawn_s integer
);
create index orders_by_time on orders (time_s);
create table alarms (
    id integer primary key,
    code text not null,
    subject text not null,
    message text not null,
    raised_s integer not null,
    cleared_s integer,
    acknowledged_s integer,
    acknowledged_by text
);
create unique index alarms_active on alarms (code, subject) where cleared_s is null;
create table events (
    id integer primary key,
    time_s integer not null,
    who text not null,
    kind text not null,
    subject text not null,
    message text not null
);
create table thinned_runs (
    id integer primary key,
    site_id integer not null references sites,
    time text not null,
    overtaken_by integer
);
create table thinned_curtailment (
    run_id integer not null references thinned_runs,
    start_s integer not null,
    seconds integer not null,
    curtailed_kw real not null,
    primary key (run_id, start_s)
) without rowid;
"""

# The tables for overrides, as format 2 made them.
OVERRIDE_SCHEMA = """
create table overrides (
    id integer primary key autoincrement,
    name text not null,
    latitude real not null,
    longitude real not null,
    kind text not null,
    unit text,
    value real,
    start text not null,
    until text not null,
    who text not null,
    why text not null,
    added_at text not null,
    removed_at text,
    removed_by text,
    removed_why text
);
create index overrides_by_end on overrides (until);
"""


@migrations(name="001_plans_weather_and_history")
def _plans_weather_and_history(db: Database) -> None:
    db.execute(f"pragma application_id = {APPLICATION_ID}")
    db.executescript(
        f"""
        create table sites (
            id integer primary key,
            digest text not null unique,
            name text not null,
            latitude real not null,
            longitude real not null,
            timezone text not null,
            currency text not null,
            units text not null,
            settings text not null
        );
        create table runs (
            id integer primary key autoincrement,
            site_id integer not null references sites,
            time text not null,
            until text not null,
            made_at text not null,
            is_forecast integer not null,
            overtaken_by integer,
            recorded_at text not null,
            release text not null,
            status text not null,
            solver text not null,
            objective text not null,
            solve_seconds real not null,
            gap real,
            cost real not null,
            peak_cost real not null,
            co2_kg real not null,
            utilisation real not null,
            details text not null
        );
        create index runs_by_time on runs (time, id, site_id, overtaken_by);
        create table snapshots (
            run_id integer primary key references runs on delete cascade,
            observed text not null
        );
        create table steps (
            run_id integer not null references runs on delete cascade,
            step integer not null,
            start_s integer not null,
            seconds integer not null,
            electric_kw real not null,
            heating_kw real not null,
            cooling_kw real not null,
            pv_kw real not null,
            wind_kw real not null,
            renewable_om_per_hour real not null,
            temperature_c real,
            import_price real not null,
            export_price real not null,
            gas_price_per_m3 real not null,
            grid_co2_kg_per_kwh real not null,
            prices_estimated integer not null,
            curtailed_kw real not null,
            vented_kw real not null,
            unserved_electric_kw real not null,
            unserved_heating_kw real not null,
            unserved_cooling_kw real not null,
            marginal_electric real,
            marginal_heating real,
            marginal_cooling real,
            electric_p10_kw real,
            electric_p90_kw real,
            heating_p10_kw real,
            heating_p90_kw real,
            cooling_p10_kw real,
            cooling_p90_kw real,
            primary key (run_id, step)
        ) without rowid;
        create index steps_curtailed on steps (run_id, start_s) where {IS_CURTAILED};
        create table units (
            id integer primary key,
            name text not null unique
        );
        create table unit_steps (
            run_id integer not null,
            step integer not null,
            unit_id integer not null references units,
            kw real not null,
            soc real,
            primary key (run_id, step, unit_id),
            foreign key (run_id, step) references steps on delete cascade
        ) without rowid;
        create view setpoints as
            select
                unit_steps.run_id as run_id,
                strftime('%Y-%m-%dT%H:%M:%S+00:00', steps.start_s, 'unixepoch') as time,
                units.name as unit,
                unit_steps.kw as kw
            from unit_steps
            join steps on steps.run_id = unit_steps.run_id and steps.step = unit_steps.step
            join units on units.id = unit_steps.unit_id;
        create table weather_reports (
            id integer primary key autoincrement,
            provider text not null,
            place text not null,
            fetched_at text not null,
            first_s integer not null,
            last_s integer not null,
            series text not null
        );
        create index weather_reports_by_reach on weather_reports (provider, place, last_s, first_s);
        create index weather_reports_by_fetch on weather_reports (fetched_at);
        create table history_sites (
            id integer primary key,
            name text not null,
            latitude real not null,
            longitude real not null,
            timezone text not null
        );
        create table history_revisions (
            id integer primary key autoincrement,
            recorded_at text not null,
            source text not null
        );
        create table history_days (
            id integer primary key,
            site_id integer not null references history_sites,
            quantity text not null,
            day integer not null,
            added_in integer not null references history_revisions,
            replaced_in integer references history_revisions,
            start_s integer not null,
            end_s integer not null,
            step_s integer,
            times blob,
            packed blob not null,
            listed text
        );
        create index history_days_by_day on history_days (site_id, quantity, day);
        create view history as
            select
                history_sites.name as site,
                quantity,
                strftime(
                    '%Y-%m-%dT%H:%M:%S+00:00',
                    start_s + coalesce(each.key * step_s, json_extract(each.value, '$[0]')),
                    'unixepoch'
                ) as time,
                coalesce(step_s, json_extract(each.value, '$[1]')) as seconds,
                coalesce(each.atom, json_extract(each.value, '$[2]')) as value
            from history_sites
            cross join history_days on history_days.site_id = history_sites.id
            cross join json_each(listed) as each
            where replaced_in is null;
        """
    )


@migrations(name="002_overrides_and_journal")
def _overrides_and_journal(db: Database) -> None:
    db.executescript(OVERRIDE_SCHEMA + JOURNAL_SCHEMA)


@migrations(name="003_coded_messages")
def _coded_messages(db: Database) -> None:
    """A message's code and arguments, as JSON. The rows that are there keep only their English."""
    db.executescript(
        """
        alter table alarms add column coded text;
        alter table events add column coded text;
        """
    )


def migrate(db: Database) -> None:
    """Bring the tables up to date. `user_version` counts the migrations, for other programs."""
    if migrations.pending(db):
        migrations.apply(db)
        db.execute(f"pragma user_version = {len(migrations.applied(db))}")


def age_of(db: Database) -> Literal["older", "current", "newer"]:
    """sqlite-utils itself takes no notice of migrations that it has never heard of."""
    with closing(Database(memory=True, execute_plugins=False)) as blank:
        known = {migration.name for migration in migrations.pending(blank)}
    applied = {migration.name for migration in migrations.applied(db)}
    if applied - known or db.execute("pragma user_version").fetchone()[0] > len(known):
        return "newer"
    return "older" if known - applied else "current"
