"""Downloads from CODiS, the observation archive of Taiwan's Central Weather Administration."""

import re
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

from adapters.files.headings import words
from adapters.files.history.options import ImportOptions, NamedColumn
from adapters.files.history.quantities import HISTORY_QUANTITIES
from adapters.files.sheet import Sheet
from adapters.files.text import quoted
from plant.errors import InputError

HOUR_HEADINGS = ("obs_time", "obstime", "觀測時間_hour", "觀測時間_day", "觀測時間_month")
DAILY_ONLY = {"t_max", "stn_pres_max", "觀測時間_day", "觀測時間_month"}
COLUMNS = {  # by the English heading and the Chinese
    ("temperature", "氣溫_c"): ("temperature_c", "C"),
    ("ws", "風速_m_per_s"): ("wind_speed_ms", "m/s"),
    ("globl_rad", "globlrad", "全天空日射量_mj_per_m2"): ("ghi_wm2", "MJ/m2"),
}
MARKS = ("X", "/", "...", "…", "T", "&", "V")  # a fault, unknown, not observed and the like


def codis_score(cells: list[str]) -> int:
    """A report has a Chinese header and an English one. The lower of the two has to win."""
    found = [HOUR_HEADINGS.index(text) for text in map(words, cells) if text in HOUR_HEADINGS]
    return 0 if not found else 200 if found[0] < 2 else 100


def is_codis(sheet: Sheet) -> bool:
    if not codis_score(sheet.header):
        return False
    hours = sheet.columns[_hour_column(sheet)]
    return not any(":" in cell for cell in hours)  # other sources put a whole time there


def codis_options(sheet: Sheet, path: Path, given: ImportOptions) -> tuple[ImportOptions, str]:
    """The options that such a file calls for, and its date unless a column holds that."""
    headings = [words(cell) for cell in sheet.header]
    hour_at = _hour_column(sheet)
    is_of_month = (
        re.fullmatch(r"\w{6}-\d{4}-\d\d( ?\(\d+\))?", path.stem) and "date" not in headings
    )
    if DAILY_ONLY & {*headings} or is_of_month:
        raise InputError(
            f"{sheet.name}: this is a CODiS monthly or yearly report, with a row for each day or "
            "month; history needs hourly rows, so download the daily reports (日報表)"
        )
    dated = [at for at, heading in enumerate(headings) if heading in ("date", "日期")]
    in_name = re.search(r"(?<!\d)\d{4}-\d\d-\d\d(?!\d)", path.name)
    if not (dated or in_name):
        raise InputError(
            f"{sheet.name}: a CODiS daily report has its date only in its name, and "
            f"{quoted(path.name)} has none; name it as downloaded, like 467110-2025-07-15.csv"
        )
    named = {column.quantity for column in given.columns}
    told = {words(column.heading) for column in given.columns}
    columns = [
        NamedColumn(sheet.header[at], HISTORY_QUANTITIES[name], unit)
        for spellings, (name, unit) in COLUMNS.items()
        for at, heading in enumerate(headings)
        if heading in spellings and heading not in told and HISTORY_QUANTITIES[name] not in named
    ]
    options = replace(
        given,
        columns=(*given.columns, *columns),
        time=[sheet.header[at] for at in (*dated[:1], hour_at)],
        stamps="end",
        zone=ZoneInfo("Asia/Taipei"),
        missing=(*given.missing, *MARKS),
    )
    return options, in_name[0] if in_name and not dated else ""


def _hour_column(sheet: Sheet) -> int:
    return next(at for at, cell in enumerate(sheet.header) if words(cell) in HOUR_HEADINGS)
