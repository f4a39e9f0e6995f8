import json
import random
from datetime import UTC
from itertools import accumulate
from zoneinfo import ZoneInfo

import pytest

from tests.ingest.kit import SAVED_AS, decided, meter_lines, rejects_of, times

UK = ZoneInfo("Europe/London")
TWO_HOURS = {"2024-01-20 10": 0.35, "2024-01-20 11": 0.75}
VALUES = [0.125, 0.225, 0.325, 0.425]


@pytest.mark.slow
def test_a_file_reads_the_same_however_it_was_saved(bench):
    for way, save in SAVED_AS.items():
        bench.write(f"{way}.csv", save([line.split(",") for line in meter_lines("2024-01-20 10:00", VALUES)]))
    bench.ingest("meter")
    assert bench.homes() == dict.fromkeys(SAVED_AS, TWO_HOURS)


@pytest.mark.slow
def test_layouts_units_and_steps(bench):
    start, stamps = "2024-01-20 10:00", times("2024-01-20 10:00", 5)
    spans = list(zip(VALUES, stamps, stamps[1:], strict=False))
    files = {
        "watt_hours": meter_lines(start, [125, 225, 325, 425], header="Timestamp,Energy (Wh)"),
        "watts": meter_lines(start, [300, 400] * 6 + [750] * 12, 5, "when,power_w"),
        "seconds": meter_lines(start, [0.35] * 360 + [0.75] * 360, 10 / 60, "time,kW", "%Y-%m-%d %H:%M:%S"),
        "unnamed_index": meter_lines(start, VALUES, header=",load_kwh"),
        "hourly": meter_lines(start, [0.35, 0.75], 60),
        "forty_minutes": meter_lines(start, [0.15, 0.4, 0.55], 40),
        "ending": meter_lines("2024-01-20 10:30", VALUES, header="Period ending,kWh"),
        "two_columns": meter_lines(start, VALUES, header="Date,Time,kWh", form="%d/%m/%Y,%H:%M"),
        "american": meter_lines(start, VALUES, form="%m/%d/%Y %I:%M %p"),
        "late": meter_lines("2024-01-20 09:59:57", VALUES, 30.05, form="%Y-%m-%dT%H:%M:%S"),
        "india": meter_lines("2024-01-20 15:30", VALUES, form="%Y-%m-%dT%H:%M+05:30"),
        "unix": ["epoch,kWh", *(f"{at.replace(tzinfo=UTC).timestamp():.0f},{kwh}" for kwh, at, _ in spans)],
        "units_row": ["time,use", ",kWh", *meter_lines(start, VALUES)[1:]],
        "octopus": [
            "Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End",
            *(f"{kwh}, 9, {at}+00:00, {to}+00:00" for kwh, at, to in spans),
        ],
        "with_export": [
            "id,time,Export kWh,Import kWh",
            *(f"{n},{at},9,{kwh}" for n, (kwh, at, _) in enumerate(spans)),
        ],
    }
    for name, lines in files.items():
        bench.write(f"{name}.csv", lines)
    bench.write("notes.txt", "Meter readings, as downloaded.\n")
    summary = bench.ingest("meter")
    assert bench.homes() == dict.fromkeys(files, TWO_HOURS)
    assert rejects_of(summary) == {}


@pytest.mark.slow
def test_zones_across_both_clock_changes(bench):
    moments = [
        moment.replace(tzinfo=UTC)
        for start in ("2023-03-26 00:00", "2023-10-28 23:00")
        for moment in times(start, 8)
    ]
    values = [1, 2, 1, 1, 1, 3, 1, 1, 2, 1, 1, 1, 1, 1, 2, 2]

    def lines(zone, form="%Y-%m-%d %H:%M", header="time,kWh"):
        return [
            header,
            *(f"{at.astimezone(zone):{form}},{kwh}" for at, kwh in zip(moments, values, strict=True)),
        ]

    files = {
        "utc": lines(UTC),
        "uk": lines(UK),
        "uk_twice": lines(UK) + lines(UK)[1:],
        "uk_newest_first": ["time,kWh", *lines(UK)[:0:-1]],
        "offsets": lines(UK, "%Y-%m-%dT%H:%M%z"),
        "stated": lines(UTC, header="Time (GMT),kWh"),
    }
    for name, each in files.items():
        bench.write(f"{name}.csv", each)
    summary = bench.ingest("meter")
    bench.read("meter", lines(ZoneInfo("Europe/Paris")), "paris.csv", timezone="Europe/Paris")
    expected = {"2023-03-26 00": 3, "2023-03-26 02": 2, "2023-03-26 03": 4, "2023-03-26 04": 2}
    expected |= {"2023-10-29 00": 3, "2023-10-29 01": 4, "2023-10-29 02": 4}
    assert bench.homes() == dict.fromkeys([*files, "paris"], expected)
    assert rejects_of(summary) == {"repeats another row": 16}


@pytest.mark.parametrize("header", ["time,kWh", "Period ending,kWh"])
def test_a_file_that_runs_backwards_gives_autumns_repeated_readings_in_their_order(bench, header):
    ends = "ending" in header
    moments = times("2023-10-28 22:30" if ends else "2023-10-28 22:00", 10)
    stamps = [moment.replace(tzinfo=UTC).astimezone(UK) for moment in moments]
    lines = [f"{at:%Y-%m-%d %H:%M},{kwh / 10}" for kwh, at in enumerate(stamps, 1)]
    bench.write("forwards.csv", [header, *lines])
    bench.write("backwards.csv", [header, *lines[::-1]])
    bench.write("corrected.csv", [header, lines[0], lines[1][:-3] + "9", *lines[2:], lines[1]])
    bench.ingest("meter")
    hours = {"2023-10-28 23": 0.3, "2023-10-29 00": 0.7, "2023-10-29 01": 2.6, "2023-10-29 02": 1.9}
    assert bench.homes() == dict.fromkeys(["forwards", "backwards", "corrected"], hours)


def test_only_the_periods_that_a_day_lacks_may_be_empty_without_a_reject(bench):
    counts = {"2023-03-25": 48, "2023-03-26": 46, "2023-03-27": 47, "2023-03-28": 46}
    header = "Date," + ",".join(f"kWh {period}" for period in range(1, 51))
    rows = [day + ",0.5" * count + "," * (50 - count) for day, count in counts.items()]
    summary = bench.read("meter", [header, *rows])
    assert sum(rejects_of(summary).values()) == 3
    assert sum(hour.startswith("2023-03-26") for hour in bench.hours()) == 23
    assert bench.hours()["2023-03-27 23~"] == 1


@pytest.mark.slow
def test_a_summer_file_is_on_the_uk_clock_unless_its_home_is_known_not_to_be(bench):
    summer = meter_lines("2023-07-01 12:00", [0.25, 0.5])
    assert "assumed" in decided(bench.read("meter", summer, "alone.csv"), "zone").why
    bench.write("by_month/july.csv", summer)
    bench.write("by_month/march.csv", meter_lines("2023-03-26 01:00", [0.25, 0.25]))
    bench.ingest("meter", bench.folder / "in/by_month", home="Mine")
    bench.read(
        "meter",
        ["LCLid,stdorToU,DateTime,KWH/hh (per half hour) ", *(f"MAC1,Std,{line}" for line in summer[1:])],
    )
    assert bench.homes() == {
        "alone": {"2023-07-01 12": 0.75},
        "Mine": {"2023-07-01 13": 0.75, "2023-03-26 02": 0.5},
        "MAC1": {"2023-07-01 13": 0.75},
    }


def test_the_whole_column_settles_the_date_order(bench):
    lines = meter_lines("2023-01-01 00:00", [0.5] * 500, 1, form="%m/%d/%Y %H:%M")
    summary = bench.read(
        "meter",
        [
            *lines,
            *meter_lines("2023-02-01 00:00", [0.01] * 60, 1, form="%m/%d/%Y %H:%M")[1:],
            *["02/13/2023 00:00,0"] * 3,
        ],
    )
    assert decided(summary, "dates").choice == "month first"
    assert bench.hours()["2023-02-01 00"] == 0.6


def test_several_homes_in_a_file_keep_their_own_names_and_steps(bench):
    lines = [f"007,{line}" for line in meter_lines("2024-01-20 10:00", [0.35, 0.75, 1, 1], 60)[1:]]
    lines += [f'"O\'Neil, Zoë",{line}' for line in meter_lines("2024-01-20 10:00", VALUES)[1:]]
    random.Random(0).shuffle(lines)
    summary = bench.read("meter", ["Household,time,kWh", *lines, ",2024-01-20 10:00,1"])
    assert bench.homes() == {
        "007": TWO_HOURS | {"2024-01-20 12": 1, "2024-01-20 13": 1},
        "O'Neil, Zoë": TWO_HOURS,
    }
    assert rejects_of(summary) == {"home is missing": 1}


def test_missing_readings_do_not_lengthen_the_step(bench):
    bench.write("blank.csv", meter_lines("2024-01-20 10:00", [1, "Null", 1, "", 1, "NaN"]))
    lines = meter_lines("2024-01-20 10:00", [1] * 6)
    bench.write("absent.csv", [lines[at] for at in (0, 1, 3, 5, 6)])
    bench.ingest("meter")
    partial = {"2024-01-20 10~": 2, "2024-01-20 11~": 2}
    assert bench.homes() == {
        "blank": partial | {"2024-01-20 12~": 2},
        "absent": partial | {"2024-01-20 12": 2},
    }


def test_a_meter_that_changes_its_step(bench):
    bench.read(
        "meter",
        meter_lines("2024-01-20 00:00", [1] * 48, 60) + meter_lines("2024-01-22 00:00", [0.5] * 96)[1:],
    )
    assert set(bench.hours().values()) == {1}
    assert len([hour for hour in bench.hours() if "~" not in hour]) == 96


@pytest.mark.slow
def test_options_settle_what_the_file_leaves_open(bench):
    results = [
        {"consumption": kwh, "interval_start": f"{at}Z"}
        for kwh, at in zip(VALUES, times("2024-01-20 10:00", 4), strict=True)
    ]
    assert "--unit" in bench.refusal("meter", json.dumps({"results": results}), "api.json")
    bench.read("meter", json.dumps({"results": results}), "api.json", unit="KWH")
    both = ["time,a kWh,b kWh", *(f"{line},0" for line in meter_lines("2024-01-20 10:30", VALUES)[1:])]
    assert "--column value=NAME" in bench.refusal("meter", both)
    bench.read("meter", both, columns={"value": "A KWH"}, stamps="end")
    watts = meter_lines("2024-01-20 10:00", [300, 400, 700, 800], header="time,kW")
    assert "--unit W" in bench.refusal("meter", watts, "watts.csv")
    bench.read("meter", watts, "watts.csv", unit="W")
    assert bench.homes() == dict.fromkeys(["api", "file", "watts"], TWO_HOURS)


@pytest.mark.slow
def test_what_cannot_be_readings_is_refused(bench):
    register = [
        round(total, 3) for total in accumulate(random.Random(seed).random() / 4 for seed in range(96))
    ]
    assert "cumulative" in bench.refusal("meter", meter_lines("2024-01-20 00:00", register, header="time,kW"))
    flats = [
        f"{line},{flat}" for flat in "AB" for line in meter_lines("2024-01-20", [ord(flat) / 99] * 9)[1:]
    ]
    assert "--column home=NAME" in bench.refusal("meter", ["time,kWh,flat", *flats])
    assert "cut off" in bench.refusal("meter", "kWh,time\n1,2024-01-20 10:00\n5,2024-01-2")
    assert "daily totals" in bench.refusal(
        "meter", meter_lines("2024-01-20", [9, 8, 7], 1440, form="%Y-%m-%d")
    )
    assert "daily total" in bench.refusal("meter", "kWh,Start,End\n9,2024-01-20,2024-01-21\n")
    assert "every 2 hours" in bench.refusal("meter", meter_lines("2024-01-20", [1, 2, 1, 2], 120))
    assert "--dates" in bench.refusal("meter", meter_lines("2024-03-04", VALUES, form="%d/%m/%Y %H:%M"))
    assert "value is missing" in bench.refusal("meter", meter_lines("2024-01-20", ["Null", "NA"]))
    assert "no column of energy" in bench.refusal(
        "meter", meter_lines("2024-01-20", VALUES, header="time,price")
    )
    assert "no header" in bench.refusal("meter", meter_lines("2024-01-20", VALUES)[1:])
    assert "second header" in bench.refusal(
        "meter", meter_lines("2024-01-20", VALUES) + meter_lines("2024-01-21", [1, 2], header="time,Wh")
    )
    assert bench.sql("SELECT count(*) FROM steps") == [(0,)]
