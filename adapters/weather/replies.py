"""A question to a weather service, and what reading its reply takes. Nothing in it is trusted."""

import dataclasses
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any

import numpy as np

from plant.messages import Message
from plant.messages.weather import Service
from plant.weather import CLEAR_SKY_SHARE, IRRADIANCE, TEMPERATURE, WIND, WIND_AT_LEAST, Series

MAX_ROWS = 2000  # of one variable; the longest forecast has 16 days of hours
LONGEST_INTERVAL_S = 24 * 3600
LATEST_TIME_S = 2**33  # in the year 2242

# Wider than any weather on record. Marks for "missing", such as -99, fall outside.
POSSIBLE = {
    TEMPERATURE: (-90, 60),
    IRRADIANCE: (0, 1400),
    WIND: (0, 90),
    WIND_AT_LEAST: (0, 90),
    CLEAR_SKY_SHARE: (0, 1),
}

Row = tuple[int | None, int | None, float | None]  # start, end and value; None where unreadable


class ServiceFault(Exception):
    """A service gave no weather. `reason` is our own words, and follows the service's name."""

    def __init__(self, reason: Message, quote: str = "") -> None:
        super().__init__(reason)
        self.reason = reason
        self.quote = quote  # the server's words, unsafe to show as they are


def parse_json(body: bytes) -> Any:
    if not body.strip():
        raise ServiceFault(Service.EMPTY())
    if body.lstrip().startswith(b"<"):
        raise ServiceFault(Service.WEB_PAGE())
    try:
        return json.loads(body)
    except RecursionError:
        raise ServiceFault(Service.TOO_DEEP()) from None
    except ValueError:
        raise ServiceFault(Service.NOT_JSON()) from None


def field(holder: object, *path: str) -> Any:
    """The value under nested keys, in any letter case; None where the reply has another shape."""
    for key in path:
        if not isinstance(holder, dict):
            return None
        holder = next((value for name, value in holder.items() if name.lower() == key), None)
    return holder


def items(value: object) -> list[Any]:
    """A list, though a service may send a list of one as the thing itself."""
    if not isinstance(value, list):
        return [] if value is None else [value]
    if len(value) > MAX_ROWS:
        raise ServiceFault(Service.TOO_MANY_ROWS(count=MAX_ROWS))
    return value


def text(value: object) -> str:
    return value.strip() if isinstance(value, str) else ""


def number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        return float(value)
    except (ValueError, OverflowError):
        return None


def epoch_seconds(label: object, zone: tzinfo) -> int | None:
    """An ISO time, in `zone` unless it has its own offset."""
    try:
        time = datetime.fromisoformat(text(label))
    except ValueError:
        return None
    return int(time.replace(tzinfo=time.tzinfo or zone).timestamp())


def checked_series(rows_by_variable: Mapping[str, Iterable[Row]]) -> dict[str, Series]:
    """Rows in time order, without those that are missing, impossible or overlap an earlier one."""
    series = {}
    for variable, rows in rows_by_variable.items():
        least, most = POSSIBLE[variable]
        readable = [
            (start_s, end_s, value)
            for start_s, end_s, value in rows
            if start_s is not None and end_s is not None and value is not None
            if least <= value <= most and 0 <= end_s - start_s <= LONGEST_INTERVAL_S
            if 0 <= start_s < LATEST_TIME_S
        ]
        kept: list[tuple[int, int, float]] = []
        for row in sorted(readable, key=lambda row: row[:2]):
            if not kept or (row[0] > kept[-1][0] and row[0] >= kept[-1][1]):
                kept.append(row)
        if kept:
            starts_s, ends_s, values = zip(*kept, strict=True)
            series[variable] = Series(
                np.array(starts_s, np.int64), np.array(ends_s, np.int64), np.array(values, float)
            )
    if not series:
        raise ServiceFault(Service.NO_VALUES())
    return series


@dataclass(frozen=True)
class Query:
    origin: str  # scheme and host
    path: str
    parameters: Mapping[str, str]
    key_header: str  # keys travel in a header, since addresses end up in logs
    key_variable: str  # its name in the environment
    key: str = dataclasses.field(repr=False)  # empty for none
    lenient_x509: bool = False
