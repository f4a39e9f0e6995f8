import csv

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexdata.core.errors import FlexdataError
from flexdata.ingest import sample_nts
from flexdata.ingest.travel.car_hours import Journeys, diary_hours
from tests.ingest.kit import SAVED_AS, rejects_of, zipped

HOUSEHOLD = "HouseholdID,W1,W2,TWSWeekday_B01ID,NumCarVan,Settlement2011EW_B03ID"
TRIP = (
    "TripID,HouseholdID,IndividualID,TravDay,JourSeq,MainMode_B04ID,TripStart,TripEnd,TripTotalTime,"
    "TripDisExSW,TripPurpFrom_B01ID,TripPurpTo_B01ID"
)
URBAN_KWH_PER_MILE = 0.162 * 1.609344


def _tables(cases):
    return {
        path.stem: [line.split("\t") for line in path.read_text().splitlines()]
        for path in cases.glob("nts/**/*.tab")
    }


def _assert_expected(bench, cases):
    with (cases / "nts-expected.csv").open() as file:
        expected = [
            (row[0], *map(int, row[1:4]), pytest.approx(float(row[4]), abs=6e-5), row[5] == "1")
            for row in list(csv.reader(file))[1:]
        ]
    assert (
        bench.sql("SELECT * EXCLUDE (weight) FROM travel_hours WHERE ev_kwh > 0 OR NOT at_home ORDER BY ALL")
        == expected
    )
    assert bench.sql("SELECT count(*) FROM travel_hours") == [(28 * 24,)]


def test_the_case_gives_its_expected_rows_once(bench, cases):
    bench.ingest("nts", cases / "nts")
    assert bench.ingest("nts", cases / "nts").step_id is None
    _assert_expected(bench, cases)
    away_at_midnight = bench.sql(
        "SELECT vehicle_id, diary_day, starts_at_home, ends_at_home "
        "FROM travel_days WHERE NOT (starts_at_home AND ends_at_home) ORDER BY ALL"
    )
    assert away_at_midnight == [
        ("20150000011", 3, True, False),
        ("20150000011", 4, False, True),
        ("20150000021", 1, True, False),
        ("20150000021", 2, False, True),
        ("20150000031", 1, False, True),
        ("20150000031", 7, True, False),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "ways",
    [("utf16", "semicolons", "xlsx"), ("xlsx", "titles", "repeated_header"), ("gzip", "cr", "upper_case")],
)
def test_tables_read_the_same_however_they_were_saved(bench, cases, ways):
    for (name, rows), way in zip(sorted(_tables(cases).items()), ways, strict=True):
        bench.write(f"{name}.tab", SAVED_AS[way](rows))
    bench.ingest("nts")
    _assert_expected(bench, cases)


@pytest.mark.slow
@pytest.mark.parametrize("edition", ["dta", "sav"])
def test_the_stata_and_spss_editions(bench, cases, edition):
    write = getattr(pytest.importorskip("pyreadstat"), f"write_{edition}")
    members = {"mrdoc/guide.pdf": "%PDF", "day_eul.tab": "DayID\tHouseholdID\tTravDay\n1\t2\t3\n"}
    for name, (header, *rows) in _tables(cases).items():
        frame = pl.DataFrame(rows, header, orient="row").cast(pl.Float64, strict=False)
        write(frame, str(bench.folder / "table"))
        members[f"{name}.{edition}"] = (bench.folder / "table").read_bytes()
    bench.read("nts", zipped(members), "5340.zip")
    _assert_expected(bench, cases)


def test_without_stages_each_driver_is_a_car_and_bad_trips_reject_their_day(bench):
    bench.write("householdeul2017.tab", [HOUSEHOLD, "1,1,0.8,7,3,1", "2,1,1,-8,1,1"])
    trips = [
        "1,1,11,1,1,3,NA,30,60,6,23,1",  # ends after midnight, and its start follows
        "2,1,11,2,1,3,600,600,-8,2,1,23",  # lasts a minute
        "3,1,12,3,1,3,480,510,30,5,23,1",
        "4,1,12,3,2,3,-9,-9,30,5,1,23",  # cannot be placed, but brings the car home
        "5,1,12,5,1,3,480,510,30,-10,23,23",
        "6,1,12,9,1,3,480,510,30,5,23,23",
        "7,2,21,1,1,3,480,510,30,5,23,23",
        "2,1,11,2,1,3,600,600,-8,2,1,23",
    ]
    bench.write("tripeul2017.tab", [TRIP, *trips])
    summary = bench.ingest("nts")
    days = bench.sql(
        "SELECT vehicle_id, list(weekday ORDER BY diary_day), max(weight) "
        "FROM travel_days GROUP BY 1 ORDER BY 1"
    )
    assert days == [
        ("1-idle-1", [7, 1, 2, 3, 4, 5, 6], 0.8),
        ("11", [7, 1, 2, 3, 4, 5, 6], 0.8),
        ("12", [7, 1, 3, 5, 6], 0.8),
    ]
    driving = bench.sql(
        f"SELECT diary_day, hour, round(ev_kwh / {URBAN_KWH_PER_MILE}, 9) "
        "FROM travel_hours WHERE ev_kwh > 0 ORDER BY ALL"
    )
    assert driving == [(1, 23, 3), (2, 0, 3), (2, 10, 2)]
    assert bench.sql("SELECT vehicle_id, count(*) FROM travel_hours WHERE NOT at_home GROUP BY 1") == [
        ("11", 12)
    ]
    assert sorted(rejects_of(summary).values()) == [1, 1, 1, 1, 1, 2]
    assert summary.files[1].rows_used == 2


@pytest.mark.slow
def test_a_later_survey_replaces_the_households_it_shares(bench):
    for folder, households, miles in (
        ("old", ["1,1,1,1,1,1", "2,1,1,1,1,1"], 1),
        ("new", ["1,1,1,1,1,1"], 2),
    ):
        bench.write(f"{folder}/household.tab", [HOUSEHOLD, *households])
        bench.write(f"{folder}/trip.tab", [TRIP, f"1,1,1{miles},1,1,3,60,70,10,{miles},23,23"])
        bench.ingest("nts", bench.folder / "in" / folder)
    assert bench.sql("SELECT DISTINCT vehicle_id FROM travel_days ORDER BY 1") == [("12",), ("2-idle-1",)]
    bench.write("new/household.tab", [HOUSEHOLD, "3,1,1,1,0,1"])
    bench.write("new/trip.tab", [TRIP, "1,3,31,1,1,3,60,70,10,1,23,23"])
    bench.ingest("nts", bench.folder / "in" / "new")
    assert bench.sql("SELECT DISTINCT vehicle_id FROM travel_days ORDER BY 1") == [
        ("11",),
        ("2-idle-1",),
        ("31",),
    ]


def test_missing_tables_and_columns_are_named(bench):
    assert "trip table" in bench.refusal("nts", [HOUSEHOLD, "1,1,1,1,1,1"], "household.tab")
    assert "lacks TravDay" in bench.refusal("nts", [TRIP.replace("TravDay", "Day"), "1"], "trip.tab")
    assert "not the household, trip or stage table" in bench.refusal("nts", "a,b\n1,2\n")
    bench.write("trip.tab", [TRIP])
    with pytest.raises(FlexdataError, match=r"trip\.tab has a header but no rows"):
        bench.ingest("nts")


def test_the_sample_is_labelled_synthetic(bench):
    sample_nts(bench.folder / "in", homes=10)
    assert bench.ingest("nts").coverage[0].synthetic


@given(
    st.lists(
        st.tuples(st.integers(0, 1), st.integers(0, 335), st.integers(1, 200), st.booleans(), st.booleans()),
        max_size=8,
    )
)
def test_hours_agree_with_following_each_car_minute_by_minute(trips):
    trips = sorted(
        (car, 30 * half_hour, 30 * half_hour + length, *rest) for car, half_hour, length, *rest in trips
    )
    home, driving, kwh = np.ones((2, 10_400), bool), np.zeros((2, 10_400), bool), np.zeros((2, 10_400))
    for car, start, end, from_home, to_home in trips:
        if not driving[car].any():
            home[car] = from_home
        home[car, start:], driving[car, start:end] = to_home, True
        kwh[car, start:end] += 1 / (end - start)
    car, start, end, from_home, to_home = np.array(trips, dtype=int).reshape(-1, 5).T
    week = diary_hours(Journeys(car, start, end, np.ones(len(trips)), from_home > 0, to_home > 0), 2)
    np.testing.assert_allclose(week.ev_kwh, kwh[:, :10_080].reshape(2, 168, 60).sum(axis=2), atol=1e-12)
    np.testing.assert_array_equal(week.at_home, (home & ~driving)[:, :10_080].reshape(2, 168, 60).all(axis=2))
