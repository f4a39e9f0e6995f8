import csv
import random
from collections import defaultdict
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import pytest

from flexdata.core.errors import FlexdataError
from flexdata.ingest import sample_clnr
from flexdata.ingest.meters import fast_parser, series
from flexdata.ingest.tables import scanner
from flexdata.ingest.tables.files import discovery
from tests.ingest.kit import CLNR_HEADER, SAVED_AS, clnr_line, decided, rejects_of, text_of, times, zipped

CUSTOMER_HEADER = "Location ID,Test Cell ID,Data Valid Start Date,Data Valid End Date"


def test_the_solar_case_gives_its_expected_rows(bench, cases):
    summary = bench.ingest("clnr", cases / "clnr-tc5")
    with (cases / "clnr-tc5-expected.csv").open() as file:
        expected = [
            (*row[:4], pytest.approx(float(row[4]), abs=6e-6), row[5]) for row in list(csv.reader(file))[1:]
        ]
    assert (
        bench.sql("SELECT kind, home_id, date::TEXT, hour::TEXT, kwh, quality FROM meter_hours ORDER BY hour")
        == expected
    )
    (file,) = summary.files
    assert (file.rows_read, file.rows_used, file.rows_rejected, file.rows_skipped) == (472, 220, 16, 236)


def test_every_row_is_used_or_explained(bench):
    readings = {"00:00": 0.3, "00:30": 0.1, "01:00": 0.2, "01:30": -0.01, "02:00": 0.4, "02:30": -0.02}
    readings |= {"03:00": "Null", "03:30": "lots", "04:00": 0.5, "04:30": 9999}
    lines = [clnr_line(f"2012-07-02 {time}", value) for time, value in readings.items()]
    lines += [
        lines[1],
        clnr_line("2012-07-02 02:00", 0.6),
        "7,short",
        lines[1] + ",5",
        lines[1].replace("02/07", "32/07"),
    ]
    lines += [clnr_line("2012-07-02 01:00", 3, what="Charge point,Average power [kW]")]
    summary = bench.read("clnr", [CLNR_HEADER, *lines])
    assert bench.hours() == {
        "2012-07-01 23~": 0.6,
        "2012-07-02 00": 0.3,
        "2012-07-02 01": 0.6,
        "2012-07-02 03~": 1.0,
    }
    assert rejects_of(summary) == {
        "value is below -0.01": 1,
        "value is missing": 1,
        "value is not a number": 1,
        "value implies over 1,000 kW": 1,
        "repeats another row": 1,
        "conflicts with a later row, which was kept": 1,
        "fewer cells than the header": 1,
        "more cells than the header": 1,
        "time is missing or unreadable": 1,
        "'charge point' is neither load nor solar": 1,
    }
    assert (summary.files[0].rows_read, summary.files[0].rows_used) == (16, 6)
    assert bench.sql("SELECT example FROM rejects WHERE reason LIKE '%not a number'") == [(lines[7],)]


@pytest.mark.slow
def test_a_file_reads_the_same_however_it_was_saved(bench):
    for home, save in enumerate(SAVED_AS.values()):
        lines = [
            clnr_line(stamp, f"0.{at + 1}25", home) for at, stamp in enumerate(times("2012-07-02 00:30", 4))
        ]
        bench.write(f"{home}.csv", save([line.split(",") for line in (CLNR_HEADER, *lines)]))
    summary = bench.ingest("clnr")
    assert bench.homes() == {
        str(home): {"2012-07-02 00": 0.35, "2012-07-02 01": 0.75} for home in range(len(SAVED_AS))
    }
    assert rejects_of(summary) == {"repeated header": 1}


def _around_clock_changes(home, rng):
    """Rows stamped at their end on the UK clock, and the hours they should give."""
    lines, expected, uk = [], defaultdict(float), ZoneInfo("Europe/London")
    for start in times("2012-03-24 22:00", 12) + times("2012-10-27 22:00", 12):
        value, start = rng.randrange(1, 900) / 1000, start.replace(tzinfo=UTC)
        lines.append(clnr_line((start + timedelta(minutes=30)).astimezone(uk), value, home))
        expected[f"{start.astimezone(uk):%Y-%m-%d %H}"] += value
    return lines, {hour: round(kwh, 9) for hour, kwh in expected.items()}


def test_pieces_cut_at_any_line_give_the_hours_of_the_whole(bench):
    rng, expected, first, second = random.Random(0), {}, [], []
    for cut in range(25):
        lines, expected[str(cut)] = _around_clock_changes(cut, rng)
        first += lines[:cut]
        second += lines[cut:]
    bench.read("clnr", second, "xab")
    summary = bench.read("clnr", [CLNR_HEADER, *first], "xaa")
    assert bench.homes() == expected
    assert bench.sql("FROM rejects") == []
    assert decided(summary, "zone").choice == "UK clock"


def test_pieces_cut_at_any_byte_are_joined(bench):
    lines, expected = _around_clock_changes(1234, random.Random(1))
    text = text_of([CLNR_HEADER, *lines], "\r\n")
    starts = [text.index(line) for line in lines]
    cuts = [0, starts[3] + 2, starts[7] + 40, starts[11] - 4, starts[15] - 1, starts[19], len(text)]
    for at in range(len(cuts) - 1):
        bench.write(f"x{at}", text[cuts[at] : cuts[at + 1]])
    bench.ingest("clnr")
    assert bench.homes() == {"1234": expected}


@pytest.mark.slow
@pytest.mark.parametrize("end", ["\n", " \n"], ids=["regular", "padded"])
def test_many_blocks_and_batches_agree_with_a_plain_sum(bench, monkeypatch, end):
    monkeypatch.setattr(scanner, "BLOCK_BYTES", 40_000)
    monkeypatch.setattr(discovery.RawFile.chunks, "__defaults__", (5000,))
    monkeypatch.setattr(fast_parser, "PIECE_BYTES", 5000)
    monkeypatch.setattr(fast_parser, "BATCH_ROWS", 200)
    monkeypatch.setattr(series, "BATCH_READINGS", 300)
    rng, latest, lines, shares = random.Random(2), {}, [], []
    for _ in range(1500):
        home, stamp = rng.randrange(4), rng.choice(times("2012-06-01 00:30", 300))
        latest[home, stamp] = rng.randrange(900) / 1000
        lines.append(clnr_line(stamp, latest[home, stamp], home))
    summary = bench.read(
        "clnr",
        text_of([CLNR_HEADER, *lines], end),
        progress=lambda task, done, total: shares.append((task, done / total)),
    )
    parts = defaultdict(list)
    for (home, stamp), value in latest.items():
        parts[str(home), f"{stamp - timedelta(minutes=30):%Y-%m-%d %H}"].append(value)
    expected = defaultdict(dict)
    for (home, hour), each in parts.items():
        expected[home][hour + "~" * (len(each) == 1)] = round(2 * sum(each) / len(each), 9)
    assert bench.homes() == expected
    assert (summary.files[0].rows_read, summary.files[0].rows_used) == (1500, len(latest))
    assert len({share for task, share in shares if task.startswith("Reading") and share < 1}) > 2


@pytest.mark.slow
def test_the_customer_table_limits_dates_whenever_it_comes(bench):
    limits = [
        "1,1a,02/05/2011,02/05/2011",
        "2,1a,None,None",
        "3,1a,03/05/2011,01/05/2011",
        "4,1a,01/05/2011,01/05/2011",
    ]
    limits += ["4,9a,03/05/2011,30/09/2013", "6,1a,,01/05/2011"]
    # Midnight ends an interval of the day before.
    lines = [clnr_line(f"2011-05-0{day} 00:00", 0.1, home) for home in range(1, 7) for day in (2, 3, 4)]
    bench.read("clnr", [CLNR_HEADER, *lines])
    bench.read("clnr", [CUSTOMER_HEADER, *limits], "customers.csv")
    days = {home: "".join(sorted(hour[9] for hour in own)) for home, own in bench.homes().items()}
    assert days == {"1": "2", "2": "123", "3": "123", "4": "13", "5": "123", "6": "1"}
    assert bench.sql("SELECT reason, rows FROM rejects") == [("outside the customer's valid dates", 5)]
    bench.read("clnr", [CUSTOMER_HEADER, limits[1]], "customers.csv")
    assert bench.sql("SELECT count(*) FROM meter_hours") == [(18,)]


def test_a_download_with_other_tables_and_cells(bench):
    solar = [
        clnr_line(stamp, 0.1, 9, "PHOTOVOLTAIC METER,Generation in period [kWh]")
        for stamp in times("2013-06-04 10:10", 6, 10)
    ]
    pump = clnr_line("2013-06-04 10:10", 1, 8, "heat pump power consumption,Average power [kW]")
    members = {"TC20/a.csv": text_of([CLNR_HEADER, *solar]), "TC3/a.csv": text_of([CLNR_HEADER, pump])}
    summary = bench.read(
        "clnr", zipped(members | {"Weather.csv": "site,c\n1,2\n", "Guide.pdf": "%PDF"}), "clnr.zip"
    )
    assert bench.sql("SELECT kind, home_id, hour, kwh, quality FROM meter_hours") == [
        ("pv", "9", 10, 0.6, "measured")
    ]
    assert [file.rows_skipped for file in summary.files] == [1, 0]
    assert "Weather.csv" in summary.notices[0]


def test_stamps_and_zone_can_be_overridden(bench):
    bench.read(
        "clnr",
        [clnr_line(stamp, 0.25) for stamp in times("2012-07-02 10:00", 2)],
        stamps="start",
        timezone="UTC",
    )
    assert bench.hours() == {"2012-07-02 11": 0.5}


def test_files_without_load_or_solar_are_refused(bench):
    assert "Expected the columns Location ID" in bench.refusal("clnr", "time,kWh\n2020-01-01 00:00,1\n")
    assert "lacks the CLNR column 'Parameter'" in bench.refusal(
        "clnr", [CLNR_HEADER.rpartition(",")[0], "1,a,b,c"]
    )
    assert "no rows" in bench.refusal("clnr", [CLNR_HEADER])
    assert "only the customer table" in bench.refusal("clnr", [CUSTOMER_HEADER, "1,1a,None,None"])
    assert "neither load nor solar" in bench.refusal(
        "clnr", [clnr_line("2012-07-02 01:00", 3, what="Charge point,[kW]")]
    )
    with pytest.raises(FlexdataError, match="Unknown date order"):
        bench.read("clnr", [CLNR_HEADER], dates="ymd")


def test_the_sample_is_labelled_synthetic(bench):
    sample_clnr(bench.folder / "in", homes=2, days=2)
    summary = bench.ingest("clnr")
    assert [(each.kind, each.count, each.synthetic) for each in summary.coverage] == [
        ("load", 2, True),
        ("pv", 2, True),
    ]
    assert bench.sql("SELECT bool_and(synthetic) FROM files") == [(True,)]
