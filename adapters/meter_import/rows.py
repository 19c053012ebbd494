"""Which rows of a table are read, when each one is, and how long its interval lasts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np

from adapters.meter_import.columns import column_named, listed
from adapters.meter_import.options import ImportOptions, RowFilter
from adapters.meter_import.report import ColumnReport, Finding
from adapters.meter_import.values import ColumnReadings
from adapters.tables.sheet import CellProblem, Sheet
from adapters.tables.time_columns import Clock, clock_of, find_clock, hour_numbers, is_time, stamps
from adapters.tables.times import read_times
from adapters.text import quoted
from plant.errors import InputError
from plant.history import LONGEST_INTERVAL_S
from plant.quantities import Flags, Floats, Ints

STEADY_GAPS = 12  # so many equal gaps in a row are an interval, and not chance losses
MAX_UNEVEN_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class RowTimes:
    seconds: Ints
    usable: Flags
    mark_ends: bool
    zone: str | None  # None where every time has its own offset
    date_order: str | None
    findings: list[Finding]


def choose_clock(sheet: Sheet, options: ImportOptions) -> Clock:
    if not options.time:
        return find_clock(sheet, "--time")
    columns = [column_named(sheet, name, "--time") for name in options.time]
    if len(columns) > 1 and (rows := len(sheet.lines)):
        is_time_first = re.match(r"\d\d?:", sheet.columns[columns[0]].at(rows - 1))
        columns = columns[::-1] if is_time_first else columns
    if is_time(sheet.header[columns[0]]):
        raise InputError(f"{sheet.place(sheet.header_line)}: no header; add a row of headings")
    return clock_of(sheet, columns)


def filtered(sheet: Sheet, filters: Sequence[RowFilter]) -> tuple[Sheet, list[int]]:
    """The rows that pass, and the columns asked. Texts for one column are alternatives."""
    by_column: dict[int, list[RowFilter]] = {}
    for each in filters:
        by_column.setdefault(column_named(sheet, each.heading, "--where"), []).append(each)
    for at, asked in by_column.items():
        texts = list(dict.fromkeys(sheet.columns[at]))
        passing = {text for text in texts if _passes(text, asked)}
        if not passing:
            message = f"--where leaves no rows; the column holds {listed(texts)}"
            raise sheet.problem(sheet.header_line, at, message)
        sheet = sheet.only(np.array([cell in passing for cell in sheet.columns[at]]))
    return sheet, list(by_column)


def _passes(cell: str, filters: Sequence[RowFilter]) -> bool:
    def matches(each: RowFilter) -> bool:
        return fnmatchcase(cell.casefold(), re.sub(r"[\[?]", r"[\g<0>]", each.text.casefold()))

    wanted = [matches(each) for each in filters if each.keeps]
    return (not wanted or any(wanted)) and not any(matches(f) for f in filters if not f.keeps)


def row_times(
    sheet: Sheet, clock: Clock, zone: tzinfo, options: ImportOptions, day: str = ""
) -> RowTimes:
    """`day` is the date of a table that has only hours."""
    mark_ends = _mark_ends(sheet, clock, options)
    cells = stamps(sheet, clock)
    if day:
        cells = [f"{day} {cell}:00" for cell in cells]
    try:
        times = read_times(cells, zone, options.date_order, mark_ends=mark_ends)
    except CellProblem as problem:
        raise cell_problem(sheet, clock.columns[-1], problem) from None

    findings = []
    if times.undecided.any():
        row = int(times.undecided.argmax())
        what = "in an hour that the clocks repeat, with nothing to tell which pass"
        advice = "Export the rows in time order, or with offsets from UTC."
        count, place = int(times.undecided.sum()), sheet.place(sheet.lines[row])
        first_s = int(times.seconds[row])
        findings.append(
            Finding("repeated_hour", None, "missing", count, what, first_s, None, place, advice)
        )
    if times.ends_days and not (mark_ends or options.stamps or options.cumulative):
        what = "taken as starts, though days run to 24:00 and never from 00:00"
        advice = "If they mark the end of each interval, give --stamps end."
        findings.append(
            Finding("end_stamps", None, "kept", len(cells), what, place=sheet.name, advice=advice)
        )
    zone_name = None if times.has_offset.all() else str(zone)
    return RowTimes(times.seconds, ~times.undecided, mark_ends, zone_name, times.order, findings)


def _mark_ends(sheet: Sheet, clock: Clock, options: ImportOptions) -> bool:
    if options.stamps or clock.marks_end:
        return options.stamps != "start"
    hours = hour_numbers(sheet, clock)
    if hours and (0 in hours) == (24 in hours):
        raise sheet.problem(
            sheet.header_line,
            clock.columns[-1],
            f"hour {quoted(str(min(hours)))} may start or end then; "
            "give --stamps start for hours 0 to 23, or --stamps end for 1 to 24",
        )
    return 24 in hours


def cell_problem(sheet: Sheet, column: int, problem: CellProblem) -> InputError:
    option = f". Or give {problem.option}" if problem.option else ""
    return sheet.problem(sheet.lines[problem.row], column, f"{problem}{option}")


class Spacing:
    def __init__(
        self,
        sheet: Sheet,
        time_column: int,
        times: RowTimes,
        minutes: Mapping[str, tuple[int, Floats]],  # by quantity, the column that gives lengths
        *,
        is_hourly: bool,
    ) -> None:
        self.findings: list[Finding] = []
        self._sheet, self._time_column = sheet, time_column
        self._minutes, self._is_hourly, self._mark_ends = minutes, is_hourly, times.mark_ends
        usable = np.flatnonzero(times.usable)
        self._rows = usable[np.argsort(times.seconds[usable], kind="stable")]
        self._times_s = times.seconds[self._rows]
        if not len(usable):
            raise self._unspaced("every time is in an hour that the clocks repeat; add offsets")
        if not minutes:
            self._round_to_minutes()

    def place(self, at: int, column: ColumnReport, numbers: Floats) -> ColumnReadings:
        """The column's values in time order, each once. A register's are left as instants."""
        values = numbers[self._rows]
        readings = ColumnReadings(
            self._sheet, at, column, self._rows, self._times_s, self._times_s, values
        )
        readings = _each_once(readings.only(~np.isnan(values)))
        if not len(readings.values):
            return readings
        try:
            if column.cumulative:
                _require_close_rows(np.diff(readings.start_s))
                return readings
            lengths_s = self._lengths_s(readings)
        except Unspaced as error:
            raise self._unspaced(str(error)) from None
        start_s = readings.start_s - lengths_s * self._mark_ends
        readings = replace(readings, start_s=start_s, end_s=start_s + lengths_s)
        if (overlaps := readings.start_s[1:] < readings.end_s[:-1]).any():
            first = int(overlaps.argmax())
            message = f"its interval overlaps that of {readings.line_name(first + 1)}; correct one"
            raise readings.problem(first, message)
        return readings

    def _lengths_s(self, readings: ColumnReadings) -> Ints:
        if readings.column.quantity in self._minutes:
            at, minutes = self._minutes[readings.column.quantity]
            given = minutes[readings.rows]
            if (bad := ~((given >= 1) & (given <= LONGEST_INTERVAL_S / 60))).any():
                line = readings.line(int(bad.argmax()))
                raise self._sheet.problem(line, at, "give the interval's length, 1 to 60 minutes")
            return np.rint(given * 60).astype(np.int64)
        if self._is_hourly:
            return np.full(len(readings.rows), LONGEST_INTERVAL_S)
        times_s, lengths_s = self._row_lengths
        of_rows_s = lengths_s[np.searchsorted(times_s, readings.start_s)]
        return column_lengths_s(readings.start_s, of_rows_s, mark_ends=self._mark_ends)

    @cached_property
    def _row_lengths(self) -> tuple[Ints, Ints]:
        times_s = np.unique(self._times_s)
        if len(times_s) == 1:
            what = "alone in its table, so taken to last an hour"
            self.findings.append(Finding("lone_row", None, "kept", 1, what, place=self._sheet.name))
        return times_s, row_lengths_s(times_s, mark_ends=self._mark_ends)

    def _round_to_minutes(self) -> None:
        """Loggers stamp a few seconds late."""
        if not (odd := self._times_s % 60 != 0).any():
            return
        gaps_s = np.diff(np.unique(self._times_s))
        if len(gaps_s) and (usual_s := np.median(gaps_s)) < 55:
            raise self._unspaced(
                f"the rows are {usual_s:g} seconds apart; export means over 1 to 60 minutes"
            )
        # Rounding about the usual lateness keeps 00:00:29 and 00:01:31 a minute apart.
        late_s = round(np.angle(np.exp(self._times_s % 60 * (np.pi / 30 * 1j)).sum()) * 30 / np.pi)
        self._times_s = (self._times_s - late_s + 30) // 60 * 60
        place = self._sheet.place(self._sheet.lines[self._rows[odd.argmax()]])
        what = "the time has seconds, and was moved to a whole minute"
        self.findings.append(
            Finding("rounded_time", None, "kept", int(odd.sum()), what, place=place)
        )

    def _unspaced(self, message: str) -> InputError:
        return self._sheet.problem(self._sheet.header_line, self._time_column, message)


def _each_once(readings: ColumnReadings) -> ColumnReadings:
    """A value that is there twice counts once. Two that disagree are an error."""
    repeats = np.diff(readings.start_s) == 0
    if (differ := repeats & (readings.values[1:] != readings.values[:-1])).any():
        first = int(differ.argmax())
        raise readings.problem(
            first + 1,
            f"{readings.line_name(first)} has the same time and another value; "
            + _mend_for_twins(readings, first),
        )
    return readings.only(np.append(True, ~repeats)) if repeats.any() else readings


def _mend_for_twins(readings: ColumnReadings, first: int) -> str:
    sheet = readings.sheet
    one, other = (sheet.row(int(row)) for row in readings.rows[first : first + 2])
    for heading, cell, twin in zip(sheet.header, one, other, strict=True):
        if cell != twin and any(map(str.isalpha, cell)):
            return (
                f"if {quoted(heading)} tells meters apart ({quoted(cell)}, {quoted(twin)}), "
                "choose one with --where HEADING=TEXT"
            )
    return (
        "remove one row, choose one meter's rows with --where, "
        "or give --timezone if the file's clocks go back then"
    )


class Unspaced(ValueError):
    """The rows show no interval from a minute to an hour."""


def row_lengths_s(times_s: Ints, *, mark_ends: bool) -> Ints:
    """For distinct, rising times. A file may change its interval, as a new meter does."""
    if mark_ends:
        return row_lengths_s(-times_s[::-1], mark_ends=False)[::-1]
    if len(times_s) == 1:
        return np.array([LONGEST_INTERVAL_S])
    gaps_s = np.diff(times_s)
    _require_close_rows(gaps_s)
    starts = np.flatnonzero(np.diff(gaps_s, prepend=0))
    is_steady = np.diff(starts, append=len(gaps_s)) >= STEADY_GAPS
    steady = starts[is_steady & (gaps_s[starts] <= LONGEST_INTERVAL_S)]
    if len(steady):
        latest = np.searchsorted(steady, np.arange(len(times_s)), side="right") - 1
        steps_s = gaps_s[steady[np.maximum(latest, 0)]]
    else:
        steps_s = np.full(len(times_s), _usual_s(gaps_s))
    uneven = gaps_s % steps_s[:-1] != 0
    if uneven.mean() > MAX_UNEVEN_SHARE and uneven.sum() > 2:
        raise Unspaced("the rows are not evenly spaced; export means over a fixed interval")
    return np.asarray(np.minimum(steps_s, np.append(gaps_s, LONGEST_INTERVAL_S)))


def _require_close_rows(gaps_s: Ints) -> None:
    """A few rows that are close together do not make a daily table an hourly one."""
    if len(gaps_s) and (gaps_s <= LONGEST_INTERVAL_S).mean() < 0.1:
        hours = round(float(np.median(gaps_s)) / 3600, 2)
        raise Unspaced(
            f"the rows are {hours:g} hours apart; history needs a row every 1 to 60 minutes, "
            "so export it at a finer interval"
        )


def _usual_s(gaps_s: Ints) -> int:
    """The shortest gap that is common: the longer ones are where rows were lost."""
    lengths_s, counts = np.unique(gaps_s[gaps_s <= LONGEST_INTERVAL_S], return_counts=True)
    return int(lengths_s[counts * 4 >= counts.max()][0])


def column_lengths_s(times_s: Ints, rows_s: Ints, *, mark_ends: bool) -> Ints:
    """For the rows in which one column has values. Hourly weather may share a 15-minute file."""
    if mark_ends:
        return column_lengths_s(-times_s[::-1], rows_s[::-1], mark_ends=False)[::-1]
    gaps_s = np.diff(times_s)
    if len(gaps_s) < 2 or (own_s := gaps_s.min()) > LONGEST_INTERVAL_S:
        return rows_s
    is_regular = (gaps_s == own_s).mean() > 0.75 and not (gaps_s % own_s).any()
    is_no_chance = len(gaps_s) >= STEADY_GAPS or own_s >= 4 * rows_s.min()
    return np.maximum(rows_s, own_s) if is_regular and is_no_chance else rows_s
