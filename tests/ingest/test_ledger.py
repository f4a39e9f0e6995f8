"""Reading files again, and refusing them, as every reader does."""

import json
import random
import shutil

import pytest

from flexdata.core.errors import FlexdataError
from flexdata.core.version import flexdata_version
from flexdata.ingest.coverage import read_coverage
from flexdata.ingest.tables.files.discovery import RawFile
from flexdata.warehouse.connection import reading, writing
from tests.ingest.kit import CLNR_HEADER, SAVED_AS, clnr_line, meter_lines, notices_of, text_of, times

FILL = "INSERT INTO filled_hours VALUES ('meter', 'load', 'a', '2024-01-20', 11, 1)"


@pytest.mark.slow
def test_the_same_file_again_is_skipped_unread_and_changes_nothing(bench, monkeypatch):
    path = bench.write("a.csv", [*meter_lines("2024-01-20 10:00", [1, 2]), "2024-01-20 13:00,1"])
    first = bench.ingest("meter", path)
    with writing(bench.warehouse) as con:
        con.execute(FILL)
    monkeypatch.setattr(RawFile, "chunks", None)
    again = bench.ingest("meter", path)
    assert (first.step_id, again.step_id, again.files[0].unchanged, again.files[0].rows_used) == (
        1,
        None,
        True,
        3,
    )
    with reading(bench.warehouse) as con:
        (held,) = read_coverage(con)
    assert (held.hours, held.partial_hours, held.filled_hours, held.gap_hours) == (3, 1, 1, 1)
    monkeypatch.undo()
    bench.read("meter", meter_lines("2024-01-20 10:00", [1, 3]), "a.csv")
    assert bench.sql("SELECT hour, kwh, quality FROM meter_hours") == [(10, 4, "measured")]
    assert bench.sql("SELECT step_id, kinds FROM files") == [(2, ["load"])]


@pytest.mark.slow
def test_overlapping_files_count_once_and_the_later_wins(bench):
    bench.read("meter", meter_lines("2024-01-20 10:00", [1, 2, 3, 4]), "a.csv", home="h")
    bench.read("meter", meter_lines("2024-01-20 10:30", [2, 5]), "b.csv", home="h")
    assert bench.hours() == {"2024-01-20 10": 3, "2024-01-20 11": 9}
    bench.read("meter", meter_lines("2024-01-20 12:00", [1, 1]), "b.csv", home="h")
    assert bench.hours() == {"2024-01-20 10": 3, "2024-01-20 11": 7, "2024-01-20 12": 2}
    assert bench.sql("FROM rejects") == []


def test_a_copy_is_skipped_and_keeps_its_data_when_the_original_changes(bench):
    original = bench.write("latest.csv", meter_lines("2024-01-20 10:00", [1, 2]))
    bench.ingest("meter", original, home="h")
    assert (
        bench.ingest("meter", shutil.copy(original, original.with_name("january.csv")), home="h").step_id
        is None
    )
    bench.read("meter", meter_lines("2024-02-20 10:00", [2, 2]), "latest.csv", home="h")
    assert bench.hours() == {"2024-01-20 10": 3, "2024-02-20 10": 4}


def test_new_options_replace_the_earlier_reading_and_say_how_to_get_it_back(bench):
    bench.read("meter", meter_lines("2024-07-20 10:00", [1, 2]), home="my flat")
    (notice,) = bench.ingest("meter", kind="pv", timezone="UTC").notices
    assert bench.sql("SELECT kind, hour, kwh FROM meter_hours") == [("pv", 11, 3)]
    assert "replaces the load data" in notice
    assert "again with --home 'my flat' --kind load." in notice


@pytest.mark.slow
def test_a_changed_file_and_a_conflicting_one_say_what_they_replace(bench):
    bench.read("meter", meter_lines("2024-01-20 10:00", [1, 2]), "a.csv", home="h")
    changed = bench.read("meter", meter_lines("2024-02-20 10:00", [1, 2]), "a.csv", home="h")
    assert "has changed, and replaces the load data" in notices_of(changed)
    conflicting = bench.read("meter", meter_lines("2024-02-20 10:00", [3, 4]), "b.csv", home="h")
    assert f"2 readings of {bench.folder / 'in' / 'a.csv'} were replaced" in notices_of(conflicting)
    assert bench.read("meter", meter_lines("2024-02-20 11:00", [3, 4]), "c.csv", home="h").notices == ()


@pytest.mark.slow
def test_other_survey_years_say_what_they_replace(bench, cases):
    bench.ingest("nts", cases / "nts", years=range(2002, 2025))
    assert "--years 2002,2003" in notices_of(bench.ingest("nts", cases / "nts"))


@pytest.mark.parametrize(("source", "value"), [("meter", "kWh"), ("grid", "price (p/kWh)")])
def test_options_that_the_file_overrules_are_named(bench, source, value):
    rows = [f"2024-07-20T{hour}:00+01:00,2024-07-20T{hour + 1}:00+01:00,5" for hour in (10, 11)]
    summary = bench.read(source, [f"Start,End,{value}", *rows], timezone="Europe/Paris", stamps="end")
    assert "--timezone was not used" in notices_of(summary)
    assert "--stamps was not used" in notices_of(summary)


def test_a_zone_that_numbered_periods_used_is_not_called_unused(bench):
    rows = [f"2023-03-26,{period},0.5" for period in range(1, 47)]
    assert bench.read("meter", ["Date,Settlement period,kWh", *rows], timezone="Europe/London").notices == ()


def test_one_bad_file_leaves_the_warehouse_as_it_was(bench):
    bench.read("meter", meter_lines("2024-01-20 10:00", [1, 2]), "a.csv")
    bench.write("a.csv", meter_lines("2024-01-20 10:00", [5, 5]))
    bench.write("b.csv", "<html>Please sign in</html>")
    with pytest.raises(FlexdataError, match=r"b\.csv is a web page"):
        bench.ingest("meter")
    assert bench.homes() == {"a": {"2024-01-20 10": 3}}


def _damaged(data, rng):
    data = bytearray(data.encode() if isinstance(data, str) else data)
    for _ in range(rng.choice([1, 1, 3, 10])):
        at = rng.randrange(len(data) + 1)
        junk = rng.choice(
            [
                b"",
                b"\0",
                b'"',
                b"\n",
                b"\r",
                b",",
                b"\t",
                b"'",
                b"-",
                b"{",
                b"9" * 30,
                b"e400",
                rng.randbytes(3),
            ]
        )
        data[at : at + rng.choice([0, 1, 1, 20, len(data) // 2])] = junk
    return bytes(data)


def damage_at_random(bench, cases, source, seeds):
    """Anything but success or a FlexdataError fails. Returns how many files were refused."""
    tables = {
        "clnr": [CLNR_HEADER, *(clnr_line(stamp, 0.125) for stamp in times("2012-10-28 00:00", 8))],
        "meter": [
            "site,time,kWh",
            *(f"a,{line}" for line in meter_lines("2024-03-30 23:00", [0.125] * 8)[1:]),
        ],
        "grid": meter_lines("2024-10-27 00:00", ["9.5,200,4.5"] * 8, header="time,price,carbon,temp"),
    }
    refused = 0
    for seed in seeds:
        rng = random.Random(seed)
        if source == "nts":
            paths = [bench.write(path.name, path.read_bytes()) for path in sorted(cases.glob("nts/**/*.tab"))]
            path = rng.choice(paths)
            path.write_bytes(_damaged(path.read_bytes(), rng))
        else:
            rows = [line.split(",") for line in tables[source]]
            as_json = json.dumps({"data": [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]})
            data = rng.choice(
                [text_of(tables[source]), as_json, *[rng.choice(list(SAVED_AS.values()))(rows)] * 2]
            )
            bench.write("file.csv", _damaged(data, rng))
        try:
            bench.ingest(source)
        except FlexdataError as error:
            assert str(bench.folder / "in") in str(error), seed
            refused += 1
    return refused


@pytest.mark.slow
@pytest.mark.parametrize("source", ["clnr", "meter", "grid", "nts"])
def test_random_damage_gives_only_clean_errors(bench, cases, source):
    assert damage_at_random(bench, cases, source, range(8)) < 8
    assert bench.sql("SELECT count(*) FROM meter_hours WHERE NOT kwh BETWEEN 0 AND 2000") == [(0,)]


@pytest.mark.slow
def test_the_command_says_what_it_read_settled_and_rejected(cli, tmp_path):
    (tmp_path / "[b]home.csv").write_text(text_of(meter_lines("2024-07-20 10:00", [1, 2, "Null"])))
    first = cli("ingest", "meter", "[b]home.csv", "--kind", "load")
    assert first.code == 0
    for words in (
        "[b]home.csv",
        "Zone: UK clock (assumed",
        "Unit: kWh",
        "Dates:",
        "Rejected 1 row: value is missing",
        "1 home",
    ):
        assert words in first.out
    again = json.loads(cli("ingest", "meter", "[b]home.csv", "--kind", "load", "--json").out)
    assert (again["files"][0]["unchanged"], again["files"][0]["rows_read"]) == (True, 3)


def test_the_command_fails_cleanly(cli, tmp_path):
    missing = cli("ingest", "nts")
    assert (missing.code, "flexdata sample nts" in missing.err) == (1, True)
    assert cli("ingest", "meter", "x.csv").code == 2
    assert cli("ingest", "grid", "x.csv", "--column", "price").code == 2
    (tmp_path / "x.csv").write_text("")
    assert cli("ingest", "grid", "x.csv").code == 1
    assert not (tmp_path / "flexdata.duckdb").exists()


def test_a_dry_run_shows_the_first_rows_and_makes_no_warehouse(cli, tmp_path):
    (tmp_path / "a.csv").write_text(text_of(meter_lines("2024-07-20 10:30", [1, 2], header="Ending,Wh")))
    shown = json.loads(cli("ingest", "meter", "a.csv", "--kind", "load", "--dry-run", "--json").out)
    assert shown["first_rows"][0] == {
        "home": "a",
        "kind": "load",
        "start": "2024-07-20 10:00:00",
        "zone": "Europe/London",
        "minutes": 30,
        "value": 1,
        "unit": "Wh",
    }
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_a_dry_run_leaves_a_warehouse_untouched(bench):
    before = bench.warehouse.read_bytes()
    summary = bench.read("meter", meter_lines("2024-01-20 10:00", [1, 2]), dry_run=True)
    assert (summary.step_id, summary.coverage[0].hours) == (None, 1)
    assert bench.warehouse.read_bytes() == before


@pytest.mark.slow
@pytest.mark.parametrize("read_by", [None, flexdata_version()])
def test_a_file_that_other_readers_read_is_read_again(bench, read_by):
    bench.read("meter", meter_lines("2024-01-20 10:00", [1, 2]))
    with writing(bench.warehouse) as con:
        con.execute("UPDATE files SET read_by = ?", [read_by])
        con.execute("UPDATE meter_energy SET kwh = 9")
    assert not bench.ingest("meter").files[0].unchanged
    assert bench.hours() == {"2024-01-20 10": 3}
    assert bench.ingest("meter").files[0].unchanged
