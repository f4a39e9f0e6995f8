import pytest

from tests.ingest.kit import rejects_of
from tests.ingest.travel.test_nts import HOUSEHOLD, TRIP

AWAY = "SELECT diary_day, list(hour ORDER BY hour) FROM travel_hours WHERE NOT at_home GROUP BY 1 ORDER BY 1"
DAYS = "SELECT count(*) FROM travel_days"


def read(bench, *times, others=(), **options):
    """Round trips on day 1 by one driver, each as start, end and duration."""
    trips = [f"{at},2015000001,7,1,{at},3,{each},5,23,23" for at, each in enumerate(times, 1)]
    bench.write("household.csv", [HOUSEHOLD, "2015000001,1,1,1,1,1", "2020000001,1,1,1,2,1"])
    bench.write("trip.csv", [TRIP, *trips, *others])
    return bench.ingest("nts", **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("times", "away"),
    [
        (["600,590,20"], [(1, [10])]),
        (["600,1620,20"], [(1, [10])]),
        (["1000,620,20", "720,740,20"], [(1, [10, 12])]),
        (["600,1020,20", "720,740,20"], [(1, [10, 12])]),
        (["1430,20,30"], [(1, [23]), (2, [0])]),
        (["1430,20,-8"], [(1, [23]), (2, [0])]),
    ],
)
def test_only_a_confirmed_trip_runs_past_midnight_or_the_next(bench, times, away):
    read(bench, *times)
    assert bench.sql(AWAY) == away


@pytest.mark.slow
@pytest.mark.parametrize("times", [["600,590,-8"], ["600,590,1430", "720,740,20"]])
def test_a_time_that_cannot_be_mended_costs_only_its_day(bench, times):
    summary = read(bench, *times, others=["9,2015000001,7,2,1,3,900,920,20,5,23,23"])
    assert any("impossible" in reason for reason in rejects_of(summary))
    assert (bench.sql(AWAY), bench.sql(DAYS)) == ([(2, [15])], [(3 * 7 - 1,)])


def test_a_choice_of_years_replaces_the_last(bench):
    read(bench, "600,620,20", years=range(2012, 2016))
    assert bench.sql(DAYS) == [(7,)]
    summary = read(bench, "600,620,20", years=[2020])
    assert (bench.sql(AWAY), bench.sql(DAYS)) == ([], [(14,)])
    assert [file.rows_skipped for file in summary.files] == [1, 1]
