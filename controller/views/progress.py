"""A progress bar on standard error. It shows only on a terminal, and leaves nothing behind."""

import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")


def tracked(items: Iterable[Item], doing: str, total: int) -> Iterable[Item]:
    if not (total and sys.stderr.isatty()):
        return items
    from rich.console import Console
    from rich.progress import track

    return track(items, doing, total, console=Console(stderr=True), transient=True)
