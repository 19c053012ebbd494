"""A column of times. One without an offset is the site's, never the host's."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo

import numpy as np

from adapters.files import time_spellings as spellings
from adapters.files.cells import CellProblem
from adapters.files.text import quoted
from adapters.files.time_spellings import DAY_S, EXAMPLE, ORDERS
from plant.errors import InputError
from plant.quantities import Flags, Ints

EPOCH = datetime.fromtimestamp(0, UTC)


@dataclass(frozen=True, eq=False)
class Times:
    seconds: Ints  # since 1970
    undecided: Flags  # in an hour that the clocks repeat, with nothing to show which pass
    has_offset: Flags
    order: str | None  # of day, month and year, where the spelling leaves it open
    ends_days: bool  # midnight is always written 24:00


def parse_time(text: str, zone: tzinfo) -> datetime:
    """One time, in UTC. A date alone is its midnight."""
    try:
        return datetime.fromtimestamp(int(parse_times([text], zone)[0]), UTC)
    except CellProblem as problem:
        raise InputError(str(problem)) from None


def parse_times(cells: Sequence[str], zone: tzinfo) -> Ints:
    """Seconds since 1970, for a column in which every row must be beyond doubt."""
    times = read_times(cells, zone)
    if times.undecided.any():
        row = int(times.undecided.argmax())
        first = datetime.fromtimestamp(int(times.seconds[row]), zone)
        raise CellProblem(
            row,
            f"{quoted(cells[row])} happens twice in {zone}, where the clocks go back; "
            f"add its offset, as in {first.isoformat(' ', 'minutes')} "
            f"or {first.replace(fold=1).isoformat(' ', 'minutes')}",
        )
    return times.seconds


def read_times(
    cells: Sequence[str], zone: tzinfo, order: str | None = None, *, mark_ends: bool = False
) -> Times:
    """The cells settle each other's ambiguities. Each distinct date and clock is parsed once."""
    dates: dict[str, int] = {}
    clocks: dict[str, int] = {}
    date_at, clock_at = [], []
    for day_text, clock_text in map(spellings.split, cells):
        date_at.append(dates.setdefault(day_text, len(dates)))
        clock_at.append(clocks.setdefault(clock_text, len(clocks)))

    readings, of_day = [], []
    for number, text in enumerate(dates):
        readings.append(spellings.days(text, order))
        if not readings[-1]:
            row = date_at.index(number)
            if order and spellings.days(text):
                message = f"{quoted(cells[row])} is not in the order {order}; check --date-order"
                raise CellProblem(row, message)
            raise CellProblem(row, spellings.why_not_a_time(cells[row]))
    for number, text in enumerate(clocks):
        if (clock := spellings.time_of_day(text)) is None:
            row = clock_at.index(number)
            raise CellProblem(row, spellings.why_not_a_time(cells[row]))
        of_day.append(clock)

    since_midnight_s = np.array([seconds for seconds, _ in of_day], np.int64)[clock_at]
    has_offset = np.array([offset is not None for _, offset in of_day])[clock_at]
    wall_s, found_order = _in_one_order(cells, readings, date_at, since_midnight_s)
    seconds = wall_s - np.array([offset or 0 for _, offset in of_day], np.int64)[clock_at]
    undecided = np.zeros(len(cells), bool)
    if not has_offset.all():
        seconds, undecided = _in_zone(cells, seconds, ~has_offset, zone, mark_ends)
    ends_days = bool((since_midnight_s == DAY_S).any() and since_midnight_s.all())
    return Times(seconds, undecided, has_offset, found_order, ends_days)


def _in_one_order(
    cells: Sequence[str], readings: list[dict[str, date]], date_at: list[int], clock_s: Ints
) -> tuple[Ints, str | None]:
    """What the clock on the wall showed, counted like seconds since 1970."""
    orders = list(ORDERS)
    for number, reading in enumerate(readings):
        orders = [order for order in orders if order in reading]
        if not orders:
            row = date_at.index(number)
            raise CellProblem(
                row,
                f"{quoted(cells[row])} has day and month in another order than the rows above; "
                f"write every time like {EXAMPLE}",
            )
    options = {tuple(reading[order] for reading in readings): order for order in orders}
    walls = {order: _midnights_s(days)[date_at] + clock_s for days, order in options.items()}
    if len(walls) > 1:
        # Rows that run through midnight reach the next day in only one of the orders.
        walls = {order: wall_s for order, wall_s in walls.items() if _is_unbroken(wall_s)}
    if len(walls) == 1:
        order, wall_s = walls.popitem()
        return wall_s, order if len(orders) == 1 or len(options) > 1 else None

    ones, others, *_ = options
    number = next(at for at, day in enumerate(ones) if day != others[at])
    row, one, other = date_at.index(number), ones[number], others[number]
    raise CellProblem(
        row,
        f"{quoted(cells[row])} may be {one.day} {one:%B %Y} or {other.day} {other:%B %Y}; "
        f"write the year first, as in {one:%Y-%m-%d} or {other:%Y-%m-%d}",
        option=" or ".join(f"--date-order {order}" for order in options.values()),
    )


def _midnights_s(days: Iterable[date]) -> Ints:
    return (np.array([day.toordinal() for day in days], np.int64) - EPOCH.toordinal()) * DAY_S


def _is_unbroken(wall_s: Ints) -> bool:
    return bool((np.diff(np.sort(wall_s)) < DAY_S).all())


def _in_zone(
    cells: Sequence[str], wall_s: Ints, local: Flags, zone: tzinfo, mark_ends: bool
) -> tuple[Ints, Flags]:
    # An interval that ends as the clocks change is stamped by the new clock in some files and by
    # the old in others. Read a second earlier, the old clock's stamp is an ordinary time.
    results, problems = [], []
    for early_s in (0, 1) if mark_ends else (0,):
        try:
            seconds, undecided = _by_the_clock(cells, wall_s - early_s, local, zone)
            results.append((seconds + early_s, undecided))
        except CellProblem as problem:
            problems.append(problem)
    if not results:
        raise problems[0]
    if len(results) == 1:
        return results[0]
    return min(
        results, key=lambda result: np.square(np.diff(np.sort(result[0])), dtype=float).sum()
    )


def _by_the_clock(
    cells: Sequence[str], wall_s: Ints, local: Flags, zone: tzinfo
) -> tuple[Ints, Flags]:
    days, day_at = np.unique(wall_s // DAY_S, return_inverse=True)
    before_s, after_s = (
        np.array([_offset_s(day * DAY_S + shift_s, zone) for day in days.tolist()], np.int64)[
            day_at
        ]
        for shift_s in (-DAY_S // 2, DAY_S * 3 // 2)
    )
    earlier_s = wall_s - before_s * local
    later_s = earlier_s.copy()
    for row in np.flatnonzero(local & (before_s != after_s)).tolist():
        earlier_s[row], later_s[row] = (
            wall_s[row] - _offset_s(int(wall_s[row]), zone, fold) for fold in (0, 1)
        )
        if later_s[row] < earlier_s[row]:
            raise CellProblem(
                row,
                f"{quoted(cells[row])} never happens in {zone}, where the clocks go forward; "
                "correct it, or add its offset from UTC",
                option="--timezone with an offset such as +01:00 if the file's clock never changes",
            )
    second_pass, undecided = _second_passes(earlier_s, later_s > earlier_s)
    return np.where(second_pass, later_s, earlier_s), undecided


def _offset_s(wall_s: int, zone: tzinfo, fold: int = 0) -> int:
    offset = (EPOCH + timedelta(seconds=wall_s)).replace(tzinfo=zone, fold=fold).utcoffset()
    return round(offset.total_seconds()) if offset else 0


def _second_passes(seconds: Ints, repeated: Flags) -> tuple[Flags, Flags]:
    """The rows that mean the second pass through a repeated hour, and those left undecided."""
    second, undecided = np.zeros_like(repeated), np.zeros_like(repeated)
    if not repeated.any():
        return second, undecided
    settled_s = seconds[~repeated]
    steps_s = np.diff(settled_s)
    newest_first = bool((steps_s < 0).any())
    if not len(settled_s) or (newest_first and (steps_s > 0).any()):
        return second, repeated

    in_order = np.flatnonzero(repeated)[:: -1 if newest_first else 1]
    for rows in np.split(in_order, np.flatnonzero(np.abs(np.diff(seconds[in_order])) > DAY_S) + 1):
        times_s = seconds[rows]
        turns = np.flatnonzero(np.diff(times_s) <= 0) + 1
        if len(turns) == 1:
            second[rows[turns[0] :]] = True
        elif not len(turns):  # a file that starts here, and runs on unbroken, starts in the second
            second[rows] = settled_s.min() > times_s[0]
        elif np.array_equal(times_s, np.repeat(np.unique(times_s), 2)):  # sorted by the clock
            second[rows[1::2]] = True
        else:
            undecided[rows] = True
    return second, undecided
