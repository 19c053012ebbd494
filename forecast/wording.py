"""Durations and lists, as notes put them."""

from collections.abc import Sequence


def in_words(hours: float) -> str:
    if hours > 72:
        return f"{hours / 24:.0f} days"
    return f"{hours * 60:.0f} min" if hours < 1 else f"{round(hours, 1):g} h"


def listed(words: Sequence[str]) -> str:
    *rest, last = dict.fromkeys(words)
    return f"{', '.join(rest)} and {last}" if rest else last
