"""What an import understood, and what it doubts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from adapters.tables.units import Unit


@dataclass(frozen=True)
class ColumnReport:
    heading: str
    quantity: str
    unit: Unit
    unit_from: Literal["file", "option", "assumed"]
    overruled_unit: str | None = None  # the file's, where an option gave another
    scale: float = 1
    cumulative: bool = False


@dataclass(frozen=True)
class UnreadColumn:
    heading: str
    reason: Literal["unknown", "ignored", "empty"]
    resembles: str | None = None  # a quantity, as options spell it


@dataclass(frozen=True)
class Understanding:
    """How a table was read. Files from one source have equal ones."""

    form: str
    time_columns: tuple[str, ...]
    counted_in: str | None  # where the times are bare numbers
    zone: str | None  # None where every time has its own offset
    stamps: Literal["start", "end"]
    date_order: str | None  # where the spelling leaves it open
    decimal_mark: str | None
    columns: tuple[ColumnReport, ...]
    unread: tuple[UnreadColumn, ...]


@dataclass(frozen=True)
class TableReport:
    name: str  # the file's, and in a workbook the sheet's
    understanding: Understanding
    rows: int  # that were read
    rows_filtered_out: int
    lines_passed_over: tuple[int, ...]  # totals, comments and footers


Action = Literal["missing", "zero", "kept"]


@dataclass(frozen=True)
class Finding:
    """Suspect values of one kind, with the first of them as the example."""

    code: str
    quantity: str | None  # None for whole rows
    action: Action  # what they became
    count: int
    what: str  # in words
    first_s: int | None = None
    value: float | None = None
    place: str | None = None  # the file and line
    advice: str = ""


def combined(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """One of each kind for each quantity, however many files have it."""
    firsts: dict[tuple[str, str | None], Finding] = {}
    for finding in findings:
        key = finding.code, finding.quantity
        first = firsts.get(key)
        firsts[key] = replace(first, count=first.count + finding.count) if first else finding
    return tuple(firsts.values())


@dataclass(frozen=True)
class Gaps:
    """Time without values, between a quantity's first value and its last."""

    count: int
    total_s: int
    longest_s: int
    longest_start_s: int | None


@dataclass(frozen=True)
class QuantityReport:
    count: int
    start_s: int
    end_s: int
    intervals_s: tuple[int, ...]  # the commonest first
    least: float
    mean: float
    most: float
    gaps: Gaps


@dataclass(frozen=True)
class ImportReport:
    tables: tuple[TableReport, ...]
    sheets_passed_over: tuple[str, ...]  # those of a workbook that hold no table
    quantities: Mapping[str, QuantityReport]
    findings: tuple[Finding, ...]
