import csv
import json
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from flexdata.ingest import sample_charging
from flexdata.ingest.tables.times.stamps import parse_duration
from tests.ingest.kit import SAVED_AS, decided, notices_of, rejects_of

CASES = Path(__file__).parents[2] / "cases"
HEADER = "Car,Plugged in,Unplugged,kWh"
IN, OUT, DONE = "2023-02-13 18:10", "2023-02-14 07:40", "2023-02-13 22:00"
STAY = ("a", IN, OUT, 12.5)

LAYOUTS = {
    "acn": [
        "sessionID,stationID,userID,connectionTime,doneChargingTime,disconnectTime,kWhDelivered,kWhRequested,"
        "requestedDeparture,timezone",
        f"s1,p1,a,2023-02-14T02:10Z,2023-02-14T06:00Z,2023-02-14T15:40Z,12.5,20,{DONE},America/Los_Angeles",
    ],
    "elaad": [
        "TransactionId,ChargePoint,Connector,UTCTransactionStart,UTCTransactionStop,StartCard,ConnectedTime,"
        "ChargeTime,TotalEnergy,MaxPower",
        f"1,p1,2,{IN},{OUT},a,13.5,3.8,12.5,3.7",
    ],
    "boulder": [
        "Station_Name,Start_Date___Time,Start_Time_Zone,Total_Duration__hh_mm_ss_,Charging_Time__hh_mm_ss_,"
        "Energy__kWh_,GHG_Savings__kg_",
        "a,2/13/2023 18:10,MST,13:30:00,3:50:00,12.5,5.2",
    ],
    "dundee": [
        "_id,CP ID,Connector,Start Date,Start Time,End Date,End Time,Total kWh,Cost",
        "1,a,1,2023-02-13T00:00:00,18:10,2023-02-14T00:00:00,07:40,12.5,0",
    ],
    "electric_nation": [
        "ChargerID,ParticipantID,CarKW,CarKWh,StartTime,StopTime,EndCharge,PluggedInTime,ConsumedkWh",
        f"p1,a,7,40,{IN},{OUT},{DONE},810,12.5",
    ],
    "easee": ["id,chargerId,carConnected,carDisconnected,kiloWattHours", f"1,a,{IN},{OUT},12.5"],
    "evcc": [
        "Startzeit;Endzeit;Ladepunkt;Fahrzeug;Anfangszählerstand (kWh);Energie (kWh);Ladedauer;Preis/kWh",
        f"{IN};{OUT};Garage;a;1000,5;12,5;3h50m0s;0,3",
    ],
    "range_in_a_cell": ["Session,Energy", f'{IN} - {OUT},"12,500 Wh"', f"{IN} - {IN},900 Wh"],
    "date_in_parts": ["Year,Month,Day,Start time,Duration (h),kWh", "2023,2,13,18:10,13.5,12.5"],
    "wallbox": [
        "Date;Charger;User;Start;End;Charging time;Session energy (kWh);Session green energy (kWh);Cost",
        f"2023-02-13;p1;a;{IN};{OUT};03:50:00;12,5;2;3,1",
    ],
    "go_e": [
        "Session Number;Session Identifier;ID Chip;Start;Ende;Dauer gesamt;Dauer aktiver Stromfluss;"
        "max. Leistung [kW];Energie [kWh];Zählerstand Anfang;Zählerstand Ende",
        f"7;21_1676;;{IN};{OUT};13:30:00;03:50:00;3,6;12,5;100;112,5",
    ],
    "flats": [
        "session_ID;Garage_ID;User_ID;User_type;Start_plugin;Start_plugin_hour;End_plugout;El_kWh;Duration_hours",
        "1;g;a;Private;13.02.2023 18:10;18;14.02.2023 07:40;12,5;13,5",
    ],
    "workplace": ["sessionId,kwhTotal,dollars,created,ended,startTime,userId", f"1,12.5,0,{IN},{OUT},18,a"],
    "car_logger": [
        "start_date,end_date,charge_energy_added,charge_energy_used,start_battery_level,duration_min,car_id",
        f"{IN},{OUT},11,12.5,40,810,a",
    ],
    "json": json.dumps(
        {"Data": [{"ChargerId": "a", "StartDateTime": IN, "EndDateTime": OUT, "Energy": 12.5}]}
    ),
    "json_with_details": json.dumps(
        {
            "_items": [
                {"connectionTime": "Mon, 13 Feb 2023 18:10:00 GMT", "disconnectTime": f"{OUT}Z"}
                | {"kWhDelivered": 12.5, "userInputs": [{"modifiedAt": DONE}]}
            ]
        }
    ),
    "one_date": ["Date,Start time,End time,Energy", "13/02/2023,18:10,07:40,12.5 kWh"],
    "duration_beside_end_of_charging": [
        "Driver,User type,Date,Start time,Connection time,Charging finished,Energy (Wh)",
        f"a,private,13/02/2023,18:10,13:30,{DONE},12500",
    ],
    "meter_readings_and_unix_times": [
        "idTag,startTimestamp,stopTimestamp,meterStart,meterStop",
        "a,1676311800,1676360400,40000,52500",
    ],
}


def stays(bench):
    rows = bench.sql("SELECT vehicle_id, plugged_in, unplugged, kwh FROM charging_sessions ORDER BY ALL")
    return [(car, f"{start:%Y-%m-%d %H:%M}", f"{end:%Y-%m-%d %H:%M}", kwh) for car, start, end, kwh in rows]


def nightly(cars, days):
    starts = [datetime(2023, 1, 1, 18) + timedelta(day) for day in days]
    return [HEADER, *(f"c{car},{at},{at + timedelta(hours=13)},9" for car in range(cars) for at in starts)]


@pytest.mark.slow
@pytest.mark.parametrize("way", ["plain", "semicolons", "titles", "repeated_header", "utf16", "xlsx"])
def test_the_known_case_gives_its_hours_however_it_is_saved(bench, way):
    rows = list(csv.reader((CASES / "charging.csv").read_text().splitlines()))
    summary = bench.read("charging", SAVED_AS[way](rows))
    _, *expected = csv.reader((CASES / "charging-expected.csv").read_text().splitlines())
    hours = bench.sql("SELECT vehicle_id, date, hour, ev_kwh, at_home FROM charging_hours ORDER BY ALL")
    assert [[car, str(date), str(hour), str(int(home))] for car, date, hour, _, home in hours] == [
        row[:3] + row[4:] for row in expected
    ]
    assert [row[3] for row in hours] == pytest.approx([float(row[3]) for row in expected], abs=1e-6)
    assert (summary.files[0].rows_used, summary.files[0].rows_rejected) == (12, 2)


@pytest.mark.slow
def test_operators_layouts_give_the_same_stay(bench):
    for layout, contents in LAYOUTS.items():
        bench.write(f"{layout}/a.csv", contents)
    bench.ingest("charging")
    # A car that is named after its file may have its folder put before it.
    rows = bench.sql(
        """SELECT parse_path(file)[-2], parse_filename(vehicle_id), strftime(plugged_in, '%Y-%m-%d %H:%M'),
        strftime(unplugged, '%Y-%m-%d %H:%M'), kwh FROM charging_rows JOIN files USING (file_id)"""
    )
    assert sorted(rows) == [(layout, *STAY) for layout in sorted(LAYOUTS)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lines", "option", "settling"),
    [
        (
            ["Start,End,Energy A (kWh),Energy B (kWh)", f"{IN},{OUT},3,12.5"],
            "--column energy=",
            {"columns": {"energy": "Energy B (kWh)"}},
        ),
        (
            ["StartTime,AdjustedStartTime,End,kWh", f"{DONE},{IN},{OUT},12.5"],
            "--column start=",
            {"columns": {"start": "AdjustedStartTime"}},
        ),
        (
            ["Plugged in,Charging finished,kWh", f"{IN},{OUT},12.5"],
            "--column 'end=",
            {"columns": {"end": "Charging finished"}},
        ),
        (["Start,Duration,kWh", f"{IN},810,12.5"], "--duration-unit", {"duration_unit": "min"}),
        (["Start,End,kWh", f"{IN},{OUT},12500"], "--unit", {"unit": "Wh"}),
    ],
)
def test_doubt_names_the_option_that_settles_it(bench, lines, option, settling):
    assert option in bench.refusal("charging", lines, "a.csv")
    bench.read("charging", lines, "a.csv", **settling)
    assert stays(bench) == [STAY]


def test_every_bad_row_has_a_reason(bench):
    bad = [f"a,{IN},2023-03-14 07:40,1", f"b,{IN},{OUT},-1", f"c,{IN},{OUT},NA", f",{IN},{OUT},1"]
    repeated = [f"a,{IN},{OUT},3", f"a,{IN},{OUT},12.5", f"a,{IN},{OUT},12.5"]
    summary = bench.read("charging", [HEADER, *bad, *repeated])
    assert list(rejects_of(summary).values()) == [1] * 6
    assert stays(bench) == [STAY]


def test_an_offset_becomes_the_drivers_clock(bench):
    lines = [HEADER, "a,2023-07-01T17:00Z,2023-07-02T06:00Z,9"]
    bench.read("charging", lines)
    assert stays(bench) == [("a", "2023-07-01 18:00", "2023-07-02 07:00", 9)]
    assert decided(bench.read("charging", lines, clock="Europe/Oslo"), "zone").choice == "Europe/Oslo"
    assert stays(bench) == [("a", "2023-07-01 19:00", "2023-07-02 08:00", 9)]


@pytest.mark.slow
def test_scattered_sessions_make_no_hours_until_another_file_fills_them_in(bench):
    totals = "SELECT count(*), count(record_id), (SELECT count(*) FROM charging_days) FROM charging_sessions"
    summary = bench.read("charging", nightly(20, range(9)), "first.csv")
    assert "not a history" in summary.notices[0]
    assert bench.sql(totals) == [(180, 0, 0)]
    bench.read("charging", nightly(20, range(7, 12)), "second.csv")
    assert bench.sql(totals) == [(240, 240, 220)]
    assert bench.ingest("charging").step_id is None
    bench.read("charging", nightly(20, range(7, 11)), "second.csv")
    assert bench.sql(totals) == [(220, 220, 200)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "again",
    [
        ["a,2023-02-13 18:10:23,2023-02-14 07:40:41,12.5"],
        ["a,2023-02-13 18:09:40,2023-02-14 07:39:55,12.5"],
        ["a,2023-02-13 18:14:00,2023-02-14 07:40:00,12.5"],
        [f"a,2023-02-13 18:10:23,{DONE},10", f"a,{DONE},{OUT},2.5"],
    ],
    ids=["cut", "rounded", "late", "in_parts"],
)
def test_another_export_of_a_session_counts_once_in_either_order(new_bench, again):
    files = {"minutes.csv": [HEADER, f"a,{IN},{OUT},12.5"], "seconds.csv": [HEADER, *again]}
    for names in (list(files), list(files)[::-1]):
        bench = new_bench()
        summaries = [bench.read("charging", files[name], name) for name in names]
        assert bench.sql("SELECT kwh FROM charging_sessions") == [(12.5,)]
        assert "more than one file" in notices_of(summaries[1])


def test_two_exports_joined_in_one_file_count_once(bench):
    lines = [line.partition(",")[2] for line in nightly(1, range(12))]
    summary = bench.read("charging", [*lines, *(line.replace(":00,", ":31,") for line in lines[1:])])
    assert bench.sql("SELECT count(*), sum(kwh) FROM charging_sessions") == [(12, 108)]
    assert summary.files[0].rows_rejected == 12


def test_other_sessions_in_another_file_are_still_joined(bench):
    bench.write("a.csv", [HEADER, f"a,{IN},{DONE},10"])
    bench.write("b.csv", [HEADER, "a,2023-02-13 19:00,2023-02-13 19:10,0.5", f"a,2023-02-13 21:50,{OUT},2"])
    bench.ingest("charging")
    assert stays(bench) == [STAY]


@pytest.mark.slow
def test_files_of_one_name_are_one_car_unless_they_differ_over_the_same_days(bench):
    days = {"a": range(0, 12, 3), "b": range(1, 12, 3), "c": range(2, 12, 3), "d": range(6, 21, 3)}
    for folder, own in days.items():
        bench.write(f"{folder}/data/s.csv", [line.partition(",")[2] for line in nightly(1, own)])
    assert "another car, 'c/data/s'" in notices_of(bench.ingest("charging"))
    counts = bench.sql("SELECT vehicle_id, count(*) FROM charging_sessions GROUP BY ALL")
    assert dict(counts) == {"s": 7, "data/s": 4, "c/data/s": 4}


@pytest.mark.parametrize(
    ("name", "last", "options", "minutes"),
    [
        ("Duration__mm_ss_", "45:30", {}, 45.5),
        ("Duration (min:sec)", "45:30", {}, 45.5),
        ("Duration", "45:30", {"duration_unit": "min"}, 45.5),
        ("Duration", "1:05:12", {}, 45.5),
        ("Duration (hh:mm)", "1:05:12", {}, 2730),
        ("Duration", "50:30:00", {}, 2730),
    ],
)
def test_a_duration_of_two_fields_follows_the_header_or_its_column(bench, name, last, options, minutes):
    bench.read("charging", [f"Start,{name},kWh", f"{IN},45:30,4", f"2023-02-20 18:00,{last},4"], **options)
    assert bench.sql("SELECT epoch(unplugged - plugged_in) / 60 FROM charging_sessions")[0] == (minutes,)


def test_a_bare_number_among_hours_and_minutes_is_not_taken_for_hours(bench):
    rows = [f"2023-02-{day} 18:00,{length},4" for day, length in ((13, "2:10"), (16, "3:20"), (19, "45"))]
    assert bench.read("charging", ["Start,Duration,kWh", *rows]).files[0].rows_rejected == 1


def test_a_stated_zone_is_converted_to_the_drivers_clock(bench):
    lines = [HEADER, "a,2023-07-01 17:00,2023-07-02 06:00,9", "b,2023-07-01T17:00Z,2023-07-02T06:00Z,9"]
    bench.read("charging", lines, timezone="Europe/Oslo", clock="Europe/London")
    assert [stay[1] for stay in stays(bench)] == ["2023-07-01 16:00", "2023-07-01 18:00"]


def test_durations_that_look_like_minutes_but_do_not_say_are_refused(bench):
    rows = [f"2023-02-{day} 18:00,{day + 20}:10,4" for day in (13, 16, 19, 22)]
    assert "--duration-unit min" in bench.refusal("charging", ["Start,Duration,kWh", *rows])


def test_a_session_may_end_earlier_on_the_clock_only_when_the_clocks_go_back(bench):
    spans = {
        "local": ("2024-10-27 01:40", "2024-10-27 01:20"),
        "offsets": ("2024-10-27T01:40+01:00", "2024-10-27T01:20Z"),
        "utc": ("2024-10-27T00:40Z", "2024-10-27T01:20Z"),
        "backwards": ("2024-10-27T01:40Z", "2024-10-27T01:20Z"),
        "other night": ("2024-10-20 01:40", "2024-10-20 01:20"),
        "too early": ("2024-10-27 01:10", "2024-10-27 00:50"),
    }
    bench.read("charging", [HEADER, *(f"{car},{start},{end},4" for car, (start, end) in spans.items())])
    kept = ("local", "offsets", "utc")
    assert stays(bench) == [(car, "2024-10-27 01:40", "2024-10-27 02:20", 4) for car in kept]


def test_unused_options_and_columns_are_named(bench):
    lines = [f"{HEADER},Solar (kWh)", "a,2023-07-01T17:00Z,2023-07-02T06:00Z,9,2"]
    summary = bench.read("charging", lines, timezone="Europe/London", duration_unit="h")
    assert "not read as --timezone says" in notices_of(summary)
    assert "--duration-unit was not used" in notices_of(summary)
    assert decided(summary, "unused columns").choice == "'Solar (kWh)'"
    bench.read("charging", lines, clock="UTC")
    assert stays(bench) == [("a", "2023-07-01 17:00", "2023-07-02 06:00", 9)]


def test_a_meters_export_is_not_sessions(bench):
    rows = [f"0.2,2023-01-01 {hour:02}:00,2023-01-01 {hour + 1:02}:00" for hour in range(9)]
    assert "ingest meter" in bench.refusal("charging", ["Consumption (kWh),Start,End", *rows])


def test_a_dry_run_shows_sessions_and_stores_none(bench):
    summary = bench.read("charging", [HEADER, f"a,{IN},{OUT},12.5"], dry_run=True)
    assert "12.5" in str(summary.first_rows)
    assert stays(bench) == []


@pytest.mark.parametrize("text", ["26:30", "1 day, 2:30:00", "1.02:30:00", "26h30m0s", "P1DT2H30M", "26,5"])
def test_spellings_of_a_duration(text):
    assert parse_duration(text, 3600, ",") == 26.5 * 3600


def test_the_sample_is_labelled_and_resembles_real_drivers(bench):
    (file,) = sample_charging(bench.folder / "in", homes=60, days=120)
    assert bench.ingest("charging", file.path).synthetic
    ((plugged_in, weekly_kwh, weekly_stays, labelled),) = bench.sql(
        """SELECT avg(at_home::INTEGER), 168 * avg(ev_kwh),
        168 * (SELECT count(*) FROM charging_sessions) / count(*), bool_and(synthetic) FROM charging_hours"""
    )
    assert (plugged_in, weekly_kwh, weekly_stays) == pytest.approx((0.26, 44, 3.4), rel=0.15)
    assert labelled
