"""Loads a site, and turns a caller's values into what the commands read, to be checked alike."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias

import numpy as np
import pandas as pd

import plant.site
from adapters.database.logbook import Logbook
from controller.site_file import SiteFile
from plant.errors import InputError

PathName: TypeAlias = str | os.PathLike[str]
Table: TypeAlias = PathName | pd.DataFrame
Time: TypeAlias = str | date  # a datetime is a date too


def toml_value(key: str, value: object) -> str:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    match value:
        case bool():
            return str(value).lower()
        case int() | float():
            return repr(value)
        case str() | os.PathLike():
            return json.dumps(os.fspath(value), ensure_ascii=False)
        case Mapping():
            pairs = (f"{toml_value(key, str(k))} = {toml_value(key, v)}" for k, v in value.items())
            return f"{{{', '.join(pairs)}}}"
        case list() | tuple():
            return f"[{', '.join(toml_value(key, each) for each in value)}]"
    raise InputError(
        f"{key}: a site file cannot hold {type(value).__name__}; "
        "give a number, a string, True or False, a list or a dict"
    )


def time_text(time: Time | None) -> str | None:
    return time.isoformat() if isinstance(time, date) else None if time is None else str(time)


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{name}={value!r}: use one of {', '.join(map(repr, choices))}")


@contextmanager
def as_files(name: str, tables: Sequence[Table]) -> Iterator[list[Path]]:
    """A frame passes through a temporary file, and so through the same reader as any table."""
    with TemporaryDirectory(prefix="cchp-dispatch-") as folder:
        paths = []
        for number, table in enumerate(tables, 1):
            if not isinstance(table, pd.DataFrame):
                paths.append(Path(table))
                continue
            paths.append(
                Path(folder, f"{name} frame {number}" if len(tables) > 1 else f"{name} frame")
            )
            is_timed = isinstance(table.index, pd.DatetimeIndex) or table.index.name == "time"
            is_timed &= "time" not in table.columns
            table.to_csv(paths[-1], index=is_timed, index_label="time")
        try:
            yield paths
        except InputError as error:
            raise InputError(str(error).replace(folder + os.sep, "")) from None


def is_offline(asked: bool) -> bool:
    """DISPATCH_OFFLINE holds for a script as it does for the commands."""
    setting = os.environ.get("DISPATCH_OFFLINE", "").strip().lower()
    return asked or setting not in ("", "0", "false", "f", "no", "n", "off")


@dataclass(frozen=True)
class LoadedSite:
    """What a `Site` keeps from its users."""

    file: SiteFile
    settings: tuple[str, ...]
    tables: plant.site.Site


@dataclass(frozen=True)
class Site:
    """A checked site file, from `load_site`."""

    name: str
    timezone: str
    currency: str
    units: Mapping[str, str]  # each unit's kind, by its name
    _loaded: LoadedSite = field(repr=False)


def load_site(path: PathName | None = None, changes: Mapping[str, object] | None = None) -> Site:
    """Read and check a site file: the one named, else ./config.toml, else the built-in site.

    `changes` replaces values by their dotted keys, as in {"battery.es.capacity_kwh": 400}.
    The file itself is never changed.
    """
    chosen = SiteFile.choose(None if path is None else Path(path))
    file = SiteFile(chosen.path and chosen.path.absolute())  # the caller may change directory
    loaded = _load(file, _settings(changes or {}))
    place, units = loaded.tables.site, {name: kind for kind, name, _ in loaded.tables.units}
    return Site(place.name, place.timezone, place.currency, units, loaded)


def with_choices(
    site: Site, solver: str | None, objective: str | None, seed: int | None
) -> LoadedSite:
    if not isinstance(site, Site):
        raise TypeError(f"site is a {type(site).__name__}; give what load_site returns")
    loaded = site._loaded
    choices = {"optimizer.solver": solver, "objective.kind": objective, "optimizer.seed": seed}
    if not (settings := _settings({k: v for k, v in choices.items() if v is not None})):
        return loaded
    require_unchanged(loaded)
    return _load(loaded.file, (*loaded.settings, *settings))


def require_unchanged(site: LoadedSite) -> None:
    """Further changes are made to the file as it is now, so it must be as it was."""
    if site.file.load(site.settings) != site.tables:
        raise InputError(f"{site.file.name}: it has changed since load_site; load it again")


def logbook_of(site: LoadedSite, db: PathName | None) -> Logbook:
    return Logbook(site.file.database(site.tables) if db is None else Path(db))


def _settings(changes: Mapping[str, object]) -> tuple[str, ...]:
    return tuple(f"{key}={toml_value(key, value)}" for key, value in changes.items())


def _load(file: SiteFile, settings: tuple[str, ...]) -> LoadedSite:
    return LoadedSite(file, settings, file.load(settings, flag=""))
