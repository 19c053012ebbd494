"""Times as people write them. One without an offset is the site's, never the host's."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import groupby, pairwise

import numpy as np

from adapters.files.cells import CellProblem
from adapters.files.text import quoted
from plant.errors import InputError
from plant.quantities import Ints

YEARS = range(1971, 2100)
MINGUO_EPOCH = 1911  # Taiwan's year 114 is 2025
EXAMPLE = "2025-07-15 14:00"
ORDERS = ("ymd", "dmy", "mdy")
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)

ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?(Z|[+-]\d\d:[0-5]\d)?|\d{8}T\d{4,6}\S*")
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
CLOCK = re.compile(
    r"(?:(?P<half_before>上午|下午) ?|(?<=\d)t|(?<=[ _日]))"
    r"(?P<hour>\d\d?)(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?P<half>[ap]\.?m\.?)?"
    r" ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?$"
)


def parse_time(text: str, zone: tzinfo) -> datetime:
    """One time, in UTC. A date alone is its midnight."""
    try:
        return datetime.fromtimestamp(int(parse_times([text], zone)[0]), UTC)
    except CellProblem as problem:
        raise InputError(str(problem)) from None


def parse_times(cells: Sequence[str], zone: tzinfo) -> Ints:
    """A column of times as seconds since 1970. Its cells settle each other's ambiguities."""
    times = _iso_times(cells) or _in_one_order(
        cells, [_readings(row, cell) for row, cell in enumerate(cells)]
    )
    seconds = np.zeros(len(times), dtype=np.int64)
    repeated = {}  # row: the later of its two instants
    for row, time in enumerate(times):
        if time.tzinfo is not None:
            seconds[row] = round(time.timestamp())
            continue
        day, clock = time.date(), time.time()
        seconds[row] = earlier = round(datetime.combine(day, clock, zone).timestamp())
        if not _clocks_change(day, zone):
            continue
        later = round(time.replace(tzinfo=zone, fold=1).timestamp())
        if later < earlier:
            raise CellProblem(
                row,
                f"{quoted(cells[row])} never happens in {zone}, where the clocks go forward; "
                "correct it, or add its offset from UTC",
            )
        if later > earlier:
            repeated[row] = later
    if repeated:
        for row in list(_second_passes(cells, times, seconds, list(repeated), zone)):
            seconds[row] = repeated[row]
    return seconds


@lru_cache(maxsize=64)
def _clocks_change(day: date, zone: tzinfo) -> bool:
    noon = datetime(day.year, day.month, day.day, 12, tzinfo=zone)
    return (noon - timedelta(days=1)).utcoffset() != (noon + timedelta(days=1)).utcoffset()


def _iso_times(cells: Sequence[str]) -> list[datetime] | None:
    """The quick way, for a column that is all ISO 8601."""
    if not all(map(ISO.fullmatch, cells)):
        return None
    try:
        times = list(map(datetime.fromisoformat, cells))
    except ValueError:  # such as 24:00
        return None
    return times if all(time.year in YEARS for time in times) else None


def _readings(row: int, cell: str) -> dict[str, datetime]:
    """The cell's time under each order of year, month and day that it can be read in."""
    text = " ".join(unicodedata.normalize("NFKC", cell[:80]).lower().replace("−", "-").split())
    text = WEEKDAY.sub("", text)
    clock = CLOCK.search(text)
    days = _days(text[: clock.start()] if clock else text)
    time_of_day = _time_of_day(clock) if clock else (timedelta(), None)
    if not days or time_of_day is None:
        raise CellProblem(row, _why_not_a_time(cell, text))
    since_midnight, offset = time_of_day
    times = {
        day: datetime(day.year, day.month, day.day, tzinfo=offset) + since_midnight
        for day in set(days.values())
    }
    return {order: times[day] for order, day in days.items()}


def _time_of_day(clock: re.Match[str]) -> tuple[timedelta, timezone | None] | None:
    hour = int(clock["hour"])
    if half := clock["half"] or clock["half_before"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half[0] in "p下" else 0)
    second = round(float((clock["second"] or "0").replace(",", ".")))
    since_midnight = timedelta(hours=hour, minutes=int(clock["minute"] or 0), seconds=second)
    offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    if since_midnight > timedelta(days=1) or offset > timedelta(hours=14):
        return None
    if not (clock["utc"] or clock["sign"]):
        return since_midnight, None
    return since_midnight, timezone(-offset if clock["sign"] == "-" else offset)


@lru_cache(maxsize=64)
def _days(text: str) -> dict[str, date]:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bat\b", "", text).strip(" ,_日")
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.split(r"[-/., 年月]+", text.rstrip("."))
    if len(parts) != 3:
        return {}
    if parts[0].isalpha():
        only = "mdy"
    elif len(parts[0]) > 2:
        only = "ymd"
    elif parts[1].isalpha() or "." in text:
        only = "dmy"
    else:
        return {order: day for order in ORDERS if (day := _day(parts, order))}
    day = _day(parts, only)
    return dict.fromkeys(ORDERS, day) if day else {}


def _day(parts: Sequence[str], order: str) -> date | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    named = [n for n, name in enumerate(MONTHS, 1) if len(month) > 2 and name.startswith(month)]
    try:
        full_year = int(year) + {2: 2000, 3: MINGUO_EPOCH, 4: 0}[len(year)]
        result = date(full_year, named[0] if named else int(month), int(day))
    except (KeyError, ValueError, OverflowError):
        return None
    return result if result.year in YEARS else None


def _why_not_a_time(cell: str, text: str) -> str:
    if not text:
        return f"the time is empty; write one such as {EXAMPLE}"
    if re.fullmatch(r"[\d.,]+", text) and text.count(".") < 2:
        return f"{quoted(cell)} is a number, not a time; write or format it like {EXAMPLE}"
    if CLOCK.fullmatch(" " + text, 1):
        return f"{quoted(cell)} has no date; write it like {EXAMPLE}"
    if re.search(r":\d\d( [ap]m)? (?!utc|gmt)[a-z]{3,5}$", text):
        return f"{quoted(cell)} names a zone by letters, which many share; write an offset: +08:00"
    return (
        f"{quoted(cell)} is not a date and time from {YEARS[0]} to {YEARS[-1]}; "
        f"write it like {EXAMPLE}"
    )


def _in_one_order(cells: Sequence[str], readings: list[dict[str, datetime]]) -> list[datetime]:
    orders = list(ORDERS)
    for row, reading in enumerate(readings):
        orders = [order for order in orders if order in reading]
        if not orders:
            raise CellProblem(
                row,
                f"{quoted(cells[row])} has day and month in another order than the rows above; "
                f"write every time like {EXAMPLE}",
            )
    options: list[list[datetime]] = []
    for order in orders:
        if (times := [reading[order] for reading in readings]) not in options:
            options.append(times)
    if len(options) == 1:
        return options[0]

    # Rows that run through midnight reach the next day in only one of the orders.
    unbroken = [times for times in options if _runs_through_midnight(times)]
    if len(unbroken) == 1:
        return unbroken[0]
    row, (one, other) = next(
        (row, pair) for row, pair in enumerate(zip(*options[:2], strict=True)) if pair[0] != pair[1]
    )
    raise CellProblem(
        row,
        f"{quoted(cells[row])} may be {one.day} {one:%B %Y} or {other.day} {other:%B %Y}; "
        f"write the year first, as in {one:%Y-%m-%d} or {other:%Y-%m-%d}",
    )


def _runs_through_midnight(times: Sequence[datetime]) -> bool:
    clock = sorted(time.replace(tzinfo=None) for time in times)
    return all(after - before < timedelta(days=1) for before, after in pairwise(clock))


def _second_passes(
    cells: Sequence[str], times: list[datetime], seconds: Ints, repeated: list[int], zone: tzinfo
) -> Iterator[int]:
    """The rows that mean the second pass through an hour that the clocks repeat."""

    def undecided(row: int) -> CellProblem:
        one, other = (times[row].replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        return CellProblem(
            row,
            f"{quoted(cells[row])} happens twice in {zone}, where the clocks go back; "
            f"add its offset, as in {one.isoformat(' ', 'minutes')} "
            f"or {other.isoformat(' ', 'minutes')}",
        )

    settled = np.delete(seconds, repeated)
    steps = np.diff(settled)
    newest_first = bool((steps < 0).any())
    if not len(settled) or (newest_first and (steps > 0).any()):
        raise undecided(repeated[0])
    in_order = repeated[::-1] if newest_first else repeated
    for _, group in groupby(in_order, key=lambda row: times[row].year):
        rows = list(group)
        turns = [at for at in range(1, len(rows)) if times[rows[at]] <= times[rows[at - 1]]]
        if len(turns) > 1:
            raise undecided(rows[0])
        if turns:
            yield from rows[turns[0] :]
        elif settled.min() > seconds[rows[0]]:  # the file starts there, and runs on unbroken
            yield from rows
