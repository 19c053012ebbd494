"""What tomllib lacks: errors in plain words, where each key stands, and writing.

A line is never quoted, as it may hold a secret.
"""

import json
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, time
from typing import Any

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

Key = tuple[str | int, ...]

TOKEN = re.compile(
    r'''(?P<comment>\#.*)
    |(?P<text>"""(?:\\[\s\S]|[^\\])*?(?:"{3,5}|\\?\Z)|\'\'\'[\s\S]*?(?:'{3,5}|\Z)
        |"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?)
    |(?P<mark>[][{}=,.\n])
    |(?P<word>[^][{}=,.\#"'\s]+)''',
    re.VERBOSE,
)


class TomlProblem(ValueError):
    def __init__(self, line: int, why: str, subject: str = "") -> None:
        super().__init__(subject + why)
        self.line, self.why = line, why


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
        why = _explain(lines[number - 1], str(error))
        raise TomlProblem(number, why, _key_on(lines, number)) from None


def _check_limits(text: str) -> None:
    """tomllib recurses on brackets, and takes quadratic time on dotted keys."""
    depth = dots = 0
    for token in _tokens(text):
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


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    line: int


def _tokens(text: str) -> Iterator[Token]:
    """Strings, words and punctuation, without comments. The text need not be valid."""
    line = 1
    for match in TOKEN.finditer(text):
        if match.lastgroup != "comment":
            yield Token(match.lastgroup or "", match[0], line)
        line += match[0].count("\n")


def dotted(key: Key) -> str:
    """As users write it after `--set`: tariff.period[0].from."""
    parts = (
        f"[{part}]"
        if isinstance(part, int)
        else f".{part[:60]}"
        if re.fullmatch(r"[\w-]+", part)
        else f'."{part[:60]}"'
        for part in key
    )
    return "".join(parts).removeprefix(".")


def key_lines(text: str) -> dict[Key, int]:
    """The line of every table, key and list item in valid TOML."""
    return _Walk(text).lines


class _Walk:
    def __init__(self, text: str) -> None:
        self.lines: dict[Key, int] = {}
        self._ahead = [*_tokens(text + "\n")][::-1]
        self._lengths: dict[Key, int] = {}  # of each [[list of tables]] so far
        table: Key = ()
        while self._ahead:
            if self._take("["):
                table = self._header()
            elif not self._take("\n"):
                self._pair(table)

    def _take(self, *marks: str) -> bool:
        if found := self._ahead[-1].text in marks:
            self._ahead.pop()
        return found

    def _key(self, key: Key) -> Key:
        while True:
            if key in self._lengths:
                key = (*key, self._lengths[key] - 1)
            token = self._ahead.pop()
            name = token.text if token.kind == "word" else tomllib.loads(f"k={token.text}")["k"]
            key = (*key, name)
            self.lines.setdefault(key, token.line)
            if not self._take("."):
                return key

    def _header(self) -> Key:
        line = self._ahead[-1].line
        is_list = self._take("[")
        key = self._key(())
        if is_list:
            self._lengths[key] = self._lengths.get(key, 0) + 1
            key = (*key, self._lengths[key] - 1)
        self.lines[key] = line
        while self._take("]"):
            pass
        return key

    def _pair(self, table: Key) -> None:
        key = self._key(table)
        self._take("=")
        self._value(key)

    def _value(self, key: Key) -> None:
        self.lines.setdefault(key, self._ahead[-1].line)
        if self._take("["):
            index = 0
            while not self._take("]"):
                if not self._take(",", "\n"):
                    self._value((*key, index))
                    index += 1
        elif self._take("{"):
            while not self._take("}"):
                if not self._take(",", "\n"):
                    self._pair(key)
        else:
            while self._ahead[-1].text not in (",", "]", "}", "\n"):
                self._ahead.pop()


def toml_text(tables: Mapping[str, Any]) -> str:
    return "\n".join(_lines((), tables)).lstrip("\n") + "\n"


def _lines(path: tuple[str, ...], table: Mapping[str, Any]) -> Iterator[str]:
    inner = {key: value for key, value in table.items() if isinstance(value, dict)}
    if path and (len(inner) < len(table) or not table):
        yield f"\n[{'.'.join(map(_key, path))}]"
    for key, value in table.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield from (f"{_key(key)} = [", *(f"  {_value(each)}," for each in value), "]")
        elif key not in inner:
            yield f"{_key(key)} = {_value(value)}"
    for key, value in inner.items():
        yield from _lines((*path, key), value)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_value(each)}' for key, each in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, date | time):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
