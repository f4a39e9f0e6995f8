"""`grid_half_hours`, the sun, and what an upgrade makes of a format 1 warehouse."""

import random

import duckdb
import pytest

from flexdata.ingest.grid.resampling import rebuild_grid_tables
from flexdata.warehouse.migrations import SCHEMA
from tests.ingest.kit import meter_lines

CARBON, SUN = "carbon_g_per_kwh", "sun_w_per_m2"


def halves(bench, columns):
    return bench.sql(f"SELECT strftime(time_utc, '%H:%M'), {columns} FROM grid_half_hours ORDER BY time_utc")


def test_half_hours_keep_their_own_values_and_repeat_hourly_ones(bench):
    bench.write(
        "a.csv", meter_lines("2024-01-20", ["10,100", "20,200", "30,300", ","], 30, "time,price,carbon")
    )
    bench.write("b.csv", meter_lines("2024-01-20", [4, 6], 60, "time,temperature"))
    bench.ingest("grid")
    assert halves(
        bench, f"price_p_per_kwh, {CARBON}, carbon_interpolated, outdoor_c, outdoor_interpolated"
    ) == [
        ("00:00", 10, 100, False, 4, False),
        ("00:30", 20, 200, False, 4, False),
        ("01:00", 30, 300, False, 6, False),
        ("01:30", None, 300, True, 6, False),
    ]
    names = [
        [row[:2] for row in bench.sql(f"DESCRIBE {table}")] for table in ("grid_hours", "grid_half_hours")
    ]
    assert names[0] == names[1]


def test_shortwave_radiation_is_of_the_hour_before_its_stamp(bench):
    header = "time_utc,temperature_2m,shortwave_radiation"
    bench.read("grid", meter_lines("2024-06-20 09:00", ["15,300", "16,500"], 60, header))
    assert halves(bench, f"{SUN}, outdoor_c")[::2] == [
        ("08:00", 300, None),
        ("09:00", 500, 15),
        ("10:00", None, 16),
    ]
    bench.read("grid", meter_lines("2024-06-20 09:00", [310, 510], 60, "time_utc,GHI (W/m2)"))
    assert bench.series(SUN) == {"2024-06-20 09": 310, "2024-06-20 10": 510}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "given", "stored", "false_zeros"),
    [
        ("carbon", [100, 0, 0, 160, 150], [100, 120, 140, 160, 150], 2),
        ("actual carbon,forecast carbon", ["90,1", "0,95", "0,99", "110,1"], [90, 95, 99, 110], 2),
        ("carbon", [60, 0, 40, 3, 0, 0, 2], [60, 0, 40, 3, 0, 0, 2], 0),
        ("carbon", [0, 0, 0], [0, 0, 0], 0),
    ],
)
def test_carbon_of_zero_is_missing_only_amid_normal_values(bench, header, given, stored, false_zeros):
    summary = bench.read("grid", meter_lines("2024-01-20", given, 60, f"time,{header}"))
    assert [value for _, value in sorted(bench.series(CARBON).items())] == stored
    told = [notice for notice in summary.notices if "amid normal values" in notice]
    assert [f": {false_zeros} carbon" in notice for notice in told] == [True] * bool(false_zeros)


@pytest.mark.slow
def test_an_upgrade_makes_the_half_hours_that_an_ingest_would():
    rng, con = random.Random(0), duckdb.connect()
    for script in sorted((SCHEMA / "v1").glob("[12]*.sql")):
        con.execute(script.read_text())
    intervals = []
    for position in range(400):
        series = rng.choice(["price", "export", "carbon", "temperature"])
        start_s = 1_700_000_100 + 300 * rng.randrange(2000)
        end_s = start_s + rng.choice([60, 600, 900, 1800, 3600, 20_000])
        intervals.append(
            f"({rng.randrange(3)}, {position}, '{series}', {start_s}, {end_s}, {rng.randrange(99)})"
        )
    con.execute(
        f"INSERT INTO grid_intervals VALUES {', '.join(intervals)}, (1, 400, 'price', 1700500000, NULL, 7)"
    )
    upgrade = (SCHEMA / "v2" / "20_grid.sql").read_text()
    con.execute(upgrade)
    rebuild_grid_tables(con)
    ingested = con.execute("FROM grid_half_hours ORDER BY time_utc").fetchall()
    con.execute("DROP TABLE grid_half_hours; ALTER TABLE grid_hours DROP COLUMN sun_w_per_m2")
    con.execute(upgrade)
    upgraded = con.execute("FROM grid_half_hours ORDER BY time_utc").fetchall()
    assert [row[0] for row in upgraded] == [row[0] for row in ingested]
    assert [row[1:] for row in upgraded] == [pytest.approx(row[1:]) for row in ingested]
