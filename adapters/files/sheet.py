"""Finding the table in a text file: its separator, its header and its rows."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from adapters.files.text import printable, read_text
from plant.errors import InputError

SEPARATORS = ",;\t|"
MAX_TITLE_ROWS = 50
MAX_COLUMNS = 200
MAX_LINES_PER_ROW = 3  # leaves room for blank lines, which some exports put after every row
MAX_LINE_LENGTH = 20_000
TOTALS = re.compile(r"(grand |sub)?totals?|sum|average|mean|min|max|合計|總計|小計|平均", re.I)


@dataclass(frozen=True)
class Sheet:
    """Cells as text, without blank rows, comments and totals. Rows are as wide as the header."""

    name: str  # the file's, for messages
    separator: str
    header: list[str]
    header_line: int
    rows: list[list[str]]
    lines: list[int]  # where each row is in the file


def read_sheet(
    path: Path, header_score: Callable[[list[str]], int], max_bytes: int, max_rows: int
) -> Sheet:
    """The header is the first of the top rows, under any separator, with the highest score."""
    name = printable(str(path))
    text = read_text(path, max_bytes, legacy_encodings=True)
    if text.lstrip()[0] in "<{[":
        raise InputError(f"{name}: this is a web page, XML or JSON, not a table; save it as CSV")
    if text.count("\n") > MAX_LINES_PER_ROW * max_rows:
        raise InputError(f"{name}: over the limit of {max_rows:,} rows; make the file shorter")
    if long := re.search(rf"(?m)^.{{{MAX_LINE_LENGTH + 1}}}", text):
        line = text.count("\n", 0, long.start()) + 1
        raise InputError(
            f"{name}, line {line}: over the limit of {MAX_LINE_LENGTH:,} characters; "
            "put each row on a line of its own"
        )

    top = list(islice(io.StringIO(text), MAX_TITLE_ROWS + 1))
    candidates = [
        (
            line,
            separator,
            _trimmed(next(csv.reader([content], delimiter=separator, skipinitialspace=True), [])),
        )
        for line, content in enumerate(top, 1)
        if content.strip()
        for separator in SEPARATORS
    ]
    if not candidates:
        raise InputError(f"{name}: no header in the first {MAX_TITLE_ROWS} lines; move it up")
    header_line, separator, header = max(
        candidates, key=lambda c: (header_score(c[2][:MAX_COLUMNS]), len(c[2]) > 1)
    )
    if len(header) > MAX_COLUMNS:
        raise InputError(
            f"{name}, line {header_line}: over the limit of {MAX_COLUMNS} columns; "
            "remove those that are not needed"
        )

    rows: list[list[str]] = []
    lines = []
    for line, cells in _rows(name, text, separator, header_line):
        first = next(filter(None, cells))
        is_remark = first.startswith(("#", "```")) and not re.match(r"#+$|#[A-Z]", first)
        is_total = TOTALS.fullmatch(first.rstrip(":")) and not re.search(r"\d:\d", "".join(cells))
        if is_remark or is_total or cells == header:
            continue
        if len(cells) > len(header) > 1:
            cause = "a decimal comma or thousands mark" if separator == "," else "a separator"
            raise InputError(
                f"{name}, line {line}: {len(cells)} cells under {len(header)} headings; "
                f"name every column, and put quotes around a cell that holds {cause}"
            )
        if len(rows) == max_rows:
            raise InputError(
                f"{name}, line {line}: over the limit of {max_rows:,} rows; make the file shorter"
            )
        rows.append(cells + [""] * (len(header) - len(cells)))
        lines.append(line)
    return Sheet(name, separator, header, header_line, rows, lines)


def _rows(name: str, text: str, separator: str, after: int) -> Iterator[tuple[int, list[str]]]:
    def unclosed(line: int) -> InputError:
        return InputError(f'{name}, line {line}: a quote (") is never closed; close or remove it')

    below = islice(io.StringIO(text), after, None)
    reader = csv.reader(below, delimiter=separator, skipinitialspace=True)
    line = after + 1
    try:
        for cells in reader:
            spans_lines = after + reader.line_num > line
            # An open quote would swallow the rows below it, and nobody would miss them.
            if spans_lines and any(re.search(rf"\n.*\d:\d\d.*[{separator}]", c) for c in cells):
                raise unclosed(line)
            if any(cells) and (trimmed := _trimmed(cells)):
                yield line, trimmed
            line = after + reader.line_num + 1
    except csv.Error:
        raise unclosed(line) from None


def _trimmed(cells: list[str]) -> list[str]:
    """Without padding, empty cells at the end, or the ="…" in which portals wrap text."""
    cells = [cell.strip().strip("\u200b\ufeff\u200e\u200f") for cell in cells]
    cells = [cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
