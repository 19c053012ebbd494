"""Damage that knows a format's structure, so that most inputs get past its first check."""

import copy
import io
import json
import math
import re
import zipfile
from collections.abc import Callable, Iterator
from random import Random
from typing import Any

NUMBERS = [0, -1, 1, 2, 0.5, -0.0, 24, 60, 61, 169, 65536, 1e-9, 5e-324, 1e9, 1e15, 1e308, -1e308]
NUMBERS += [2**31, 2**63, -(2**63) - 1, 10**308, 10**400, math.inf, -math.inf, math.nan]
TIMES = [
    *("0001-01-01T00:00:00+14:00", "0001-01-01 00:00", "9999-12-31T23:59:59-12:00"),
    *("9999-12-31 24:00", "1969-12-31 23:59", "1900-01-01", "2100-02-29 00:00", "2262-04-12"),
    *("2025-03-30 02:30", "2025-10-26 02:30", "2025-07-15T00:00+99:99", "114/07/15 下午 01:00"),
    *("31/12/99 11:59 PM", "2025-07-15 23:59:60.999", "2025-W29-2", "45853.5", "1752508800000"),
    *("24:00", "99:99", "02-29", "13-32", "0000-00", "9999-12", "Z", "UTC+8"),
]
WORDS = [
    *("", " ", "-", "NaN", "inf", "null", "true", "on", "#N/A", "-9999", "1e999", "1e-999", "1_0"),
    *("1,234", "1.234,5", "(5)", "5%", "5 kW", "²", "٣", "１２", "½", "①", "İ", "ß", "0x10", "="),
    *(">= 11", "每秒999公尺", "Total", "time", "kWh", "°F", "Cooling (RT)", "grid", "Etc", "../x"),
    *("\0", "\x1b[2J", "\u202e", "\u2028", "\ud800", "\ufeff", "\n", '"', "\\", "{0}", "%s"),
]
PIECES = [
    *"019 \t\n,;.:-+/eE_\"'\\#=()[]{}<>",
    "1,",
    "a.",
    "a ",
    "1:",
    "1-",
    "[a]\n",
    '{"a":',
    "電",
]
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp950", "cp1252"]
LONGEST_TREE = 1_000_000  # characters of JSON, after which it is damaged no further
TOKEN = re.compile(r"\d+|[^\W\d]+")


def long_run(random: Random) -> str:
    """It finds what recurses, or takes quadratic time or worse."""
    pieces = random.choices([*PIECES, *"111,; "], k=random.choice([1, 1, 2]))
    length = random.choice([20, 400, 5000, 19_000, 19_000, 200_000]) // len(pieces)
    return "".join(piece * (length // len(piece)) for piece in pieces)


def odd_text(random: Random) -> str:
    if random.random() < 0.15:
        return long_run(random)
    return str(random.choice(random.choice([NUMBERS, TIMES, WORDS])))


def _times(random: Random) -> range:
    return range(random.choice([1, 1, 1, 2, 2, 3, 6]))


def text(random: Random, content: str) -> str:
    """One word or number replaced, or a stretch cut, repeated or added to."""
    at = random.randint(0, len(content))
    token = TOKEN.search(content, at)
    start, end = token.span() if token else (at, at)
    far = at + random.choice([1, 5, 40, 400])
    match random.randrange(6):
        case 0:
            return content[:start] + odd_text(random) + content[end:]
        case 1:
            other = str(random.randrange(10 ** random.choice([1, 2, 4, 12])))
            return content[:start] + other + content[end:]
        case 2:
            return content[:at] + random.choice([odd_text(random), *PIECES[:5]]) + content[at:]
        case 3:
            return content[:at] + random.choice(PIECES) + content[at:]
        case 4:
            return content[:at] + content[at:far] * random.choice([0, 0, 2, 300]) + content[far:]
    return content[:at]


def encoded(random: Random, content: str) -> bytes:
    """Mostly as it is; else with damage to the text, in another encoding, or with bad bytes."""
    while random.random() < 0.2:
        content = text(random, content)
    if random.random() < 0.05:
        return content.encode(random.choice(ENCODINGS), "replace")
    data = content.encode("utf-8", "surrogatepass")
    return flipped(random, data) if random.random() < 0.05 else data


def flipped(random: Random, data: bytes) -> bytes:
    changed = bytearray(data or b" ")
    for _ in _times(random):
        changed[random.randrange(len(changed))] = random.choice([0, 255, random.randrange(256)])
    return bytes(changed)


def tree(random: Random, document: Any) -> Any:
    """Values replaced, removed, renamed, repeated, nested, or moved from elsewhere."""
    root = [copy.deepcopy(document)]
    for _ in _times(random):
        slots = list(_slots(root))
        holder, key = random.choice(slots)
        value, (other, other_key) = holder[key], random.choice(slots)
        match random.randrange(9):
            case 0 if holder is not root:
                del holder[key]
            case 1 if isinstance(holder, dict):
                holder[random.choice([odd_text(random), str(other_key)])] = holder.pop(key)
            case 2:
                holder[key] = copy.deepcopy(other[other_key])
            case 3:
                holder[key] = random.choice([[value], {"value": value}, [], {}, None, True])
            case 4 if isinstance(value, list) and len(slots) < 1000:
                count = random.choice([2, 30, 600 if holder is not root else 1])
                holder[key] = _copies(value[:3], count)
            case 5 | 6 if isinstance(value, str):
                holder[key] = text(random, value)
            case 5 | 6 | 7 if isinstance(value, int | float):
                holder[key] = random.choice(NUMBERS)
            case _:
                holder[key] = odd_text(random)
        if len(json.dumps(root)) > LONGEST_TREE:
            break
    return root[0]


def _copies(items: list[Any], count: int) -> list[Any]:
    """Each apart, or later damage to one would swell them all, past the cap on memory."""
    written = json.dumps(items)
    count = min(count, LONGEST_TREE // len(written) + 1)
    return [item for _ in range(count) for item in json.loads(written)]


def _slots(holder: Any) -> Iterator[tuple[Any, Any]]:
    for key in holder if isinstance(holder, dict) else range(min(len(holder), 30)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from _slots(holder[key])


def as_toml(document: Any) -> str:
    """Unlike the product's writer, it takes any value."""

    def value(item: Any) -> str:
        if isinstance(item, dict):
            return "{" + ", ".join(f"{value(k)} = {value(v)}" for k, v in item.items()) + "}"
        if isinstance(item, list):
            return "[" + ",\n".join(map(value, item)) + "]"
        return repr(item) if isinstance(item, float) else json.dumps(item, ensure_ascii=False)

    def lines(key: str, item: Any) -> str:
        if not isinstance(item, dict):
            return f"{value(key)} = {value(item)}\n"
        return f"[{value(key)}]\n" + "".join(f"{value(k)} = {value(v)}\n" for k, v in item.items())

    if not isinstance(document, dict):
        return value(document)
    return "".join(lines(*e) for e in sorted(document.items(), key=lambda e: type(e[1]) is dict))


def table(random: Random, content: str, separator: str) -> str:
    """Cells, rows and whole columns changed."""
    rows = [line.split(separator) for line in content.splitlines()]
    for _ in _times(random):
        at, other = (random.choice([0, -1, *random.choices(range(len(rows)), k=3)]) for _ in "12")
        row = rows[at]
        column = random.randrange(len(row))
        holders = [each for each in rows if column < len(each)]
        match random.randrange(11):
            case 0:
                rows[at], rows[other] = rows[other], row
            case 1:
                rows[at:at] = [list(row) for _ in range(random.choice([1, 1, 2, 100]))]
            case 2:
                rows = rows[: random.randint(1, 4)] + copy.deepcopy(rows[at:]) * random.randrange(2)
            case 3:
                rows = rows[:1] + rows[1:][:: random.choice([-1, 2, 7, 24])]
            case 4:
                for each in holders:
                    each[column : column + 1] = [each[column]] * (2 if at % 2 else len(each) == 1)
            case 5:  # the same change all the way down, which no check for strays can catch
                old = random.choice([*TOKEN.findall(row[column]), row[column]][:8]) or "0"
                new = odd_text(random)[:400]
                for each in holders[1:]:
                    each[column] = each[column].replace(old, new, 1)
            case 6:
                row[column] = text(random, row[column])
            case 7:  # in quotes, a cell may run over several lines
                run = random.choice([long_run(random), "1" * 4000 + separator * 4000])
                lines = [row[column], *[run] * random.choice([1, 5])]
                row[column] = '"' + "\n".join(lines) + '"'
            case 8:
                row[column] = random.choice([row[column], "Load (", ""]) + long_run(random)
            case _:
                row[column] = odd_text(random)
    return "".join(separator.join(row) + "\n" for row in rows)


def workbook(random: Random, data: bytes) -> bytes:
    """A part's XML changed and packed again with a true checksum; or the archive itself."""
    if random.random() < 0.2:
        return data[:-600] + flipped(random, data[-600:])  # its directory is at the end
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for _ in _times(random):
        name = random.choice([name for name in parts if re.search("sheet|xl/[sw]\\w+.xml", name)])
        parts[name] = random.choice(_XML_DAMAGE)(random, parts[name])
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content.encode("utf-8", "replace"))
    return packed.getvalue()


def _replacing(pattern: str, make: Callable[[Random], object]) -> Callable[[Random, str], str]:
    def damage(random: Random, xml: str) -> str:
        spans = [match.span(1) for match in re.finditer(pattern, xml)] or [(0, 0)]
        start, end = random.choice(spans)
        return f"{xml[:start]}{make(random)}{xml[end:]}"

    return damage


def _repeating(random: Random, xml: str) -> str:
    elements = [match[0] for match in re.finditer(r"<(sheet|row|si)\b[^<>]*(/>|>.*?</\1>)", xml)]
    element = random.choice(elements or ["<"])
    return xml.replace(element, element * random.choice([2, 50, 5000]), 1)


_STRAY = '<row r="{1}"><c r="{0}{1}"><v>1</v></c></row>'
_FAR = [("A", 2**20), ("XFD", 9), ("Z", 200_000), ("XFD", 2**20)]
_PLACES = ["A0", "XFD1", "A1048576", "XFD1048576", "A1:XFD1048576", "A4294967295", "C2:A1"]
_XML_DAMAGE = [
    _replacing(r">([^<]+)<", odd_text),
    _replacing(r"<v>([^<]+)<", lambda random: random.choice([*NUMBERS, 2958465.9999999])),
    _replacing(r'(?:\br|ref)="([^"]*)"', lambda random: random.choice(_PLACES)),
    _replacing(r'="(\d+)"', lambda random: random.choice([0, 1, 2, 46, 10**9, 2**32 - 1])),
    _replacing(r'="([^":/]*)"', lambda random: random.choice([*"sbed", odd_text(random)])),
    _replacing(r"(<(\w+)\b[^<>]*(/>|>.*?</\2>))", lambda _: ""),
    _repeating,
    _replacing("()</sheetData>", lambda random: _STRAY.format(*random.choice(_FAR))),
    text,
]
