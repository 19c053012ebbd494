"""A server's words, made fit for a note."""

from collections.abc import Iterable

MAX_QUOTE_LENGTH = 90
KEY_FRAGMENT_LENGTH = 4


def safe_quote(said: str, keys: Iterable[str]) -> str:
    """One short line of printable text, or nothing where any piece of a key shows in it."""
    shown = "".join(letter if letter.isprintable() else " " for letter in said[:1000])
    shown = " ".join(shown.split())
    if any(_shows_part_of(key, shown) for key in keys):
        return ""
    return shown if len(shown) <= MAX_QUOTE_LENGTH else f"{shown[: MAX_QUOTE_LENGTH - 3]}..."


def _shows_part_of(key: str, shown: str) -> bool:
    """Letters and digits alone count, since a server may escape, split or shorten a key."""
    bare_key, bare_text = ("".join(filter(str.isalnum, one.casefold())) for one in (key, shown))
    starts = range(max(len(bare_key) - KEY_FRAGMENT_LENGTH, 0) + 1)
    return bool(key) and any(bare_key[at : at + KEY_FRAGMENT_LENGTH] in bare_text for at in starts)
