"""An import's report, for a person."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from adapters.files.history.report import (
    ColumnReport,
    Finding,
    ImportReport,
    QuantityReport,
    TableReport,
    Understanding,
)
from adapters.files.text import quoted
from controller.views.terminal import Column, Terminal
from controller.views.wording import amount, count, number
from plant.history import PRICES, HistoryChange

MAX_LISTED = 30
ORDERS = {"dmy": "day before month", "mdy": "month before day", "ymd": "year first"}
ACTIONS = {"missing": "Now missing", "zero": "Now 0", "kept": "Kept"}


def show_import(
    terminal: Terminal,
    report: ImportReport,
    changes: Mapping[str, HistoryChange],
    zone: ZoneInfo,
    database: Path,
    *,
    dry_run: bool,
) -> None:
    alike: dict[Understanding, list[TableReport]] = {}
    for table in report.tables:
        alike.setdefault(table.understanding, []).append(table)
    for at, (understanding, tables) in enumerate(alike.items()):
        more = f" and {len(tables) - 1:,} more like it" if len(tables) > 1 else ""
        if at:
            terminal.line()
        terminal.line(tables[0].name + more, "bold")
        terminal.pairs(list(_understood(understanding, tables)))
    for name in report.sheets_passed_over:
        terminal.line(f"Not read, as it has no table of times: {name}", "yellow")

    _show_values(terminal, report.quantities, zone)
    terminal.heading("Suspect values" if report.findings else "No suspect values.")
    for finding in report.findings:
        terminal.bullet(finding_text(finding, zone), "yellow")
    _show_changes(terminal, changes, database, dry_run=dry_run)


def _understood(
    understood: Understanding, tables: Sequence[TableReport]
) -> Iterator[tuple[str, str, str]]:
    commas = ", decimal commas" * (understood.decimal_mark == ",")
    yield "Form", understood.form + commas, ""
    rows = [f"{sum(table.rows for table in tables):,} read"]
    if filtered := sum(table.rows_filtered_out for table in tables):
        rows.append(f"{filtered:,} left out by --where")
    if lines := [line for table in tables for line in table.lines_passed_over]:
        rows.append(f"{len(lines):,} passed over as totals or remarks, from line {lines[0]}")
    yield "Rows", "; ".join(rows), ""

    is_instant = all(column.cumulative for column in understood.columns) and understood.columns
    time = [
        "when each reading was taken"
        if is_instant
        else f"the {understood.stamps} of each interval",
        f"in {understood.zone}" if understood.zone else "with its own offset",
        *([f"as {understood.counted_in}"] if understood.counted_in else []),
        *([ORDERS[understood.date_order]] if understood.date_order else []),
    ]
    yield "Time", f"{' and '.join(map(quoted, understood.time_columns))}: {', '.join(time)}", ""
    for quantity in dict.fromkeys(column.quantity for column in understood.columns):
        columns = [column for column in understood.columns if column.quantity == quantity]
        is_doubtful = any(each.unit_from == "assumed" or each.overruled_unit for each in columns)
        yield quantity, "; plus ".join(map(_source, columns)), "yellow" * is_doubtful

    for reason, label in (("empty", "Empty"), ("ignored", "Ignored"), ("unknown", "Not read")):
        names = [
            quoted(each.heading) + (f" ({each.resembles}?)" if each.resembles else "")
            for each in understood.unread
            if each.reason == reason
        ]
        more = f" and {len(names) - MAX_LISTED} more" if len(names) > MAX_LISTED else ""
        if names and reason == "unknown":
            yield label, f"{', '.join(names[:MAX_LISTED])}{more}. --column names one.", "yellow"
        elif names:
            yield label, ", ".join(names[:MAX_LISTED]) + more, ""


def _source(column: ColumnReport) -> str:
    unit = column.unit
    given = f"in {unit.name}"
    if column.unit_from == "assumed":
        given = f"has no unit, so taken as {unit.name}"
    elif column.cumulative:
        given = f"is a running total in {unit.name}"
    elif unit.per_interval:
        given += " per interval"
    if column.overruled_unit:
        given += f" (the file says {quoted(column.overruled_unit)})"
    steps = [
        *(["differences"] if column.cumulative else []),
        *([f"× {column.scale:g} (--scale)"] if column.scale != 1 else []),
        *([f"× {unit.factor:.5g}"] if unit.factor != 1 else []),
        *([f"− {-unit.shift:.5g}"] if unit.shift else []),
        *(["/ its hours"] if unit.per_interval else []),
    ]
    return f"{quoted(column.heading)} {given}" + (f": {' '.join(steps)}" if steps else "")


def _show_values(
    terminal: Terminal, quantities: Mapping[str, QuantityReport], zone: ZoneInfo
) -> None:
    terminal.heading(f"Period and interval, in {zone}")
    by_period: dict[str, list[str]] = {}
    for name, each in quantities.items():
        minutes = [f"{seconds / 60:g}" for seconds in each.intervals_s]
        every = " or ".join(minutes) if len(minutes) < 4 else f"mostly {minutes[0]}"
        period = f"{_time(each.start_s, zone)} to {_time(each.end_s, zone)}, every {every} min"
        by_period.setdefault(period, []).append(name)
    for period, names in by_period.items():
        terminal.line(period + f": {', '.join(names)}" * (len(by_period) > 1), lead="  ")

    def column(heading: str, key: str) -> Column:
        values = {name: getattr(each, key) for name, each in quantities.items()}
        cells = [number(v, 3) if name in PRICES else amount(v) for name, v in values.items()]
        return Column(heading, cells)

    terminal.line()
    summaries = quantities.values()
    terminal.table(
        Column("", list(quantities), left=True),
        [
            Column("Values", [number(each.count) for each in summaries]),
            column("Least", "least"),
            column("Mean", "mean"),
            column("Most", "most"),
        ],
    )
    with_gaps = [(name, each.gaps) for name, each in quantities.items() if each.gaps.count]
    terminal.heading("Gaps, which stay missing" if with_gaps else "No gaps.")
    for name, gaps in with_gaps:
        assert gaps.longest_start_s is not None
        longest = f"{_span(gaps.longest_s)} from {_time(gaps.longest_start_s, zone)}"
        several = f"{count(gaps.count, 'gap')}, {_span(gaps.total_s)} in all; the longest is "
        terminal.bullet(f"{name}: {several * (gaps.count > 1)}{longest}")


def finding_text(finding: Finding, zone: ZoneInfo) -> str:
    example = [
        *([f"{finding.value:.8g}"] if finding.value is not None else []),
        *([f"at {_time(finding.first_s, zone)}"] if finding.first_s is not None else []),
        *([f"in {finding.place}"] if finding.place else []),
    ]
    subject = count(finding.count, "row")
    if finding.quantity:
        subject = f"{finding.quantity}, {count(finding.count, 'value')}"
    return (
        f"{subject}: {finding.what} ({'first ' * (finding.count > 1)}{' '.join(example)}). "
        f"{ACTIONS[finding.action]}. {finding.advice}"
    ).rstrip()


def _show_changes(
    terminal: Terminal, changes: Mapping[str, HistoryChange], database: Path, *, dry_run: bool
) -> None:
    if dry_run:
        terminal.heading(f"Dry run: nothing was stored. In {database} these would be:")
    elif any(change.added or change.replaced for change in changes.values()):
        terminal.heading(f"Stored in {database}")
    else:
        terminal.heading(f"Nothing changed: {database} holds all of this already")
    terminal.table(
        Column("", list(changes), left=True),
        [
            Column(key.capitalize(), [number(getattr(each, key)) for each in changes.values()])
            for key in ("added", "replaced", "unchanged")
        ],
    )


def _time(seconds: int, zone: ZoneInfo) -> str:
    return f"{datetime.fromtimestamp(seconds, zone):%Y-%m-%d %H:%M}"


def _span(seconds: int) -> str:
    if seconds < 3600:
        return f"{seconds / 60:g} min"
    return (
        f"{amount(seconds / 3600)} h" if seconds < 72 * 3600 else f"{amount(seconds / 86400)} days"
    )
