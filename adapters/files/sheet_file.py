"""The tables in a file. Its first bytes tell what it is, not its name."""

from collections.abc import Generator
from pathlib import Path

from adapters.files.decoding import OLD_OFFICE, ZIP, decode, read_bytes
from adapters.files.delimited import read_delimited
from adapters.files.sheet import HeaderScore, Limits, Progress, Sheet
from adapters.files.text import printable
from plant.errors import InputError


def read_sheets(
    path: Path,
    score: HeaderScore,
    limits: Limits,
    only: str | None = None,
    progress: Progress = lambda _: None,
) -> Generator[Sheet, None, None]:
    """A text file's table, or a workbook's sheets. `only` names one of those."""
    name = printable(str(path))
    data = read_bytes(path, limits.max_bytes)
    if data.startswith(OLD_OFFICE):
        raise InputError(
            f"{name}: this is an old Excel or Word file (.xls), or has a password; "
            "save it as .xlsx without a password, or as CSV"
        )
    if data.startswith(ZIP):
        from adapters.files.workbook import read_workbook

        yield from read_workbook(name, data, score, limits, only, progress)
        return
    text, encoding = decode(data, name, legacy_encodings=True)
    del data  # a large file is held once at a time
    sheet = read_delimited(name, text, encoding, score, limits, progress)
    del text
    yield sheet
