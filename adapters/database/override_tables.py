"""The tables for overrides, as format 2 made them."""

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
