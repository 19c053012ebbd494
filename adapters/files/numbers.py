"""Numbers as spreadsheets write them: decimal points or commas, and thousands marks."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from adapters.files.cells import CellProblem
from adapters.files.text import quoted
from plant.quantities import Floats

MAX_LENGTH = 40
NO_VALUE = {"", "-", "--", "—", "n/a", "na", "#n/a", "n/e", "null"}


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    digits = rf"(?:{grouped}{lakhs}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:e[+-]?\d+)?", re.ASCII)


SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}  # by decimal mark


def parse_numbers(columns: Sequence[Sequence[str]], separator: str) -> list[Floats]:
    """Each column as numbers, with NaN for a cell that says it has no value.

    "1,234" and "1.234" are read by the decimal mark that the file's other numbers prove.
    """
    if (plain := _plain_numbers(columns, separator)) is not None:
        return plain
    results, doubtful = [], []
    marks: set[str] = set()
    for column, cells in enumerate(columns):
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if cell.casefold() not in NO_VALUE:
                readings = _readings(cell)
                if not readings:
                    raise CellProblem(row, _why_not_a_number(cell), column)
                values[row] = next(iter(readings.values()))
                if len(readings) == 1:
                    marks.update(readings)
                elif readings["."] != readings[","]:
                    doubtful.append((column, row, readings))
        results.append(values)

    for column, row, readings in doubtful:
        cell = columns[column][row]
        if len(marks) == 1:
            results[column][row] = readings[next(iter(marks))]
        elif not marks and separator == "," and "." in cell:
            results[column][row] = readings["."]  # commas between cells go with decimal points
        else:
            small, large = sorted(readings.values(), key=abs)
            raise CellProblem(
                row,
                f"{quoted(cell)} may be {small:g} or {large:.0f}, and the other numbers do not "
                f"settle which; write {small:.4f} or {large:.0f}, and one decimal mark throughout",
                column,
            )
    return results


def _plain_numbers(columns: Sequence[Sequence[str]], separator: str) -> list[Floats] | None:
    """The quick way, for the usual file: bare digits, and one decimal mark beyond doubt."""
    cells = {cell for column in columns for cell in column} - {""}
    for mark in SPELLINGS:
        plain = re.compile(rf"-?[0-9]{{1,18}}(?:[{mark}][0-9]{{1,20}})?")
        if all(map(plain.fullmatch, cells)) and (
            (separator, mark) == (",", ".") or any(len(_readings(cell)) == 1 for cell in cells)
        ):
            values = {cell: float(cell.replace(mark, ".")) for cell in cells} | {"": math.nan}
            return [np.array([values[cell] for cell in column]) for column in columns]
    return None


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that it can be read with."""
    if len(cell) > MAX_LENGTH or any(unicodedata.category(c) == "No" for c in cell):
        return {}  # 10² would become 102 below
    text = unicodedata.normalize("NFKC", cell).lower().replace("−", "-").replace("–", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    readings = {
        mark: float(re.sub(rf"[^\de+\-{mark}]", "", text).replace(mark, "."))
        for mark, spelling in SPELLINGS.items()
        if spelling.fullmatch(text)
    }
    return readings if all(map(math.isfinite, readings.values())) else {}


def _why_not_a_number(cell: str) -> str:
    if cell.startswith(("#", "=")):
        return f"{quoted(cell)} is a spreadsheet's formula or error; save the value instead"
    if re.fullmatch(r"\D{0,5}[\d., ]+\D{0,12}", cell[:MAX_LENGTH]) and re.search(
        r"[^\d., -]", cell
    ):
        return f"{quoted(cell)} is not a plain number; remove the unit or word beside it"
    return f"{quoted(cell)} is not a finite number; write one such as 12.5"
