"""Where the compiled swarm is kept between runs.

numba's own cache misses an edit to a callee in another file, so the folder's name is a digest of
every file that goes into the build.
"""

import hashlib
import os
import platform
import sys
import tempfile
from functools import cache
from importlib.metadata import version
from pathlib import Path

HERE = Path(__file__).parent
MARK = "filled"


@cache
def folder() -> Path:
    """The first writable one: NUMBA_CACHE_DIR, this package's, the user's, a temporary one."""
    sources = sorted([*HERE.rglob("*.py"), *HERE.with_name("model").glob("*.py")])
    stamps = [(str(path), path.stat().st_mtime_ns, path.stat().st_size) for path in sources]
    build = repr((stamps, sys.version, platform.machine(), version("numba")))
    name = f"swarm-{hashlib.sha256(build.encode()).hexdigest()[:16]}"

    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for base in (os.environ.get("NUMBA_CACHE_DIR"), HERE / "__pycache__", f"{users}/cchp-dispatch"):
        if base and not str(base).startswith("~") and _can_write(Path(base, name)):
            return Path(base, name).absolute()
    _can_write(Path(_temporary().name, name))
    return Path(_temporary().name, name)


def is_filled() -> bool:
    return (folder() / MARK).exists()


def mark_filled() -> None:
    (folder() / MARK).touch()


@cache
def _temporary() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="cchp-dispatch-")  # removed when the process ends


def _can_write(path: Path) -> bool:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(path, os.W_OK)
