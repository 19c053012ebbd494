"""The tables for what the daemon measured, sent and said, as format 2 made them.

None refers to `runs`, since they outlive the plans that retention removes. The last two keep what
forecasts learn from such a plan: when it was in force, and what it curtailed.
"""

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
