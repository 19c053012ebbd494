"""TOML's syntax errors in plain words. A line is never quoted, as it may hold a secret."""

import re
import tomllib
import unicodedata
from typing import Any

from adapters.files.toml_keys import dotted, key_lines, tokens

MAX_NESTING = 8
MAX_WORD_LENGTH = 200

# Each pattern is tried on the line with its strings emptied and its comment removed.
SLIPS = (
    (r"^\s*```", "this is a code fence from a chat or a web page; remove the line"),
    (r"[“”„‘’「」]", 'curly quotes, as a word processor types them; use straight ones: "'),
    (r"^\s*(//|;)", "start a comment with #"),
    (r"^\s*(<<<<<<<|=======|>>>>>>>)", "this is left from a merge; keep one version"),
    (r"^\s*[{<]", "this looks like JSON or XML; the site file is TOML: key = value"),
    (r"^\s*[\w-]+\s*:", "write key = value, with = in place of the colon"),
    (r"^\s*\[+[^]=]*$", "the table's name is not closed; add ]"),
    (r"^\s*\[+[^]=]*[^]=A-Za-z0-9_\s.\"-]", 'such a name needs quotes, as in [battery."電池"]'),
    (r"^\s*\[+[^]=]*\w +\w", "a name cannot hold a space; use _ or -"),
    (r"^\s*\w+ +\w[\w ]*=", "a key cannot hold a space; use _"),
    (r"=\s*$", "no value; write one after =, or remove the line"),
    (r"=\s*[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?\s*$", "a comma in a number; write 1500, or 1.5"),
    (r"=\s*[+-]?[\d.]+,\d+\s*$", "a decimal comma; write a point, as in 0.35"),
    (r"=\s*[\d.,]+\s*%", "a percentage; write a fraction, as in 0.35 for 35%"),
    (r"=\s*\d\d?:\d\d\s*$", 'put a time of day in quotes, as in "07:00"'),
    (r"[=,[]\s*[+-]?\.\d", "a number starts with a digit; write 0.5, not .5"),
    (
        r"=\s*[+-]?(\d+\.|0\d+(\.\d+)?|\d+( \d+)+)\s*$",
        "write the number plainly, as in 1500 or 7.5",
    ),
    (r"=\s*[+-]?[\d.]+\s*[A-Za-z°][\w/°]*\s*$", "write the number alone; the key names its unit"),
    (r"=\s*(?i:true|false|yes|no|on|off)\s*$", "write true or false, in small letters"),
    (r"=\s*\[?\s*[^\W\d]", 'text needs quotes around it, as in key = "text"'),
    (r"^[^[]*=[^[]*,\s*$", "remove the comma at the end of the line"),
)
CAUSES = {  # by a part of tomllib's message
    "Cannot overwrite": "this key is set twice in its table; remove one",
    "Duplicate inline": "this key is set twice in its table; remove one",
    "Cannot declare": "this table is there twice; join the two, or give each unit its own name",
    "Cannot mutate": "this table was given whole further up; join the two",
    "Cannot redefine": "this table was given further up; join the two",
    "Unescaped '\\'": "a backslash inside double quotes; use / or 'single quotes'",
    "Invalid hex": "a backslash inside double quotes; use / or 'single quotes'",
    "Illegal character '\\n'": "the closing quote is missing; add it",
    "Unterminated string": "a closing quote is missing; add it",
    'Expected "': "a closing quote is missing; add it",
    "Illegal character": "a control character; remove it",
    "invalid character": "a control character, or a missing closing quote; retype the line",
    "Unclosed array": "a list lacks a comma or its closing ], here or just above; add it",
    "Unclosed inline": "a { table } lacks a comma or its closing }; keep it on one line",
    "Expected '='": "write key = value, or start a comment with #",
}


class TomlProblem(ValueError):
    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


class PastLimit(TomlProblem):
    """Text that is refused before it is parsed."""


def parse_toml(text: str) -> dict[str, Any]:
    _check_limits(text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        lines = text.rstrip("\n").split("\n")
        place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        number = min(int(place[1]), len(lines)) if place else len(lines)
        message = _key_on(lines, number) + _explain(lines[number - 1], str(error))
        raise TomlProblem(number, message) from None


def _check_limits(text: str) -> None:
    """tomllib recurses on brackets, and takes quadratic time on dotted keys."""
    depth = dots = 0
    for token in tokens(text):
        if token.kind == "mark":
            depth = max(depth + (token.text in "[{") - (token.text in "]}"), 0)
            dots = dots + 1 if token.text == "." else 0
        if depth > MAX_NESTING or dots >= MAX_NESTING:
            raise PastLimit(token.line, f"nested more than {MAX_NESTING} deep; flatten it")
        if token.kind == "word" and len(token.text) > MAX_WORD_LENGTH:
            raise PastLimit(token.line, f"a word of over {MAX_WORD_LENGTH} characters; shorten it")


def _key_on(lines: list[str], number: int) -> str:
    """The dotted key that the faulty line sets, found by giving it a harmless value."""
    if not (name := re.match(r"\s*([\w.-]{1,60})\s*=", lines[number - 1])):
        return ""
    mended = "\n".join([*lines[: number - 1], '"\\u0000" = 0'])
    try:
        tomllib.loads(mended)
    except tomllib.TOMLDecodeError:
        return ""
    table = next(key[:-1] for key, line in key_lines(mended).items() if line == number)
    return dotted((*table, *name[1].split("."))) + ": "


def _explain(line: str, error: str) -> str:
    for part, cause in CAUSES.items():
        if part in error and part.startswith(("Cannot", "Duplicate")):
            return cause
    code = re.sub(r'"(?:\\.|[^"\\])*"|\'[^\']*\'', '""', line[:300]).partition("#")[0]
    for character in code:
        looks_plain = unicodedata.normalize("NFKC", character).isascii() or character in "−–"
        if not character.isascii() and (looks_plain or not character.isprintable()):
            name = unicodedata.name(character, "character").lower()
            return f"a {name} (U+{ord(character):04X}), as in pasted text; retype it in plain ASCII"
    for pattern, cause in SLIPS:
        if re.search(pattern, code):
            return cause
    for part, cause in CAUSES.items():
        if part in error:
            return cause
    if not code.isascii():
        return 'a name that is not in plain ASCII needs quotes, as in [battery."電池"]'
    return 'this is not TOML; write [table], key = 12.5, key = "text" or key = [1, 2]'
