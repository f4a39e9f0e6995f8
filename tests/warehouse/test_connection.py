import shutil
import subprocess
import sys
from contextlib import contextmanager
from threading import Timer

import duckdb
import pytest

from flexdata.core import FlexdataError
from flexdata.learn import compare, train
from flexdata.learn.results import runs
from flexdata.warehouse import connection, migrations, query
from flexdata.warehouse.connection import reading, writing
from flexdata.warehouse.provenance import record_step
from flexdata.warehouse.tables import scalar


@contextmanager
def held_by_another_process(warehouse):
    code = "import duckdb, sys; con = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
    with subprocess.Popen(
        [sys.executable, "-c", code, warehouse], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        holder.stdout.readline()
        yield holder


def test_every_table_and_column_has_a_comment(fitted):
    for catalogue in ("duckdb_tables()", "duckdb_views()", "duckdb_columns()"):
        assert query(fitted, f"FROM {catalogue} WHERE NOT internal AND coalesce(comment, '') = ''").is_empty()


def test_a_failed_step_is_rolled_back_and_a_failed_first_step_leaves_no_file(warehouse, tmp_path):
    steps = query(warehouse, "FROM steps")
    for path in (warehouse, tmp_path / "new.duckdb"):
        with pytest.raises(ZeroDivisionError), writing(path, create=True) as con:
            record_step(con, "test", {"ratio": 1})
            record_step(con, "test", {"ratio": 1 / 0})
    assert query(warehouse, "FROM steps").equals(steps)
    assert list(tmp_path.iterdir()) == [warehouse]


def test_a_later_release_migrates_all_or_nothing(warehouse, tmp_path, monkeypatch):
    schema, now = shutil.copytree(migrations.SCHEMA, tmp_path / "schema"), migrations.current_format()
    monkeypatch.setattr(migrations, "SCHEMA", schema)
    script = schema / f"v{now + 1}" / "10_notes.sql"
    script.parent.mkdir()
    script.write_text("ALTER TABLE steps ADD COLUMN note VARCHAR DEFAULT 'old'; SELECT error('midway');")
    with pytest.raises(duckdb.Error, match="midway"), reading(warehouse):
        pass
    script.write_text("ALTER TABLE steps ADD COLUMN note VARCHAR DEFAULT 'old';")
    with reading(warehouse) as con:
        assert (scalar(con, "FROM flexdata_format"), scalar(con, "SELECT min(note) FROM steps")) == (
            now + 1,
            "old",
        )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["text", "empty", "database", "cut off", "newer"])
def test_what_is_not_our_warehouse_is_refused_untouched(cli, fitted, warehouse, kind):
    if kind in ("database", "newer"):
        with duckdb.connect(warehouse) as con:
            con.execute(
                "UPDATE flexdata_format SET version = 99" if kind == "newer" else "DROP TABLE flexdata_format"
            )
    else:
        warehouse.write_bytes(
            {"text": b"a,b\n1,2\n", "empty": b"", "cut off": warehouse.read_bytes()[:20_000]}[kind]
        )
    before = warehouse.read_bytes()
    message = {"newer": "format 99, from a newer flexdata", "cut off": str(warehouse.name)}.get(
        kind, "not a flexdata"
    )
    for command in (
        ["status"],
        ["ingest", "grid", fitted.parent / "data/grid"],
        ["train", "--strategy", "MO"],
    ):
        outcome = cli(*command)
        assert (outcome.code, message in outcome.err) == (1, True), outcome.err
    assert warehouse.read_bytes() == before


@pytest.mark.slow
def test_a_lock_is_waited_for_and_then_its_holder_is_named(warehouse, monkeypatch):
    with held_by_another_process(warehouse) as holder:
        with monkeypatch.context() as patch:
            patch.setattr(connection, "LOCK_WAIT_S", 0.1)
            with pytest.raises(FlexdataError, match=f"locked by process {holder.pid}"):
                query(warehouse, "SELECT 1")
        Timer(0.2, holder.stdin.close).start()
        assert query(warehouse, "SELECT 1").item() == 1


@pytest.mark.slow
def test_a_finished_run_is_not_lost_to_a_lock(cli, warehouse, monkeypatch):
    monkeypatch.setattr(runs, "RESULT_WAIT_S", 0.1)
    expected, holder = train(warehouse, "MO", homes=2, epochs=1), held_by_another_process(warehouse)
    with pytest.raises(FlexdataError, match=r"locked by process.*result is kept in"):
        train(
            warehouse,
            "MO",
            homes=2,
            epochs=1,
            progress=lambda task, *_: task == "Epochs" and holder.__enter__(),
        )
    holder.__exit__(None, None, None)

    (kept,) = warehouse.parent.glob("*.pending/*")
    text = kept.read_text()
    assert "not stored yet" in cli("sql", "SELECT 1").err
    for _ in range(2):  # the second time, as if killed between storing the result and removing its file
        kept.parent.mkdir(exist_ok=True)
        kept.write_text(text)
        assert "Stored the finished results" in cli("status").err
    assert (
        query(warehouse, "SELECT saving_percent FROM runs").rows() == [(expected.score.saving_percent,)] * 2
    )
    assert query(warehouse, "SELECT count(*) FROM q_values GROUP BY run_id").rows() == [(60,)] * 2
    assert list(warehouse.parent.iterdir()) == [warehouse]


@pytest.mark.slow
def test_a_study_lets_others_write_and_goes_on_while_they_do(warehouse):
    holder = held_by_another_process(warehouse)

    def meddle(task, done, total):
        if task == "Feeders" and done == 1:
            holder.__enter__()
        elif task == "Feeders" and done == 2:
            holder.__exit__(None, None, None)

    assert (
        compare(warehouse, strategies=["TE"], homes=[1], repeats=3, epochs=1, jobs=1, progress=meddle).repeats
        == 3
    )
