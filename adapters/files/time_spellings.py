"""The ways in which people write one date and one time of day."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date

from adapters.files.text import quoted

YEARS = range(1971, 2100)
MINGUO_EPOCH = 1911  # Taiwan's year 114 is 2025
EXAMPLE = "2025-07-15 14:00"
ORDERS = ("ymd", "dmy", "mdy")
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)

USUAL = re.compile(r"([0-9./-]{6,10})[T ]([0-9]{1,2}:[0-9:]+(?:Z|[+-][0-9:]+| [AP]M)?)")
COMPACT = re.compile(r"^(\d{8})[t _]?(\d\d)(\d\d)(\d\d)?(?=$|[z+-])")
WEEKDAY = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |\(?(星期|週|周)[一二三四五六日天]\)?"
    r"|\([一二三四五六日]\)"
)
CLOCK = re.compile(
    r"(?:(?P<half_before>上午|下午) ?|(?<=\d)t|(?<=[ _日]))"
    r"(?P<hour>\d\d?)(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?P<half>[ap]\.?m\.?|上午|下午)?"
    r" ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?$"
)
DAY_S = 86_400


def split(cell: str) -> tuple[str, str]:
    """The cell's date and its time of day, each of which recurs down a column."""
    if usual := USUAL.fullmatch(cell):
        return usual[1], usual[2]
    text = _plain(cell)
    if not (clock := CLOCK.search(text)):
        return text, ""
    return text[: clock.start()], clock[0].removeprefix("t")


def _plain(cell: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", cell[:80]).lower().replace("−", "-").split())
    text = WEEKDAY.sub("", text.removeprefix("'"))
    if compact := COMPACT.match(text):
        return f"{compact[1]} {compact[2]}:{compact[3]}:{compact[4] or '00'}{text[compact.end() :]}"
    if not text.isascii():
        text = re.sub(r"(\d)[時时點点](\d\d)分?(?:(\d\d)秒)?", r"\1:\2:\3", text).rstrip(":")
    return text


def time_of_day(text: str) -> tuple[int, int | None] | None:
    """Seconds since midnight, and the offset from UTC if there is one."""
    if not text:
        return 0, None
    if not (clock := CLOCK.fullmatch(" " + text.lower(), 1)):
        return None
    hour = int(clock["hour"])
    if half := clock["half"] or clock["half_before"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half[0] in "p下" else 0)
    second = round(float((clock["second"] or "0").replace(",", ".")))
    since_midnight_s = hour * 3600 + int(clock["minute"] or 0) * 60 + second
    offset_s = int(clock["hours"] or 0) * 3600 + int(clock["minutes"] or 0) * 60
    if since_midnight_s > DAY_S or offset_s > 14 * 3600:
        return None
    if not (clock["utc"] or clock["sign"]):
        return since_midnight_s, None
    return since_midnight_s, -offset_s if clock["sign"] == "-" else offset_s


def days(text: str, told: str | None = None) -> dict[str, date]:
    """The date under each order that it can be read in. A spelling may allow only one."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bat\b|^民國", "", text).strip(" ,_日")
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.split(r"[-/., 年月]+", text.rstrip("."))
    if len(parts) != 3:
        return {}
    if parts[0].isalpha():
        only = "mdy"
    elif len(parts[0]) > 2 or "年" in text:
        only = "ymd"
    elif parts[1].isalpha() and told != "ymd":
        only = "dmy"
    else:
        orders = [told] if told else ["dmy"] if "." in text else ORDERS
        return {order: day for order in orders if (day := _day(parts, order))}
    day = _day(parts, only)
    return dict.fromkeys(ORDERS, day) if day else {}


def _day(parts: Sequence[str], order: str) -> date | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    named = [n for n, name in enumerate(MONTHS, 1) if len(month) > 2 and name.startswith(month)]
    try:
        full_year = int(year) + {2: 2000, 3: MINGUO_EPOCH, 4: 0}[len(year)]
        if len(year) == 2 and full_year - 100 in YEARS:
            full_year -= 100
        result = date(full_year, named[0] if named else int(month), int(day))
    except (KeyError, ValueError, OverflowError):
        return None
    return result if result.year in YEARS else None


def why_not_a_time(cell: str) -> str:
    text = _plain(cell)
    if not text:
        return f"the time is empty; write one such as {EXAMPLE}"
    if re.fullmatch(r"[\d.,]+", text) and text.count(".") < 2:
        return f"{quoted(cell)} is a number, not a time; write or format it like {EXAMPLE}"
    if CLOCK.fullmatch(" " + text, 1):
        return f"{quoted(cell)} has no date; write it like {EXAMPLE}"
    if re.search(r":\d\d( [ap]m)? (?!utc|gmt)[a-z]{3,5}$", text):
        return f"{quoted(cell)} names a zone by letters, which many share; write an offset: +08:00"
    return (
        f"{quoted(cell)} is not a date and time from {YEARS[0]} to {YEARS[-1]}; "
        f"write it like {EXAMPLE}"
    )
