"""One table as history."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from adapters.files.cells import CellProblem
from adapters.files.clock import counted_in, is_time, time_kind
from adapters.files.headings import known_headings, words
from adapters.files.history import values
from adapters.files.history.codis import codis_options, codis_score, is_codis
from adapters.files.history.column_readings import ColumnReadings
from adapters.files.history.columns import QUANTITIES, choose_columns, matching_columns, with_scales
from adapters.files.history.options import ImportOptions
from adapters.files.history.quantities import HISTORY_QUANTITIES
from adapters.files.history.report import (
    ColumnReport,
    Finding,
    TableReport,
    Understanding,
    UnreadColumn,
)
from adapters.files.history.rows import cell_problem, choose_clock, filtered, row_times
from adapters.files.history.spacing import Spacing
from adapters.files.numbers import NO_VALUE, parse_numbers
from adapters.files.sheet import Progress, Sheet
from adapters.files.unit_row import split_unit_row, without_currency
from plant.history import History
from plant.quantities import Floats
from plant.site import Site

NO_READING = NO_VALUE | {"nan", "none", "nil", "missing", "no data", "---", "?", "–", "無", "缺值"}


@dataclass(frozen=True, eq=False)
class HistoryTable:
    history: History
    report: TableReport
    findings: list[Finding]
    names_used: set[str]  # of those in --scale and --cumulative


def header_score(cells: list[str], options: ImportOptions) -> int:
    named = sum(bool(matching_columns(cells, n)) for n in options.headings if not n.isdigit())
    if named and any(map(is_time, cells)):
        return 0  # a row of data, in which some text happens to match
    has_time = any(map(time_kind, cells))
    known = known_headings(cells, QUANTITIES)
    # A title may name quantities too, so they count in full only beside a column for the time.
    counted = known if has_time or not cells[0] else min(known, 1)
    return 10 * named + 3 * has_time + counted + codis_score(cells)


def read_history_table(
    sheet: Sheet, path: Path, site: Site, options: ImportOptions, progress: Progress
) -> HistoryTable:
    day, from_codis = "", is_codis(sheet)
    if from_codis:
        options, day = codis_options(sheet, path, options)
    clock = choose_clock(sheet, options)
    whole, unit_row = split_unit_row(sheet, clock)
    sheet, asked = filtered(whole, options.filters)
    lengths = _length_columns(sheet)
    taken = [*clock.columns, *asked, *lengths.values()]
    read, unread = choose_columns(sheet, unit_row, taken, options, site.site.currency)
    read, names_used = with_scales(sheet, read, options)
    sheet = without_currency(sheet, {at: c.quantity for at, c in read.items()}, site.site.currency)

    times = row_times(sheet, clock, options.zone or unit_row.zone or site.zone, options, day)
    progress(0.3)
    numbers, decimal_mark = _numbers(sheet, [*read, *lengths.values()], options)
    progress(0.8)
    minutes = {quantity: (at, numbers[at]) for quantity, at in lengths.items()}
    spacing = Spacing(sheet, clock.columns[-1], times, minutes, is_hourly=from_codis)
    history, findings = _series(spacing, read, numbers)

    for at in [at for at in read if np.isnan(numbers[at]).all()]:
        unread[at] = UnreadColumn(read.pop(at).heading, "empty")
    if from_codis:  # its units and its other columns are the format's, not the user's choice
        read = {at: replace(c, unit_from="file", overruled_unit=None) for at, c in read.items()}
        unread = {at: replace(column, resembles=None) for at, column in unread.items()}
    understanding = Understanding(
        form=f"CODiS report, {sheet.form}" if from_codis else sheet.form,
        time_columns=tuple(sheet.header[at] or f"column {at + 1}" for at in clock.columns),
        counted_in=count.name if (count := counted_in(sheet, clock)) else None,
        zone=times.zone,
        stamps="end" if times.mark_ends else "start",
        date_order=times.date_order,
        decimal_mark=decimal_mark,
        columns=tuple(read.values()),
        unread=tuple(unread[at] for at in sorted(unread)),
    )
    rows = len(sheet.lines)
    report = TableReport(
        sheet.name, understanding, rows, len(whole.lines) - rows, sheet.passed_over
    )
    return HistoryTable(
        history, report, [*times.findings, *spacing.findings, *findings], names_used
    )


def _length_columns(sheet: Sheet) -> dict[str, int]:
    """`dispatch export history` adds these where intervals differ in length."""
    return {
        name: at
        for at, heading in enumerate(map(words, sheet.header))
        if (name := heading.removeprefix("minutes_")) != heading and name in HISTORY_QUANTITIES
    }


def _numbers(
    sheet: Sheet, columns: list[int], options: ImportOptions
) -> tuple[dict[int, Floats], str | None]:
    try:
        numbers, mark = parse_numbers(
            [sheet.columns[at] for at in columns],
            sheet.separator,
            mark=options.decimal_mark if sheet.separator else None,
            no_value=NO_READING | {text.strip().casefold() for text in options.missing},
        )
    except CellProblem as problem:
        raise cell_problem(sheet, columns[problem.column], problem) from None
    for text in options.missing:  # -1 is also -1.0
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            continue
        for column in numbers:
            column[column == number] = np.nan
    return dict(zip(columns, numbers, strict=True)), mark


def _series(
    spacing: Spacing, read: Mapping[int, ColumnReport], numbers: Mapping[int, Floats]
) -> tuple[History, list[Finding]]:
    history, findings = {}, []
    for quantity in dict.fromkeys(column.quantity for column in read.values()):
        parts: list[ColumnReadings] = []
        for at, column in read.items():
            if column.quantity == quantity:
                readings, sentinels = values.without_sentinels(
                    spacing.place(at, column, numbers[at])
                )
                readings, doubts = values.amounts(readings)
                findings += [*sentinels, *doubts]
                parts.append(values.converted(readings))
        series, faults = values.possible(values.summed(parts))
        findings += faults
        if len(series.values):
            history[quantity] = series
    return history, findings
