"""Ordinary set-ups that are not the developer's."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from flexdata.warehouse import query

DYING = Path(__file__).parents[1] / "cli/dying.py"


def test_a_folder_with_a_question_mark_is_read_and_its_name_is_blamed_for_writing(cli, fitted, tmp_path):
    (folder := tmp_path / "why?").mkdir()
    copy = Path(shutil.copy(fitted, folder))
    assert query(copy, "FROM files").equals(query(fitted, "FROM files"))
    for path in (copy, folder / "new.duckdb"):
        outcome = cli("--warehouse", path, "ingest", "grid", fitted.parent / "data/grid")
        assert (outcome.code, "'?' in its path" in outcome.err) == (1, True)
    assert list(folder.iterdir()) == [copy]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["memory.duckdb", "main.db", 'it\'s "mine".v2', ".hidden", "why?.duckdb", "x.csv"]
)
def test_a_warehouse_may_have_any_name(cli, fitted, tmp_path, name):
    shutil.copy(fitted, tmp_path / name)
    assert cli("--warehouse", name, "ingest", "grid", fitted.parent / "data/grid").code == 0
    assert query(tmp_path / name, "SELECT count(*) FROM grid_hours").item() > 0


@pytest.mark.slow
def test_text_that_the_terminal_cannot_show_is_escaped(fitted):
    command = [
        sys.executable,
        "-m",
        "flexdata.cli",
        "--warehouse",
        fitted,
        "sql",
        "SELECT chr(163) || chr(8594) AS x",
    ]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert done.stdout.decode("cp1252").split() == ["x", "£\\u2192"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", ["ingest clnr more", "features", "--warehouse new.duckdb ingest clnr more"]
)
def test_what_a_killed_command_leaves_is_cleared_by_the_next(cli, warehouse, tmp_path, monkeypatch, command):
    cli("sample", "clnr", "more", "--homes", 2, "--days", 2, "--seed", 1)
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    before = set(tmp_path.rglob("*"))
    dying = [sys.executable, DYING, "SIGKILL", "insert:2", *command.split()]
    assert subprocess.run(dying, env=os.environ | {"TMPDIR": str(temporary)}).returncode == -9
    assert set(tmp_path.rglob("*")) > before
    assert cli("status").code == 0
    assert set(tmp_path.rglob("*")) == before
