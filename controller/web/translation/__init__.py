"""Puts the program's own sentences into Traditional Chinese, as it is written in Taiwan.

Reasons, notes and alarms are stored in English, so they are matched against patterns when shown.
"""

from collections.abc import Callable
from functools import cache, lru_cache

from controller.web.translation.patterns import Catalogue


def translator(language: str) -> Callable[[object], str]:
    return in_chinese if language == "zh-TW" else str


@lru_cache(maxsize=2048)
def in_chinese(english: object) -> str:
    """A sentence that is not wholly understood stays in English, which is safer than half of it."""
    return chinese().translate(str(english)) or str(english)


@cache
def chinese() -> Catalogue:
    from controller.web.translation import alarms, common, notes, reasons, refusals

    parts = (reasons, notes, alarms, refusals, common)
    return Catalogue([pair for part in parts for pair in part.PATTERNS.items()], common.WEEKDAYS)
