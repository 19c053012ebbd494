import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from adapters.database import connection
from adapters.database.connection import DatabaseUnavailable, reading, writing
from adapters.database.logbook import Logbook
from adapters.database.migrations import migrations
from plant.errors import InputError
from tests.runs import after, make_run, small_site, snapshot_for

SITE = small_site()
RUN = make_run(SITE, {"gt": [70, 80]})
NOBODY = 65534


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.db"


def record(path):
    return Logbook(path).record(snapshot_for(SITE, RUN), RUN)


def execute(path, script):
    with closing(sqlite3.connect(path)) as other:
        other.executescript(script)


def files(folder):
    return {each.name: each.read_bytes() for each in folder.iterdir()}


def newer_by_migration(path):
    record(path)
    execute(path, "insert into _sqlite_migrations values (9, 'cchp-dispatch', '999_later', '')")


def newer_by_version(path):
    record(path)
    execute(path, "pragma user_version = 999")


def cut_short(path):
    record(path)
    path.write_bytes(path.read_bytes()[:6000])


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (newer_by_migration, "newer release"),
        (newer_by_version, "newer release"),
        (lambda path: execute(path, "create table runs (x)"), "another program"),
        (lambda path: execute(path, "pragma journal_mode=wal; create table t (x)"), "another prog"),
        (lambda path: execute(path, "pragma application_id = 7"), "another program"),
        (lambda path: path.write_text("time,kw\n" * 200), "not a SQLite database"),
        (lambda path: path.write_text("\n"), "not a SQLite database"),
        (cut_short, "damaged"),
    ],
)
def test_a_file_that_is_not_ours_to_use_is_refused_and_left_as_it_is(path, make, reason):
    make(path)
    before = files(path.parent)

    for use in (record, lambda path: Logbook(path).summaries(1)):
        with pytest.raises(InputError, match=f"log.db: .*{reason}.*--db"):
            use(path)

    assert files(path.parent) == before


def test_another_programs_unfinished_log_is_not_folded_into_its_file(path, tmp_path):
    with closing(sqlite3.connect(tmp_path / "live.db")) as live:
        live.executescript("pragma journal_mode = wal; create table theirs (x)")
        for suffix in ("", "-wal"):  # as a crash would leave them
            shutil.copy(f"{tmp_path}/live.db{suffix}", f"{path}{suffix}")
    before = files(tmp_path)

    with pytest.raises(InputError, match="another program"):
        record(path)

    assert before.items() <= files(tmp_path).items()


def test_a_folder_and_a_missing_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="not a file"):
        record(tmp_path)
    with pytest.raises(InputError, match="does not exist; make it"):
        record(tmp_path / "absent" / "log.db")


def test_a_name_that_leads_to_no_file_is_explained(tmp_path, path):
    path.symlink_to(path)

    with pytest.raises(DatabaseUnavailable, match="cannot be opened"):
        record(path)
    with pytest.raises(InputError, match="no file can have this name"):
        record(tmp_path / "a\0b")


def test_a_table_dropped_by_hand_is_damage(path):
    record(path)
    execute(path, "drop table steps")

    with pytest.raises(InputError, match=r"damaged \(no such table: steps\)"):
        Logbook(path).run(1)


@pytest.mark.parametrize("prepare", [lambda path: None, Path.touch, record])
def test_reading_creates_and_changes_nothing(path, prepare):
    run_id = prepare(path)
    before = files(path.parent)

    last, _ = Logbook(path).last_run(SITE, after(1))
    Logbook(path).require_writable()

    assert (last and last.id) == run_id
    assert files(path.parent) == before


def test_a_reader_cannot_write(path):
    record(path)

    with pytest.raises(DatabaseUnavailable), reading(path) as db:
        db.execute("delete from runs")


@pytest.mark.parametrize("name", ["a b?mode=ro#%41.db", "金門.db", ":memory:"])
def test_any_file_name_means_that_file(tmp_path, name):
    record(tmp_path / name)

    assert list(files(tmp_path)) == [name]
    assert Logbook(tmp_path / name).run(1)


def test_a_write_has_wal_and_foreign_keys(path):
    with writing(path) as db:
        assert db.journal_mode == "wal"
        with pytest.raises(sqlite3.IntegrityError):
            db.table("snapshots").insert({"run_id": 5, "observed": "{}"})


def test_a_later_release_reads_an_older_file_unchanged_and_migrates_it_with_a_write(
    path, monkeypatch
):
    record(path)
    before = files(path.parent)
    monkeypatch.setattr(migrations, "_migrations", list(migrations._migrations))
    migrations(name="900_later")(lambda db: db.execute("create table later as select id from runs"))

    with reading(path) as db:
        assert db.execute("select id from later").fetchall() == [(1,)]
    with pytest.raises(KeyboardInterrupt), writing(path):
        raise KeyboardInterrupt
    assert files(path.parent) == before

    assert record(path) == 2
    monkeypatch.undo()
    with pytest.raises(InputError, match="newer release"):
        record(path)


def test_a_writer_waits_for_another_and_a_reader_does_not(path):
    record(path)
    with closing(sqlite3.connect(path, check_same_thread=False)) as other:
        other.execute("begin immediate")
        other.execute("update runs set solver = 'theirs'")
        assert Logbook(path).run(1).plan.solver == "milp"
        release = threading.Timer(0.3, other.commit)
        release.start()

        assert record(path) == 2
        release.join()
    assert Logbook(path).run(1).plan.solver == "theirs"


def test_a_lock_that_stays_is_explained(path, monkeypatch):
    monkeypatch.setattr(connection, "WAIT_SECONDS", 0.05)
    record(path)
    with closing(sqlite3.connect(path)) as other:
        other.execute("begin immediate")

        with pytest.raises(DatabaseUnavailable, match=r"locked.*nothing was recorded"):
            record(path)


def test_threads_that_all_find_no_database_each_record_a_whole_run(path):
    with ThreadPoolExecutor(6) as pool:
        ids = list(pool.map(record, [path] * 12))

    assert sorted(ids) == list(range(1, 13))
    with Logbook(path).setpoints() as rows:
        assert len(list(rows)) == 12 * 2 * 3


def test_a_full_disk_is_explained_and_loses_nothing(path):
    record(path)

    def fill():
        with writing(path) as db:
            db.execute("pragma max_page_count = 1")  # which SQLite raises to the present size
            db.execute("update runs set details = zeroblob(100000)")

    with pytest.raises(DatabaseUnavailable, match="has room"):
        fill()
    assert Logbook(path).run(1).site_file == "site.toml"


@contextmanager
def without_roots_powers():
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)


@pytest.mark.parametrize(("file_mode", "folder_mode"), [(0o444, 0o777), (0o666, 0o555)])
def test_a_read_only_database_can_be_read_and_says_why_it_cannot_be_written(file_mode, folder_mode):
    with tempfile.TemporaryDirectory() as folder:  # pytest's own is closed to other users
        path = Path(folder) / "log.db"
        record(path)
        path.chmod(file_mode)
        path.parent.chmod(folder_mode)

        with without_roots_powers():
            assert Logbook(path).run(1)
            with pytest.raises(DatabaseUnavailable, match="the file and its folder"):
                record(path)
        assert list(files(path.parent)) == ["log.db"]


def test_the_log_loads_without_pandas_and_leaves_it_importable():
    program = (
        "import sys, importlib.util, adapters.database.logbook\n"
        "assert 'pandas' not in sys.modules and importlib.util.find_spec('pandas')"
    )

    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
