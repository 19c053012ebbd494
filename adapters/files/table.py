"""A table of times and quantities, as people and spreadsheets save it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from adapters.files.cells import CellProblem
from adapters.files.headings import (
    Heading,
    Quantity,
    WrongUnit,
    recognise,
    resembled,
    time_heading,
    words,
)
from adapters.files.numbers import parse_numbers
from adapters.files.sheet import Sheet, read_sheet
from adapters.files.text import quoted
from adapters.files.times import parse_times
from plant.errors import InputError
from plant.quantities import Floats, Ints
from plant.schema import nearest
from plant.site import Site

MAX_IGNORED_NAMED = 8


@dataclass(frozen=True)
class Layout:
    """What a kind of file may hold."""

    quantities: tuple[Quantity, ...]
    max_bytes: int
    max_rows: int
    unused: frozenset[str] = frozenset()  # headings that are expected, and left unread


@dataclass(frozen=True, eq=False)
class TimedTable:
    """Rows by rising time, each time once, in our units."""

    name: str
    zone: ZoneInfo
    header_line: int
    lines: Ints
    times_s: Ints
    columns: dict[str, Floats]  # NaN where a cell has no value; empty columns are left out
    ignored: tuple[str, ...]

    def problem(self, row: int, column: str, message: str) -> InputError:
        return InputError(f"{self.name}, line {self.lines[row]}, column {column}: {message}")

    def time(self, row: int) -> str:
        return datetime.fromtimestamp(int(self.times_s[row]), self.zone).isoformat(" ", "minutes")


def read_table(path: Path, layout: Layout, site: Site) -> TimedTable:
    currency = site.site.currency
    stems = {stem.partition("_")[0] for q in layout.quantities for stem in q.stems}

    def header_score(cells: list[str]) -> int:
        if len(cells) < 2:
            return 0
        known = sum(words(cell).partition("_")[0] in stems for cell in cells)
        return known + any(map(time_heading, cells))

    sheet = read_sheet(path, header_score, layout.max_bytes, layout.max_rows)
    clock_columns, in_utc = _clock_columns(sheet)
    headings, ignored = _value_columns(sheet, layout, currency, clock_columns)
    if sheet.rows and _is_units_row(sheet.rows[0], [*clock_columns, *headings]):
        headings = _with_units(sheet, headings, currency)
        in_utc |= any(words(sheet.rows[0][at]) in ("utc", "gmt") for at in clock_columns)
        sheet = replace(sheet, rows=sheet.rows[1:], lines=sheet.lines[1:])
    if not sheet.rows:
        raise InputError(f"{sheet.name}: no rows below the header; add one for each step")

    try:
        stamps = [" ".join(row[at] for at in clock_columns) for row in sheet.rows]
        times_s = parse_times(stamps, UTC if in_utc else site.zone)
    except CellProblem as problem:
        raise _at(sheet, sheet.lines[problem.row], clock_columns[-1], str(problem)) from None
    columns = _values(sheet, headings)
    lines = np.array(sheet.lines, dtype=np.int64)
    return _in_order(
        TimedTable(sheet.name, site.zone, sheet.header_line, lines, times_s, columns, ignored)
    )


def _at(sheet: Sheet, line: int, column: int, message: str) -> InputError:
    return InputError(
        f"{sheet.name}, line {line}, column {quoted(sheet.header[column])[1:-1]}: {message}"
    )


def _clock_columns(sheet: Sheet) -> tuple[list[int], bool]:
    """The column of times, or those of date and time; and whether they are headed as UTC."""
    found = {at: kind for at, cell in enumerate(sheet.header) if (kind := time_heading(cell))}
    if not found or len(sheet.header) < 2:
        slips = [c for c in sheet.header if nearest(words(c).partition("_")[0], ["time", "date"])]
        mend = (
            f'if {quoted(slips[0])} holds the start of each step, rename it "time"'
            if slips and len(sheet.header) > 1
            else "begin with a header such as time,electric_kw or time,import_price, "
            "with commas, semicolons or tabs between the columns"
        )
        raise InputError(f"{sheet.name}, line {sheet.header_line}: no time column; {mend}")
    dates = [at for at, (kind, _) in found.items() if kind == "date"]
    times = [at for at, (kind, _) in found.items() if kind == "time"]
    if len(times) > 1 and not any(found[at][1] for at in times):
        raise _at(sheet, sheet.header_line, times[1], "a second time column; remove one")
    times.sort(key=lambda at: not found[at][1])  # UTC has no repeated hour
    has_date = times and sheet.rows and re.search(r"\d[-/.年].*[-/.月]", sheet.rows[-1][times[0]])
    chosen = times[:1] if has_date else dates[:1] + times[:1]
    return chosen, any(found[at][1] for at in chosen)


def _value_columns(
    sheet: Sheet, layout: Layout, currency: str, clock_columns: Sequence[int]
) -> tuple[dict[int, Heading], tuple[str, ...]]:
    headings: dict[int, Heading] = {}
    unknown, wrong_units = [], {}
    for at, cell in enumerate(sheet.header):
        if at in clock_columns or not cell or words(cell) in layout.unused:
            continue
        try:
            heading = recognise(cell, layout.quantities, currency)
        except WrongUnit as error:
            heading, wrong_units[at] = None, error
        if heading is None:
            unknown.append(at)
        elif any(other.quantity == heading.quantity for other in headings.values()):
            message = f"a second {heading.quantity.name} column; remove or rename one"
            raise _at(sheet, sheet.header_line, at, message)
        else:
            headings[at] = heading

    present = [heading.quantity for heading in headings.values()]
    absent = [quantity for quantity in layout.quantities if quantity not in present]
    for at in unknown:
        if at in wrong_units and wrong_units[at].quantity in absent:
            raise _at(sheet, sheet.header_line, at, str(wrong_units[at]))
        if meant := resembled(sheet.header[at], absent):
            message = f"unknown column; did you mean {meant.name}? Rename or remove it"
            raise _at(sheet, sheet.header_line, at, message)
    return headings, tuple(quoted(sheet.header[at]) for at in unknown[:MAX_IGNORED_NAMED])


def _is_units_row(row: list[str], columns: Sequence[int]) -> bool:
    return not any(re.match(r"\W*\d", row[at]) for at in columns)


def _with_units(sheet: Sheet, headings: dict[int, Heading], currency: str) -> dict[int, Heading]:
    result = dict(headings)
    for at, heading in headings.items():
        if unit := words(sheet.rows[0][at]):
            conversion = heading.quantity.convert(unit, currency)
            if conversion is None:
                raise _at(
                    sheet, sheet.lines[0], at, str(WrongUnit(sheet.rows[0][at], heading.quantity))
                )
            if heading.conversion not in (None, conversion):
                message = f"the unit {quoted(sheet.rows[0][at])} is not the heading's; correct one"
                raise _at(sheet, sheet.lines[0], at, message)
            result[at] = replace(heading, conversion=conversion)
    return result


def _values(sheet: Sheet, headings: dict[int, Heading]) -> dict[str, Floats]:
    try:
        numbers = parse_numbers([[r[at] for r in sheet.rows] for at in headings], sheet.separator)
    except CellProblem as problem:
        at = list(headings)[problem.column]
        raise _at(sheet, sheet.lines[problem.row], at, str(problem)) from None
    columns = {}
    for (at, heading), written in zip(headings.items(), numbers, strict=True):
        quantity, (factor, shift) = heading.quantity, heading.conversion or (1.0, 0.0)
        with np.errstate(over="ignore"):
            values = written * factor + shift
        if (outside := (values < quantity.low) | (values > quantity.high)).any():
            row = int(outside.argmax())
            raise _at(
                sheet,
                sheet.lines[row],
                at,
                f"{quoted(sheet.rows[row][at])} is out of range; give {quantity.low:,.0f} to "
                f"{quantity.high:,.0f} in {quantity.unit}",
            )
        if not np.isnan(values).all():
            columns[quantity.name] = values
    return columns


def _in_order(table: TimedTable) -> TimedTable:
    """Sorted by time. A row that is there twice counts once; two that disagree are an error."""
    order = np.argsort(table.times_s, kind="stable")
    repeats = np.diff(table.times_s[order]) == 0
    first, second = order[:-1][repeats], order[1:][repeats]
    for name, values in table.columns.items():
        same = np.isclose(values[first], values[second], rtol=0, atol=0, equal_nan=True)
        if not same.all():
            at = int(same.argmin())
            raise table.problem(
                second[at],
                "time",
                f"{table.time(second[at])} is also on line {table.lines[first[at]]}, "
                f"with another {name}; remove one row, or correct its time",
            )
    keep = order[np.append(True, ~repeats)]
    return replace(
        table,
        lines=table.lines[keep],
        times_s=table.times_s[keep],
        columns={name: values[keep] for name, values in table.columns.items()},
    )
