"""Whatever else this process does, an open connection keeps other processes from writing."""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import duckdb
import pytest

from flexdata import ingest, learn, markov, report
from flexdata.core import FlexdataError
from flexdata.warehouse import connection, query
from flexdata.warehouse.connection import reading, writing

TAKE_LOCK = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'rb+'), fcntl.LOCK_EX | fcntl.LOCK_NB)"


def is_locked(path):
    return (
        b"BlockingIOError"
        in subprocess.run([sys.executable, "-IS", "-c", TAKE_LOCK, path], capture_output=True).stderr
    )


@contextmanager
def attached(path, options=""):
    with closing(duckdb.connect()) as con:
        yield con.execute(f"ATTACH '{path}' AS mine {options}; USE mine")


READERS = {
    "ours": reading,
    "the user's": lambda path: duckdb.connect(path, read_only=True),
    "the user's, with settings": lambda path: duckdb.connect(path, read_only=True, config={"threads": 1}),
    "the user's, attached": lambda path: attached(path, "(READ_ONLY)"),
}
WRITERS = {"ours": writing, "the user's": duckdb.connect, "the user's, attached": attached}


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(connection, "LOCK_WAIT_S", 0)


@pytest.mark.slow
@pytest.mark.parametrize("reader", READERS)
def test_a_query_beside_a_reader_leaves_it_its_lock_and_its_settings(warehouse, cases, reader):
    with READERS[reader](warehouse) as con:
        with ThreadPoolExecutor(3) as threads:
            counts = threads.map(lambda _: query(warehouse, "SELECT count(*) FROM files").item(), range(3))
        assert set(counts) == {con.execute("SELECT count(*) FROM files").fetchall()[0][0]}
        with pytest.raises(FlexdataError, match="only the warehouse"):
            query(warehouse, f"FROM '{cases}/one-home.csv'")
        with pytest.raises(FlexdataError, match="another connection in this process"), writing(warehouse):
            pass
        assert is_locked(warehouse)
        assert con.execute(f"FROM '{cases}/one-home.csv'").fetchall()
    assert not is_locked(warehouse)


@pytest.mark.parametrize("writer", WRITERS)
def test_a_query_beside_a_writer_is_refused_under_any_name(warehouse, tmp_path, writer):
    (tmp_path / "soft.duckdb").symlink_to(warehouse)
    (tmp_path / "hard.duckdb").hardlink_to(warehouse)
    with WRITERS[writer](warehouse):
        for name in (warehouse.name, "soft.duckdb", "hard.duckdb"):
            with ThreadPoolExecutor(1) as thread, pytest.raises(FlexdataError, match="in this process"):
                thread.submit(query, tmp_path / name, "SELECT 1").result()
        assert is_locked(warehouse)


def test_a_writer_that_is_waiting_never_gets_in_beside_a_reader(warehouse):
    wait = TAKE_LOCK.replace(" | fcntl.LOCK_NB", "")
    with duckdb.connect(warehouse, read_only=True):
        writer = subprocess.Popen([sys.executable, "-IS", "-c", wait, warehouse])
        for _ in range(5):
            query(warehouse, "SELECT 1")
        assert writer.poll() is None
    assert writer.wait(30) == 0


MIX_UPS = {
    "day file": lambda _, path, __: learn.evaluate(controller="timer", day_input=path),
    "policy": lambda _, path, days: learn.evaluate(policy=path, day_input=days),
    "scenario": lambda _, path, __: learn.load_scenario(path),
    "trace": lambda _, path, days: learn.evaluate(controller="timer", day_input=days, trace=path),
    "generated days": lambda other, path, _: markov.generate(other, path, homes=1, days=1),
    "report": lambda other, path, _: report.write_report(other, path),
    "meter file": lambda other, path, _: ingest.ingest_meter(other, path, kind="load"),
    "folder": lambda other, path, _: ingest.ingest_grid(other, path.parent),
}


@pytest.mark.slow
@pytest.mark.parametrize("taken_for", MIX_UPS)
def test_the_warehouse_named_in_place_of_another_file_is_refused_unopened(warehouse, cases, taken_for):
    (folder := warehouse.parent / "mine").mkdir()
    path = folder / shutil.copy(warehouse, folder / "mine.csv").name
    with duckdb.connect(path) as con:
        con.execute("CREATE TABLE notes AS SELECT 1")
        for file in (path, folder / "mine.csv.wal"):
            with pytest.raises(FlexdataError):
                MIX_UPS[taken_for](warehouse, file, cases / "one-home.csv")
        assert is_locked(path)


@pytest.mark.slow
def test_an_ingest_of_the_warehouses_own_folder_cannot_undo_another(fitted, tmp_path):
    folder = shutil.copytree(fitted.parent / "data/clnr", tmp_path / "data")
    path, grid = folder / "A.store", fitted.parent / "data/grid"  # a name that the search cannot pass over
    ingest.ingest_nts(path, fitted.parent / "data/nts")
    command = [sys.executable, "-m", "flexdata.cli", "--warehouse", path, "ingest", "grid", grid]
    second = []

    def meanwhile(task, done, total):
        if done == total and not second:
            second.append(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE))
            second.append(second[0].stderr.readline())  # until it says that it is waiting, or ends

    ingest.ingest_clnr(path, folder, progress=meanwhile)
    second[0].communicate(timeout=60)
    assert (second[0].returncode, b"Waiting" in second[1]) == (0, True)
    assert query(path, "SELECT DISTINCT source FROM files ORDER BY 1").rows() == [
        ("clnr",),
        ("grid",),
        ("nts",),
    ]
    assert query(path, "SELECT count(*) FROM grid_hours").item() > 0
