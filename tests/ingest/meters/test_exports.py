"""Other suppliers' and languages' ways of giving the same two days."""

import re
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.ingest.kit import CLNR_HEADER, clnr_line, decided, meter_lines, notices_of, rejects_of, times
from tests.ingest.meters import exports
from tests.ingest.meters.exports import table

HOURS = exports.HOURS["load"]


def rows(header, form):
    return table(header, lambda step: form.format(at=step.at, wh=step.wh, half=step.wh / 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "options"), [(exports.LOAD, {}), (exports.PV, {"kind": "pv"}), (exports.WATTS, {"unit": "W"})]
)
def test_each_export_gives_the_same_hours(bench, files, options):
    names = {f"home {1000 + number}": name for number, name in enumerate(files)}
    for home, name in names.items():
        bench.write(f"{home}.csv", files[name].replace("@", home))
    bench.ingest("meter", **options)
    homes = {names[home.lstrip("=")]: hours for home, hours in bench.homes().items()}
    assert homes == {name: pytest.approx(exports.HOURS[options.get("kind", "load")]) for name in files}


@pytest.mark.slow
@pytest.mark.parametrize("name", exports.REFUSED)
def test_what_would_be_misread_is_refused(bench, name):
    contents, told = exports.REFUSED[name]
    assert told in bench.refusal("meter", contents)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contents", "told", "options"),
    [
        (rows("Time,AE_Wh,AS_Wh", "{at},{wh},5"), "--column value=", {"columns": {"value": "2"}}),
        (rows("start,Wh,is_export", "{at},{wh},false\n{at},3,true"), "--rows", {"rows": "false"}),
        (rows("start,Channel,Wh", "{at},1,{wh}\n{at},2,3"), "Channel", {"rows": "1"}),
        (rows("start,Wh", "{at},3\n{at},{wh}"), "--rows last", {"rows": "last"}),
    ],
    ids=["columns", "rows", "numbered_rows", "corrections"],
)
def test_doubt_names_the_option_that_settles_it(bench, contents, told, options):
    assert told in bench.refusal("meter", contents)
    bench.read("meter", contents, **options)
    assert bench.hours() == pytest.approx(HOURS)


def test_rows_further_down_correct_earlier_ones_however_many(bench):
    first, corrected = rows("start,Wh", "{at},3"), rows("start,Wh", "{at},{wh}")
    summary = bench.read("meter", first + corrected.partition("\n")[2])
    assert bench.hours() == pytest.approx(HOURS)
    assert "The last of each was kept" in " ".join(summary.notices)


@pytest.mark.parametrize(
    ("zone", "day"),
    [("Europe/Helsinki", "03-31"), ("America/Chicago", "11-03"), ("Australia/Sydney", "04-07")],
)
def test_another_countrys_clock_change_is_not_taken_for_utc(bench, zone, day):
    moments = (at.replace(tzinfo=UTC) - timedelta(1) for at in times(f"2024-{day}", 72, 60))
    lines = [f"{at.astimezone(ZoneInfo(zone)):%F %H:%M},{n % 7 + 1}" for n, at in enumerate(moments)]
    assert f"--timezone {zone}" in bench.refusal("meter", ["time,kWh", *lines])


def test_zeros_in_the_hour_that_spring_skips_are_no_sign_of_utc(bench):
    summary = bench.read("meter", meter_lines("2024-03-31", [1, 2, 0, 0, 3, 1, 2, 1]))
    assert decided(summary, "zone").choice == "UK clock"
    assert bench.hours() == {"2024-03-31 00": 3, "2024-03-31 02": 4, "2024-03-31 03": 3}


def test_a_load_that_is_often_negative_is_called_out(bench):
    assert "net of export" in bench.read("meter", meter_lines("2024-06-20", [1, 2, -1, -2] * 3)).notices[0]


def test_an_unavailable_sensor_ends_a_held_power(bench):
    states = [("00:00", 1000), ("01:00", "unavailable"), ("02:00", 500), ("02:10", ""), ("03:00", 0)]
    lines = ["entity_id,state,last_changed", *(f"sensor.p,{w},2024-01-20T{at}Z" for at, w in states)]
    assert "holds" in decided(bench.read("meter", lines, unit="W"), "readings").choice
    assert bench.hours() == {"2024-01-20 00": 1, "2024-01-20 02": 0.5}


def test_a_sensor_for_each_phase_is_one_home(bench):
    bench.read(
        "meter", rows("entity_id,state,time", "sensor.l1,{half},{at}\nsensor.l2,{half},{at}"), unit="Wh"
    )
    assert bench.hours() == pytest.approx(HOURS)


def test_appliances_are_not_homes_unless_the_user_says_so(bench):
    lines = rows("time,Appliance 1 (Wh),Appliance 2 (Wh)", "{at},{wh},{half}")
    assert "home=*" in bench.refusal("meter", lines)
    bench.read("meter", lines, columns={"home": "*"})
    assert bench.homes()["Appliance 1"] == pytest.approx(HOURS)


def test_a_sum_that_would_lack_a_phase_is_refused(bench):
    assert "added up" in bench.refusal("meter", rows("time,L1 (Wh),L2 (Wh)", "{at},{half},{half} units"))


def test_a_school_is_loaded_once_its_unit_is_stated(bench):
    lines = rows("time,kW", "{at},{wh}")
    assert "--unit kW" in bench.refusal("meter", lines)
    bench.read("meter", lines, unit="kW")
    assert bench.hours()["2024-06-20 00"] == (100 + 174) / 2


def test_tc5_has_its_step_inferred_and_the_wider_valid_dates(bench):
    solar = [
        clnr_line(at, 1, what="solar power,Average power [kW]") for at in times("2012-10-20 10:10", 12, 10)
    ]
    bench.write("solar.csv", [CLNR_HEADER, *solar])
    header = "Location ID,Test Cell ID,Data Valid Start Date,Data Valid End Date"
    bench.write(
        "customers.csv",
        [header, "7,5,20/06/2012,11/01/2012", "8,1a,20/01/2012,11/02/2012", "9,1a,21/01/2012,"],
    )
    assert "wider window" in " ".join(bench.ingest("clnr").notices)
    assert bench.sql("SELECT last_date::TEXT FROM clnr_valid_dates LIMIT 2") == [
        ("2012-11-01",),
        ("2012-02-11",),
    ]
    assert bench.hours() == {"2012-10-20 10": 1, "2012-10-20 11": 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contents", "unused"),
    [
        (rows("Time,Import Wh,Export Wh,,Note", "{at},{wh},3,4,fine"), ["'Export Wh'", "column 4"]),
        (rows("Time,Day Wh,Night Wh,Cost", "{at},{half},{half},4"), ["'Cost'"]),
        (
            exports.day_rows(
                "Date," + ",".join(f"Import Wh {n},Export Wh {n}" for n in range(1, 49)) + ",Standing charge",
                lambda s: f"{s.at:%F}",
                lambda s: f"{s.wh},3" + (",50" if s.number == 48 else ""),
            ),
            ["'Export Wh 1'", "and 24 more", "'Standing charge'"],
        ),
    ],
    ids=["plain", "bands", "a_row_a_day"],
)
def test_columns_of_numbers_that_are_not_used_are_reported(bench, contents, unused):
    (file,) = bench.read("meter", contents).files
    assert bench.hours() == pytest.approx(HOURS)
    reported = " ".join(each.choice for each in file.decisions if each.topic == "unused columns")
    assert [name for name in unused if name not in reported] == []
    assert not re.search("Import|Day|Night|Note|Time", reported)


def test_an_extra_column_in_a_clnr_file_is_reported(bench):
    lines = [f"{CLNR_HEADER},Export", *(f"{clnr_line(at, 1)},2" for at in times("2012-01-20 00:30", 2))]
    assert decided(bench.read("clnr", lines), "unused columns").choice == "'Export'"


def test_numbered_homes_that_are_read_in_turn_are_not_a_row_counter(bench):
    lines = [f"{n},{at + timedelta(seconds=n)},{n}" for at in times("2024-01-20", 4) for n in range(1, 9)]
    bench.read("meter", ["id,time,kWh", *lines])
    assert len(bench.homes()) == 8


def test_nem12_intervals_flagged_null_are_missing_and_the_move_to_the_uk_is_said(bench):
    day = "300,2024012{},{},V,,,20240123,"
    lines = ["100,NEM12,202401230900,A,B", "200,N1,E1,E1,E1,N1,M1,kWh,30,"]
    lines += [day.format(0, ",".join(["1"] * 20 + ["0"] * 4 + ["1"] * 24)), "400,1,20,A,,", "400,21,24,N,,"]
    lines += ["400,25,48,S14,32,", day.format(1, ",".join(["1"] * 46 + ["0"] * 2)), "400,47,48,N,,"]
    summary = bench.read("meter", lines)
    assert rejects_of(summary) == {"value is missing": 6}
    assert list(bench.hours().values()) == [2] * 45
    assert "moved to the UK clock" in notices_of(summary)
    assert "400 record" in bench.refusal("meter", [*lines, "400,47,49,N,,"])
    assert "more than its 48 values" in bench.refusal("meter", [*lines, day.format(2, ",".join(["1"] * 96))])


def test_green_button_readings_without_times_share_their_block(bench):
    blocks = "".join(
        f"<IntervalBlock><interval><duration>86400</duration><start>{day[0].unix}</start></interval>"
        + "".join(f"<IntervalReading><value>{step.wh}</value></IntervalReading>" for step in day)
        + "</IntervalBlock>"
        for day in exports.DAYS
    )
    feed = '<feed xmlns="http://naesb.org/espi"><entry><ReadingType><uom>72</uom></ReadingType></entry>'
    feed += f"<entry><content>{blocks}</content></entry></feed>"
    assert "moved to the UK clock" in notices_of(bench.read("meter", feed))
    assert bench.hours() == pytest.approx(HOURS)
    assert "gives its time" in bench.refusal("meter", re.sub("<start>.*?</start>", "", feed))


@pytest.mark.parametrize("mark", ["Z", "+00:00"])
def test_timezone_overrules_a_mark_of_utc_on_every_stamp(bench, mark):
    summary = bench.read("meter", rows("Time,Wh", "{at}" + mark + ",{wh}"), timezone="Europe/London")
    assert bench.hours() == pytest.approx(HOURS)
    assert "again without --timezone" in notices_of(summary)


def test_timezone_does_not_overrule_offsets_that_follow_the_clocks(bench):
    stamps = ["2024-10-27T01:00+01:00", "2024-10-27T01:30+01:00", "2024-10-27T01:00Z", "2024-10-27T01:30Z"]
    lines = ["Time,kWh", *(f"{at},1" for at in reversed(stamps))]
    assert "--timezone was not used" in notices_of(bench.read("meter", lines, timezone="Europe/Paris"))
    assert bench.hours() == {"2024-10-27 01": 4}


def test_a_column_of_homes_overrules_home_until_it_is_set_aside(bench):
    lines = rows("MPAN,Time,Wh", "12,{at},{wh}")
    assert "--column home=none" in notices_of(bench.read("meter", lines, home="mine"))
    bench.read("meter", lines, home="mine", columns={"home": "none"})
    assert bench.homes() == {"mine": pytest.approx(HOURS)}
