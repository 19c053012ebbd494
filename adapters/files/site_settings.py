"""`--set KEY=VALUE`: one change to the site file's tables, made before they are checked."""

import re
from typing import Any

from adapters.files.site_shape import holds_named_tables
from adapters.files.text import printable, quoted, without_secrets
from adapters.files.toml_keys import Key, dotted
from adapters.files.toml_syntax import MAX_NESTING, PastLimit, TomlProblem, parse_toml
from plant.errors import InputError

MAX_LENGTH = 10_000
PART = r'(?:"[^"]+"|[^]["=.\s]+)(?:\[[0-9]{1,6}\])*'
KEY = re.compile(rf"{PART}(?:\.{PART})*")
EXAMPLE = "battery.es.capacity_kwh=400"


def apply_setting(tables: dict[str, Any], setting: str) -> Key:
    """Change `tables` in place, and return the key that was set."""
    name, equals, text = (part.strip() for part in setting.partition("="))
    if len(setting) > MAX_LENGTH:
        raise InputError(f"--set: over {MAX_LENGTH:,} characters; put it in the site file")
    if not equals or not KEY.fullmatch(name):
        raise InputError(f"--set {quoted(name)}: write KEY=VALUE, as in {EXAMPLE}")
    parts = [part.strip('"') for part in re.findall(r'"[^"]+"|[^]["=.\s]+', name)]
    try:
        if len(parts) > MAX_NESTING:
            raise ValueError(f"nested more than {MAX_NESTING} deep; shorten the key")
        return _put(tables, parts, _value(text))
    except ValueError as error:
        raise InputError(printable(without_secrets(f"--set {name[:200]}: {error}"))) from None


def _value(text: str) -> Any:
    """A TOML value, or else the bare text."""
    if not text:
        raise ValueError("no value; write one after =")
    try:
        parsed = parse_toml(f"value = {text}")
    except TomlProblem as problem:
        if isinstance(problem, PastLimit) or text[0] in "[{\"'":
            raise ValueError(str(problem).removeprefix("value: ")) from None
        return text
    return parsed["value"] if len(parsed) == 1 else text


def _put(tables: dict[str, Any], parts: list[str], value: Any) -> Key:
    key: Key = ()
    holder: Any = tables
    for at, part in enumerate(parts):
        is_last = at == len(parts) - 1
        slot: str | int = part
        if isinstance(holder, list):
            slot = _position(key, part, len(holder))
            if slot == len(holder):
                holder.append({})
        elif not isinstance(holder, dict):
            raise ValueError(f"{dotted(key)} is a single value; end the key there")
        elif part not in holder and not is_last:
            is_list = parts[at + 1].isdecimal() and not holds_named_tables((*key, part))
            holder[part] = [] if is_list else {}
        key = (*key, slot)
        if is_last:
            holder[slot] = value
        holder = holder[slot]
    return key


def _position(key: Key, part: str, length: int) -> int:
    if not re.fullmatch(r"[0-9]{1,6}", part):
        raise ValueError(f"{dotted(key)} is a list; give a position, as in {dotted((*key, 0))}")
    if int(part) > length:
        raise ValueError(
            f"{dotted(key)} has no such position; count from 0, and use {length} to add one"
        )
    return int(part)
