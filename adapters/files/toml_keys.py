"""Where each key stands in a TOML file, which tomllib does not tell."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass

Key = tuple[str | int, ...]

TOKEN = re.compile(
    r'''(?P<comment>\#.*)
    |(?P<text>"""(?:\\[\s\S]|[^\\])*?(?:"{3,5}|\\?\Z)|\'\'\'[\s\S]*?(?:'{3,5}|\Z)
        |"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?)
    |(?P<mark>[][{}=,.\n])
    |(?P<word>[^][{}=,.\#"'\s]+)''',
    re.VERBOSE,
)


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    line: int


def tokens(text: str) -> Iterator[Token]:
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
        self._ahead = [*tokens(text + "\n")][::-1]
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
