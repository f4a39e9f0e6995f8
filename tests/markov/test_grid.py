from datetime import date

import numpy as np
import pytest

from flexdata.core import FlexdataError
from flexdata.markov.grid import load_grid, sun_ranks
from flexdata.warehouse.connection import reading, writing
from tests.markov.planting import plant_grid


@pytest.mark.slow
def test_grid_hours_follow_the_uk_clock(model_and_grid):
    grid = model_and_grid[1]
    utc_hours = dict(zip(grid.dates.astype(str), grid.price_p_per_kwh.tolist(), strict=True))
    assert utc_hours["2022-01-10"] == list(range(24))
    assert utc_hours["2022-07-01"] == [23, *range(23)]
    assert utc_hours["2022-03-27"] == [0, 1, *range(1, 23)]
    assert utc_hours["2022-10-30"] == [23, 0, *range(2, 24)]


def test_windows(warehouse):
    plant_grid(warehouse, "2020-01-01", 31, export_price=5)
    with reading(warehouse) as con:
        assert [len(part) for part in load_grid(con).split()] == [23, 8]
        assert load_grid(con, date(2020, 1, 30), None).outdoor_c[:, 0].tolist() == [29, 30]
        assert (load_grid(con).export_price_p_per_kwh == 5).all()
        with pytest.raises(FlexdataError, match="At least 2"):
            load_grid(con, None, date(2020, 1, 1)).split()
        with pytest.raises(FlexdataError, match=r"reversed.*2020-01-01 to 2020-01-31"):
            load_grid(con, date(2020, 1, 9), date(2020, 1, 2))
        with pytest.raises(FlexdataError, match=r"from 2021-01-01.*2020-01-01 to 2020-01-31"):
            load_grid(con, date(2021, 1, 1), None)


@pytest.mark.slow
def test_half_hours_are_their_own_and_follow_the_uk_clock(fitted, model_and_grid):
    with reading(fitted) as con:
        halves = load_grid(con, step_minutes=30)
        with pytest.raises(FlexdataError, match="30 or 60"):
            load_grid(con, step_minutes=15)
    expected = model_and_grid[1].price_p_per_kwh[:, :, None] + [-0.25, 0.25]
    assert np.array_equal(halves.price_p_per_kwh, expected.reshape(365, 48))
    assert halves.split()[1].step_minutes == 30 and halves.sun_w_per_m2 is None


def test_a_half_hour_without_a_value_takes_its_hours(warehouse):
    plant_grid(warehouse, "2020-01-01", 1)
    with writing(warehouse) as con:
        con.execute("UPDATE grid_half_hours SET price_p_per_kwh = NULL WHERE time_utc = '2020-01-01 01:00'")
        con.execute("DELETE FROM grid_half_hours WHERE time_utc IN ('2020-01-01 02:00', '2020-01-01 23:30')")
        prices = load_grid(con, step_minutes=30).price_p_per_kwh[0]
    assert prices[[2, 3, 4, 5, 47]].tolist() == [1, 1.25, 2, 2.25, 23]


def test_sun_is_none_only_where_the_window_has_none(warehouse):
    plant_grid(warehouse, "2020-01-01", 3, sun=[100, 300, np.nan])
    with reading(warehouse) as con:
        grid, last = load_grid(con), load_grid(con, date(2020, 1, 3))
    assert grid.sun_w_per_m2[:, 12].tolist() == [100, 300, 0]
    np.testing.assert_equal(grid.sun_rank, [0.25, 0.75, np.nan])
    assert last.sun_w_per_m2 is None


def test_a_day_is_ranked_within_its_month_and_a_thin_month_borrows_its_neighbours():
    days = np.arange(60)  # January, February and the first of March
    ranks = sun_ranks(days, days.astype(float))
    assert ranks[[0, 30, 31, 59]] == pytest.approx([0.5 / 31, 30.5 / 31, 0.5 / 28, 19.5 / 20])
    assert (sun_ranks(days, np.ones(60)) == 0.5).all()
