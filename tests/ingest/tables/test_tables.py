import gzip
import struct
import zipfile
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import duckdb
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexdata.core.errors import FlexdataError
from flexdata.ingest.tables.files import discovery
from flexdata.ingest.tables.table import read_small_table
from flexdata.ingest.tables.times.stamps import DateEvidence, parse_stamp, strptime_format
from flexdata.ingest.tables.times.zones import utc_candidates, zone_name
from flexdata.ingest.tables.values import decimal_mark, parse_number, unit_in
from tests.ingest.kit import SAVED_AS, workbook, zipped

ROWS = [["day", "load_kwh", "Note"], *([str(day), f"{day}.25", "ok"] for day in range(6))]
HALF_PAST_FIVE = int(datetime(2024, 1, 31, 17, 30, tzinfo=UTC).timestamp())


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, way):
    data = SAVED_AS[way](ROWS)
    (tmp_path / "t.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    table = read_small_table(tmp_path / "t.csv", ["load_kwh", "day"], ["note"])
    assert table.select("day", "load_kwh", "note").rows() == list(map(tuple, ROWS[1:]))


def test_parquet_and_a_zip_of_one_table_are_read(tmp_path):
    pl.DataFrame({"Day": [1, 2], "kwh": [0.5, None]}).write_parquet(tmp_path / "t.parquet")
    (tmp_path / "t.zip").write_bytes(
        zipped({"a/t.parquet": (tmp_path / "t.parquet").read_bytes(), "README.txt": "Hello"})
    )
    for name in ("t.parquet", "t.zip"):
        assert read_small_table(tmp_path / name, ["day"]).rows() == [("1", "0.5"), ("2", None)]


def _zip_with(offset, value):
    data = bytearray(zipped({"t.csv": "day,kwh\n1,2\n"}))
    struct.pack_into("<H", data, data.index(b"PK\x01\x02") + offset, value)
    return bytes(data)


BAD_FILES = {
    "is empty": b"",
    "is empty.": b"\xef\xbb\xbf \n\n",
    "web page": b"\n<!DOCTYPE html><html><body>Sign in</body></html>",
    "PDF": b"%PDF-1.7 ...",
    "binary data": bytes(range(1, 256)) * 4,
    "Git LFS": b"version https://git-lfs.github.com/spec/v1\n",
    "damaged or cut off": gzip.compress(b"day,kwh\n" + b"1,2\n" * 500)[:-12],
    "is damaged or cut off": zipped({"t.csv": "day,kwh\n1,2\n"})[:-30],
    "is damaged or": workbook(ROWS)[:2000],
    "ends in the middle of a row": b"day,kwh,x\n1,2,3\n2,",
    "run of zero bytes": b"day,kwh\n" + b"1,2\n" * 200 + bytes(4096),
    "line of over 1,000,000 bytes": b"day,kwh\n1," + b"9" * 1_200_000,
    "2,000 columns": b"day" + b",x" * 2500 + b"\n",
    "200 times its size": zipped({"t.csv": b"1,2\n" * 6_000_000}),
    "more than 200 times": gzip.compress(b"day,kwh\n" + (b" " * 999 + b"\n") * 22_000),
    "archives deep": zipped({"a.zip": zipped({"b.zip": zipped({"t.csv": "day\n1\n"})})}, zipfile.ZIP_STORED),
    "password": _zip_with(8, 1),
    "Deflate64": _zip_with(10, 9),
    "not valid JSON": b'{"results": [{"day": 1}, {"da',
    "lacks the columns day": b"a,b\n1,2\n",
    "two columns named": b"day,Day\n1,2\n",
    "more cells than its header": b"day,kwh\n1,0,5\n",
    "no rows": b"day,kwh\n",
}


@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_file_is_refused_by_name_and_cause(tmp_path, cause):
    (tmp_path / "bad.csv").write_bytes(BAD_FILES[cause])
    with pytest.raises(FlexdataError, match=rf"bad\.csv.*{cause}"):
        read_small_table(tmp_path / "bad.csv", ["day"])


def test_a_folder_is_searched_in_natural_order_without_its_documentation(tmp_path):
    for name in ("b/part10", "b/part9", "a.csv", "README.txt", "guide.pdf", ".hidden/x.csv", "~$a.xlsx"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("x")
    (tmp_path / "b" / "loop").symlink_to(tmp_path)
    with discovery.found_files([tmp_path, tmp_path / "a.csv"]) as found:
        assert [file.basename for file in found] == ["a.csv", "part9", "part10"]
    with pytest.raises(FlexdataError, match="no file or folder"), discovery.found_files(tmp_path / "absent"):
        pass


@pytest.mark.parametrize(
    ("text", "is_utc"),
    [
        ("2024-01-31 17:30", False),
        ("2024/1/31T17:30:00.0000000", False),
        ("31/01/24 5:30 PM", False),
        ("31.01.2024 17.30", False),
        ("Wed, 31 Jan 2024 17:30:00 GMT", True),
        ("January 31st, 2024 17:30", False),
        ("31-Jan-24 17:30", False),
        ("202401311730", False),
        ("2024-01-31T23:00:00+05:30", True),
        ("2024-01-31 12:30 -0500", True),
        ("2024-01-31 18:30 BST", True),
        ("45322.72917", False),
        ("1706722200", True),
        ("1706722200000", True),
    ],
)
def test_spellings_of_a_stamp(text, is_utc):
    assert parse_stamp(text) == (HALF_PAST_FIVE, is_utc)


def test_midnight_and_impossible_stamps():
    assert parse_stamp("30/01/2024 24:00") == parse_stamp("31/01/2024 12:00 am") == parse_stamp("2024-01-31")
    for text in (
        "31/02/2024 00:00",
        "2024-01-31 25:00",
        "2024-01-31 10:61",
        "0013-01-31 10:00",
        "17:30",
        "12",
    ):
        assert parse_stamp(text) is None


@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2099, 1, 1)),
    st.sampled_from(
        ["%d/%m/%Y %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S+01:00", "%d.%m.%Y %H:%M:%S.000"]
    ),
)
def test_duckdb_and_python_read_a_stamp_alike(moment, form):
    text = f"{moment:{form}}"
    query = f"SELECT epoch(strptime('{text}', '{strptime_format(text, 'dmy')}'))"
    assert duckdb.sql(query).fetchall() == [(parse_stamp(text).seconds,)]


def _settled(texts, given=None, usual=None):
    evidence = DateEvidence()
    for text in texts:
        evidence.add(text, 48)
    return evidence.settle(discovery.RawFile("f.csv", "", "", 0, open, True), given, usual)[0]


def test_the_date_order_comes_from_proof_then_custom_then_contiguity():
    assert _settled(["01/02/2024", "02/02/2024", "02/13/2024"], usual="dmy") == "mdy"
    assert _settled(["01/02/2024", "01/03/2024"], usual="dmy") == "dmy"
    assert _settled(["01/02/2024", "01/03/2024"]) == "mdy"
    assert _settled(["01/02/2024", "02/02/2024"]) == "dmy"
    assert _settled(["03/04/2024"], given="mdy") == "mdy"
    with pytest.raises(FlexdataError, match=r"03/04/2024.*--dates"):
        _settled(["03/04/2024"])
    with pytest.raises(FlexdataError, match="mixes date orders"):
        _settled(["13/01/2024", "01/14/2024"])
    with pytest.raises(FlexdataError, match="does not fit --dates dmy"):
        _settled(["01/14/2024"], given="dmy")


@given(
    st.integers(1_325_376_000, 1_900_000_000),
    st.sampled_from(["Europe/London", "Australia/Sydney", "Asia/Kolkata"]),
)
def test_a_local_time_maps_back_to_its_moment(utc_s, zone):
    local = datetime.fromtimestamp(utc_s, ZoneInfo(zone))
    assert utc_s in utc_candidates(zone, int(local.replace(tzinfo=UTC).timestamp()))


def test_names_of_zones():
    assert [zone_name(name) for name in ("gmt", "UK", "utc+1", "europe/paris")] == [
        "UTC",
        "Europe/London",
        "+01:00",
        "Europe/Paris",
    ]
    with pytest.raises(FlexdataError, match="Unknown time zone"):
        zone_name("../../etc")


def test_spellings_of_a_number():
    for text in ("-1234.5", "-1,234.5", "-1.234,5", "\u22121\xa0234,5", "(1234.5)", "1234,5-", "-1.2345E+3"):
        assert parse_number(text) == -1234.5
    assert [parse_number("1,234", mark) for mark in (".", ",", None)] == [1234, 1.234, 1.234]
    assert all(
        parse_number(text) is None for text in ("", "NaN", "inf", "1e999", "about 3", "1.2.3", "#DIV/0!")
    )
    assert [decimal_mark(cells, "\t") for cells in (["1,234", "0,5"], ["1,234", "987"], ["1,234"])] == [
        ",",
        ".",
        None,
    ]


def test_units_in_column_names():
    names = {
        "kWh": ["energy(kWh/hh)", "KWH/hh (per half hour) ", "Energy(K Wh/Hh)", "ConsumptionkWh"],
        "Wh": ["energy_wh", "EnergyWh", "Watt-hours"],
        "kW": ["P_kW", "P K W", "Average power [kW]"],
        "W": ["power_w", "Power (W)", "watts"],
        None: ["Unit rate (p/kWh)", "g_per_kwh", "irradiance W/m2", "when", "flow", "MWh"],
    }
    assert {name: unit_in(name) for each in names.values() for name in each} == {
        name: unit for unit, each in names.items() for name in each
    }
