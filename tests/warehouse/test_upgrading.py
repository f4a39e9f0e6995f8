"""A warehouse of format 1, as it was released, meets this release."""

import gzip
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from flexdata.core import FlexdataError
from flexdata.warehouse import Upgrade, query, upgrade
from flexdata.warehouse.migrations import current_format

pytestmark = pytest.mark.slow

TESTS = Path(__file__).parents[1]
OLD_CLIENT = TESTS.parent / "build/duckdb-1.4"
HOLD = "import duckdb, sys; con = duckdb.connect(sys.argv[1], read_only=True); print(flush=True); input()"
COUNT_ROWS = """
import duckdb, json, sys
assert duckdb.__version__.startswith("1.4."), duckdb.__version__
con = duckdb.connect(sys.argv[1], read_only=True)
names = [name for (name,) in con.execute("SHOW TABLES").fetchall()]
rows = {name: con.execute(f"SELECT count(*), max(hash(r)) FROM {name} r").fetchone()[0] for name in names}
print(json.dumps(rows))
"""


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "kept" / "old.duckdb"
    path.parent.mkdir()
    path.write_bytes(gzip.decompress((TESTS / "formats/1/warehouse.duckdb.gz").read_bytes()))
    return path


def contents(path):
    """The rows of every table and view, and every column's type and comment, as DuckDB alone sees them."""
    with duckdb.connect(path, read_only=True) as con:
        names = [name for (name,) in con.execute("SHOW TABLES").fetchall()]
        sums = " UNION ALL ".join(
            f"SELECT '{name}', [count(*), sum(hash(r))] FROM {name} r" for name in names
        )
        columns = (
            "SELECT table_name, column_name, data_type, comment FROM duckdb_columns() WHERE NOT internal"
        )
        return dict(con.execute(sums).fetchall()), set(con.execute(columns).fetchall())


def storage_version(path):
    return query(path, "SELECT tags['storage_version'] FROM duckdb_databases() WHERE path IS NOT NULL").item()


def test_an_upgraded_warehouse_has_the_columns_of_a_new_one(old, fitted):
    assert query(old, "FROM flexdata_format").item() == current_format()
    assert contents(old)[1] == contents(fitted)[1]


def test_upgrade_rewrites_once_and_keeps_all_that_the_user_added(cli, old, fitted, tmp_path):
    with duckdb.connect(old) as con:
        con.execute(
            "CREATE TABLE notes AS SELECT 'mine' AS note; CREATE VIEW my_runs AS SELECT run_id FROM runs"
        )
    migrated = shutil.copy(old, tmp_path / "migrated.duckdb")
    assert storage_version(migrated) == "v2.0.0+"
    old.chmod(0o640)
    (link := tmp_path / "link.duckdb").symlink_to(old)

    done = json.loads(cli("--warehouse", link, "upgrade", "--json").out)
    assert done == {"from_format": 1, "format": current_format(), "rewritten": True}
    assert storage_version(old) == storage_version(fitted) == "v1.4.0+"
    assert contents(old) == contents(migrated)
    assert (link.is_symlink(), old.stat().st_mode & 0o777, list(old.parent.iterdir())) == (True, 0o640, [old])
    assert upgrade(old) == Upgrade(current_format(), current_format(), rewritten=False)


@pytest.mark.skipif(not OLD_CLIENT.is_dir(), reason="`make test` installs DuckDB 1.4")
def test_duckdb_1_4_reads_every_table_and_view_of_new_and_upgraded_warehouses(old, fitted):
    upgrade(old)
    for path in (old, fitted):
        done = subprocess.run([sys.executable, "-c", COUNT_ROWS, path], cwd=OLD_CLIENT, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        assert json.loads(done.stdout) == {name: rows for name, (rows, _) in contents(path)[0].items()}


@pytest.mark.parametrize("moment", ["insert:1", "commit:1", "committed:1", "copy:1"])
def test_a_killed_upgrade_leaves_one_format_or_the_other_and_can_be_rerun(old, tmp_path, moment):
    before = contents(old)
    upgrade(whole := shutil.copy(old, tmp_path / "whole.duckdb"))
    after = contents(whole)
    (temporary := tmp_path / "temporary").mkdir()
    command = [sys.executable, TESTS / "cli/dying.py", "SIGKILL", moment, "--warehouse", old, "upgrade"]
    assert subprocess.run(command, env=os.environ | {"TMPDIR": str(temporary)}).returncode == -9
    assert contents(old) == (before if moment in ("insert:1", "commit:1") else after)
    assert upgrade(old).rewritten
    assert (contents(old), list(old.parent.iterdir())) == (after, [old])


@pytest.mark.parametrize("obstacle", ["folder", "file", "own connection", "other process", "question mark"])
def test_an_old_warehouse_that_cannot_be_written_is_read_as_it_would_be_upgraded(cli, old, obstacle, request):
    if obstacle == "own connection":
        request.addfinalizer(duckdb.connect(old, read_only=True).close)
    elif obstacle == "other process":
        holder = subprocess.Popen(
            [sys.executable, "-c", HOLD, old], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        request.addfinalizer(lambda: holder.communicate(b"\n"))
        holder.stdout.readline()
    elif obstacle == "question mark":
        old = old.parent.rename(old.parent.with_name("kept?")) / old.name
    else:
        (old if obstacle == "file" else old.parent).chmod(0o555)
    before = old.stat().st_mtime_ns

    status = cli("--warehouse", old, "status")
    assert (status.code, status.err.count("a temporary copy is read")) == (0, 1), status.err
    assert query(old, "SELECT count(price_p_per_kwh) FROM old.grid_half_hours").item() == 2 * 192
    assert (old.stat().st_mtime_ns, list(old.parent.iterdir())) == (before, [old])


def test_a_copy_is_not_read_once_the_file_has_changed(old):
    for runs in (5, 4):
        with duckdb.connect(old, read_only=True):
            assert query(old, "SELECT count(*) FROM runs").item() == runs
        with duckdb.connect(old) as con:
            con.execute("DELETE FROM runs WHERE run_id = 5")


def test_a_users_table_in_the_way_is_named(old):
    with duckdb.connect(old) as con:
        con.execute("CREATE TABLE grid_half_hours AS SELECT 'mine' AS note")
    before = contents(old)
    with pytest.raises(FlexdataError, match=r"old\.duckdb cannot be upgraded.*rename.*grid_half_hours"):
        query(old, "FROM runs")
    assert contents(old) == before
