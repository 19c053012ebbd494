"""The site file: read, changed by `--set`, and checked."""

import copy
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

from adapters.files.decoding import read_text
from adapters.files.site_problems import Problem, check_site
from adapters.files.site_settings import apply_setting
from adapters.files.site_shape import holds_named_tables
from adapters.files.text import printable, without_secrets
from adapters.files.toml_keys import Key, dotted, key_lines
from adapters.files.toml_syntax import TomlProblem, parse_toml
from plant.errors import InputError
from plant.schema import nearest
from plant.site import Site

MAX_BYTES = 250_000
MAX_PROBLEMS = 12


def load_site(path: Path, settings: Sequence[str] = ()) -> Site:
    """Each setting is KEY=VALUE. Paths inside the file stay as written."""
    name = printable(str(path))
    text = read_text(path, MAX_BYTES)
    try:
        written = parse_toml(text)
    except TomlProblem as problem:
        raise InputError(f"{name}, line {problem.line}: {_safe(str(problem))}") from None

    tables = copy.deepcopy(written)
    changed = [apply_setting(tables, setting) for setting in settings]
    site, problems = check_site(tables)
    if site is not None:
        return site
    raise InputError(_report(name, text, written, problems, changed))


def _report(
    name: str, text: str, written: dict[str, Any], problems: list[Problem], changed: list[Key]
) -> str:
    lines = key_lines(text)
    own = {problem.key for problem in (check_site(written)[1] if changed else problems)}
    messages = []
    for key, message in problems:
        # A problem that the file does not have by itself is that of the nearest setting.
        setting = max(reversed(changed), key=lambda k: _shared_depth(k, key), default=None)
        depth = _shared_depth(setting, key) if setting else 0
        if setting and (depth == len(setting) or not own or (depth and key not in own)):
            line, place = 0, f"--set {_safe(dotted(setting))}"
            if message.startswith("missing") and (slip := _misnamed(written, setting)):
                key, message = setting, slip
        else:
            line = next((lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in lines), 0)
            setting, place = None, f"{name}, line {line}" if line else name
        subject = "" if key in ((), setting) else f"{_safe(dotted(key))}: "
        messages.append((line, f"{place}: {subject}{_safe(message)}"))

    messages = sorted(dict.fromkeys(messages), key=lambda pair: pair[0] or len(text))
    shown = [message for _, message in messages[:MAX_PROBLEMS]]
    if len(messages) > MAX_PROBLEMS:
        shown.append(f"{name}: and {len(messages) - MAX_PROBLEMS} more; mend these first")
    return "\n".join(shown)


def _misnamed(written: dict[str, Any], setting: Key) -> str | None:
    """A setting that leaves a new unit incomplete has more likely misspelt an old one."""
    units = written.get(str(setting[0]))
    if len(setting) < 3 or not holds_named_tables(setting[:1]) or not isinstance(units, dict):
        return None
    match = None if setting[1] in units else nearest(str(setting[1]), units, cutoff=0)
    return match and (
        f"the site has no {dotted(setting[:2])}; did you mean {dotted((setting[0], match))}? "
        "A new unit needs all its keys"
    )


def _shared_depth(one: Key, other: Key) -> int:
    return len(list(takewhile(lambda pair: pair[0] == pair[1], zip(one, other, strict=False))))


def _safe(text: str) -> str:
    return printable(without_secrets(text[:600]))
