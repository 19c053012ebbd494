"""A progress bar on standard error. It shows only on a terminal, and leaves nothing behind."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")


@contextmanager
def progress_bar(doing: str = "Reading") -> Iterator[Callable[[str, float], None]]:
    """Gives a function that takes what is being done, and the share of the whole that is done."""
    if not sys.stderr.isatty():
        yield lambda _doing, _share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(doing, total=1)
        yield lambda doing, share: bar.update(task, description=doing, completed=share)


def tracked(items: Iterable[Item], doing: str, total: int) -> Iterator[Item]:
    with progress_bar(doing) as show:
        for done, item in enumerate(items):
            show(doing, done / max(total, 1))
            yield item
