"""Writes a page whole or not at all."""

import os
from pathlib import Path

from plant.errors import InputError


def require_page_path(path: Path, flag: str) -> None:
    """Refuse, before any work is done, a path that cannot or should not take a page."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{flag} {path}: name a file in a folder that exists")
    if path.exists() and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{flag} {path}: that file exists and is not a page; use a name in .html")


def write_whole(path: Path, text: str) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
