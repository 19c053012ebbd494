"""Copies a database while it is in use."""

import os
import sqlite3
import tempfile
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from adapters.database.connection import DatabaseUnavailable, explained, open_to_read, require_ours
from plant.errors import InputError

LOG_ENDINGS = ("-wal", "-shm", "-journal")  # SQLite's own files beside a database


@dataclass(frozen=True)
class Backup:
    path: Path
    size_bytes: int
    runs: int


def back_up(source: Path, target: Path) -> Backup:
    """One moment of it, in its own format, checked and synced before it gets its name."""
    _require_free(target)
    with explained(source), closing(open_to_read(source)) as db:
        db.execute("begin")  # in WAL mode this holds up no writer
        require_ours(db, source)
        try:
            # In a folder of its own, so that none of SQLite's files is left behind.
            with tempfile.TemporaryDirectory(".partial", ".backup-", target.parent) as folder:
                partial = Path(folder, "copy")
                runs = _copy(db.conn, partial, source)
                with suppress(OSError):  # a memory stick has no modes
                    partial.chmod(source.stat().st_mode & 0o666 | 0o600)
                _require_free(target)
                partial.rename(target)
            _sync_folder(target.parent)
        except (OSError, sqlite3.OperationalError) as error:
            why = error.strerror if isinstance(error, OSError) else error
            raise DatabaseUnavailable(
                f"{target}: the copy failed ({why}); check that this user may write there, "
                "and that the disk has room"
            ) from error
    return Backup(target, target.stat().st_size, runs)


def _require_free(target: Path) -> None:
    if not target.parent.is_dir():
        raise InputError(f"{target}: the folder {target.parent} does not exist; make it first")
    if target.name.endswith(LOG_ENDINGS):
        raise InputError(f"{target}: SQLite keeps such names for its logs; choose another")
    for each in (target, *(Path(f"{target}{ending}") for ending in LOG_ENDINGS)):
        if os.path.lexists(each):
            raise InputError(
                f"{each}: this file exists, and a backup replaces nothing; "
                "choose another name, or name a folder"
            )


def _copy(connection: sqlite3.Connection, path: Path, source: Path) -> int:
    with closing(sqlite3.connect(path)) as copy:
        copy.execute("pragma synchronous = full")
        connection.backup(copy)
        copy.execute("pragma journal_mode = delete")  # so that it reads from any medium
        (verdict,) = copy.execute("pragma integrity_check(1)").fetchone()
        if verdict != "ok":
            raise InputError(
                f"{source}: the database is damaged ({verdict.splitlines()[-1]}), "
                "so no copy was kept; restore an earlier backup"
            )
        has_runs = copy.execute("select 1 from sqlite_master where name = 'runs'").fetchone()
        return int(copy.execute("select count(*) from runs").fetchone()[0]) if has_runs else 0


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # not every file system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
