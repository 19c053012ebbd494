"""Which rows of a table are read, and when each one is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from fnmatch import fnmatchcase

import numpy as np

from adapters.files.cells import CellProblem
from adapters.files.clock import Clock, clock_of, find_clock, hour_numbers, is_time, stamps
from adapters.files.history.columns import column_named, listed
from adapters.files.history.options import ImportOptions, RowFilter
from adapters.files.history.report import Finding
from adapters.files.sheet import Sheet
from adapters.files.text import quoted
from adapters.files.times import read_times
from plant.errors import InputError
from plant.quantities import Flags, Ints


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
