import pytest

from flexdata.ingest import ingest_samples
from tests.ingest.kit import meter_lines, times
from tests.ingest.travel.test_charging import nightly

pytestmark = pytest.mark.slow

SYNTHETIC = "SELECT list(DISTINCT kinds[1] ORDER BY kinds[1]) FROM files WHERE synthetic"


def test_stand_ins_fill_what_is_missing_until_real_data_comes(bench):
    bench.read("meter", meter_lines("2011-05-01", [0.2] * 144), "home.csv")
    assert ingest_samples(bench.warehouse).added == ("pv", "travel", "grid")
    assert bench.sql("SELECT min(date)::VARCHAR, count(*) FROM usable_grid_days") == [("2011-05-01", 61)]
    assert bench.sql("SELECT count(sun_w_per_m2) FROM grid_hours") == [(61 * 24,)]
    assert ingest_samples(bench.warehouse).added == ()
    summary = bench.read("charging", nightly(1, range(5)), "car.csv")
    assert "replaced the synthetic stand-in for travel" in summary.notices[0]
    assert bench.sql(SYNTHETIC) == [(["grid", "pv"],)]
    bench.read("meter", meter_lines("2011-05-01 10:00", [0.5] * 8), "roof.csv", kind="pv")
    rows = [f"{time}Z,20,150,9" for time in times("2023-01-01", 48, 60)]
    bench.read("grid", ["time,price_p_per_kwh,carbon_g_per_kwh,temperature_c", *rows], "grid.csv")
    assert bench.sql(SYNTHETIC) == [(None,)]
    assert bench.sql("SELECT count(DISTINCT home_id) FROM meter_hours") == [(2,)]
    assert bench.sql("SELECT count(*), (SELECT count(*) FROM travel_days) FROM grid_hours") == [(48, 0)]
