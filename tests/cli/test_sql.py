import json
import subprocess
import sys

import pytest

from flexdata.core import FlexdataError
from flexdata.warehouse import query


def test_formats(cli, warehouse):
    sql = "SELECT 1 AS n, 'a,b' AS text, DATE '2020-01-02' AS day, 'nan'::DOUBLE AS x, NULL AS y, 1.5 AS n"
    assert cli("sql", sql, "--format", "csv").out == 'n,text,day,x,y,n\n1,"a,b",2020-01-02,nan,,1.5\n'
    row = {"n": 1, "text": "a,b", "day": "2020-01-02", "x": None, "y": None, "n_1": 1.5}
    assert json.loads(cli("sql", sql, "--format", "json").out) == [row]
    assert cli("sql", "FROM runs", "--format", "json").out == "[]\n"
    assert cli("sql", "FROM range(1500)").out.split() == ["range", *map(str, range(1500))]


def test_text_stays_text(cli, warehouse):
    sql = "SELECT '=1+1' AS a, '-5' AS b, -5 AS c, '[red]' || chr(27) AS d"
    assert cli("sql", sql, "--format", "csv").out.splitlines()[1].startswith("'=1+1,-5,-5,")
    assert "[red]\\x1b" in cli("sql", sql).out


def test_a_screen_gets_the_first_rows_and_a_note(cli, warehouse, monkeypatch):
    monkeypatch.setattr(type(sys.stdout), "isatty", lambda _: True, raising=False)
    outcome = cli("sql", "FROM meter_hours")
    assert outcome.out.count("clnr") == 40
    assert "first 40 rows" in outcome.err
    monkeypatch.setenv("COLUMNS", "30")
    record = cli("sql", "SELECT 1 AS a_very_long_name, 2 AS another_long_name").out.splitlines()
    assert [line.split() for line in record[2:4]] == [["a_very_long_name", "1"], ["another_long_name", "2"]]


@pytest.mark.slow
def test_a_pipe_that_closes_early_is_no_error(fitted):
    command = [sys.executable, "-m", "flexdata.cli", "--warehouse", fitted, "sql", "FROM range(200000)"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"range\n"
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.parametrize(
    "sql", ["DESCRIBE runs", "EXPLAIN SELECT 1", "PIVOT files ON source", "SELECT now(), sum(1);"]
)
def test_any_kind_of_reading_is_allowed(cli, warehouse, sql):
    assert len(json.loads(cli("sql", sql, "--format", "json").out)) == len(query(warehouse, sql)) > 0


def test_an_error_that_comes_midway_is_clean_in_python_too(fitted):
    with pytest.raises(FlexdataError, match="Could not convert string"):
        query(fitted, "SELECT source::INTEGER FROM meter_hours")
