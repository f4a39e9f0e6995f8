"""Past a stated limit a file is refused before it is read, and a dry run stores nothing."""

import json
from pathlib import Path

import pytest

from flexdata import ingest
from flexdata.core.errors import FlexdataError
from flexdata.ingest.tables.files import discovery
from flexdata.ingest.tables.table import open_table
from tests.ingest.kit import zipped

CASES = Path(__file__).parents[1] / "cases"
RECORD = {"time": "2024-01-20 00:00", "kWh": 1}
SHEET = """<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>
<row r="1"><c r="A1"><v>1</v></c></row><row r="{row}"><c r="{column}{row}"><v>1</v></c></row>
</sheetData></worksheet>"""


def opened(path):
    with discovery.found_files(path) as (file,):
        return open_table(file)


@pytest.mark.parametrize(
    ("contents", "told"),
    [
        ('{"data":' * 25 + "[]" + "}" * 25, "20 levels"),
        ("[" * 200_000, "20 levels"),
        (json.dumps([RECORD | {f"f{n}": 1 for n in range(499)}]), "500 fields"),
        (json.dumps([RECORD | {f"f{n}": 1} for n in range(600)]), "500 fields"),
        (json.dumps({"time": ["2024-01-20"]} | {f"f{n}": [1] for n in range(600)}), "500 fields"),
        ("time" + ",x" * 2000, "2,000 columns"),
        ("time,kWh\n" + "," * 900_000, "2,000 columns"),
    ],
    ids=["objects", "lists", "one_record", "many_records", "columns", "header", "row"],
)
def test_nesting_and_width(tmp_path, contents, told):
    (tmp_path / "a.txt").write_text(contents)
    with pytest.raises(FlexdataError, match=told):
        opened(tmp_path / "a.txt")


@pytest.mark.parametrize(("column", "row"), [("XFD", 1), ("BXX", 1_048_576)])
def test_a_workbook_with_one_far_cell_is_not_laid_out(tmp_path, column, row):
    sheet = SHEET.format(column=column, row=row)
    (tmp_path / "a.xlsx").write_bytes(zipped({"xl/workbook.xml": "", "xl/worksheets/sheet1.xml": sheet}))
    with pytest.raises(FlexdataError, match="limit"):
        opened(tmp_path / "a.xlsx")


@pytest.mark.parametrize(("source", "start"), [("meter", '[{"time":'), ("grid", "time,price\n")])
def test_a_file_that_must_be_held_whole_is_refused_by_its_size(bench, source, start):
    path = bench.write("a.txt", start + " " * 70_000)
    with path.open("r+b") as file:
        file.truncate(discovery.MAX_WHOLE_BYTES + 1)
    with pytest.raises(FlexdataError, match="over 200 MB"):
        bench.ingest(source, path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "path"),
    [("clnr", "clnr-tc5"), ("nts", "nts"), ("charging", "charging.csv"), ("grid", "files/epw-weather")],
)
def test_a_dry_run_makes_no_warehouse(tmp_path, source, path):
    summary = getattr(ingest, f"ingest_{source}")(tmp_path / "new" / "w.duckdb", CASES / path, dry_run=True)
    assert summary.first_rows
    assert not list(tmp_path.iterdir())
