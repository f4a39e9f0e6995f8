import pickle
import subprocess
import sys
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ks_2samp

from flexdata.features.calendar import month_of
from flexdata.markov import fit_markov
from flexdata.markov.grid import load_grid
from flexdata.markov.store import load_day_model
from flexdata.markov.stream import DayStream, stream_days
from flexdata.warehouse.connection import reading
from tests.markov.planting import diaries, household_load, plant_cars, rooftop_pv

pytestmark = pytest.mark.slow

MONTH = month_of(np.datetime64("2013-01-01").astype(int) + np.arange(365))


@pytest.fixture(scope="module")
def year(model_and_grid):
    model, grid = model_and_grid
    return DayStream(model.chains, grid.dates.astype(int), range(600), 0).advance(365)


def lag_correlation(totals):
    return np.corrcoef(totals[:, 1:].ravel(), totals[:, :-1].ravel())[0, 1]


def test_load_matches_each_months_real_days_all_year(year):
    made, real = year.load_kwh.sum(axis=2), household_load(20, 365).sum(axis=2)
    for day in range(0, 365, 14):
        assert ks_2samp(made[:, day], real[:, MONTH[day] == MONTH].ravel(), method="asymp").statistic < 0.08
    assert lag_correlation(made) == pytest.approx(lag_correlation(real), abs=0.02)
    assert np.corrcoef(made[:, :30].mean(axis=1), made[:, -30:].mean(axis=1))[0, 1] > 0.9
    assert year.load_kwh.max() <= household_load(20, 365).max()


def test_a_home_keeps_its_habits(year):
    usual = [
        np.bincount(hours, minlength=24).reshape(4, 6).sum(axis=1) for hours in year.load_kwh.argmax(axis=2)
    ]
    assert np.mean(np.max(usual, axis=1)) / 365 == pytest.approx(0.85, abs=0.04)


def test_pv_keeps_its_size_shares_the_sky_and_never_passes_the_real_peak(model_and_grid, year):
    real = rooftop_pv([0.3, 2, 3], 365)
    july = model_and_grid[1].take(MONTH == 6)
    pooled = [stream_days(model_and_grid[0], july, range(30), 31, seed).pv_kwh for seed in range(20)]
    assert (
        ks_2samp(np.reshape(pooled, (-1, 24)).sum(axis=1), real[:, MONTH == 6].sum(axis=2).ravel()).statistic
        < 0.1
    )
    totals = year.pv_kwh.sum(axis=2)
    small = np.array(
        [totals[:, month == MONTH].mean(axis=1) < totals[:, month == MONTH].mean() / 2 for month in range(12)]
    )
    assert (small == small[0]).all() and small.mean() == pytest.approx(1 / 3, abs=0.01)
    assert np.corrcoef(totals[:20, 150:240]).mean() > 0.8
    assert year.pv_kwh.max() <= real.max()
    assert abs(np.corrcoef(totals.sum(axis=1), year.load_kwh.sum(axis=(1, 2)))[0, 1]) < 0.1


def test_cars_match_the_diaries_and_nights_away_join_up(year):
    kwh, at_home, _ = diaries(600)
    assert year.ev_kwh.mean() == pytest.approx(kwh.mean(), rel=0.03)
    assert year.ev_at_home.mean() == pytest.approx(at_home.mean(), rel=0.02)
    assert not year.ev_at_home[year.ev_kwh > 0].any()
    # Nobody in these diaries drives in the hours around midnight.
    assert (year.ev_at_home[:, :-1, 23] == year.ev_at_home[:, 1:, 0]).all()
    assert 1 - year.ev_at_home[:, :, 0].mean() == pytest.approx(0.06, abs=0.015)
    halves = year.ev_kwh[:, :182].sum(axis=(1, 2)), year.ev_kwh[:, 182:].sum(axis=(1, 2))
    assert np.corrcoef(*halves)[0, 1] > 0.8


def test_cars_are_drawn_by_survey_weight(warehouse):
    kwh, at_home, nights = diaries(300)
    weight = np.where(kwh.sum(axis=(1, 2)) > 20, 5.0, 0.5)
    plant_cars(warehouse, kwh, at_home, nights, weight)
    fit_markov(warehouse)
    with reading(warehouse) as con:
        made = DayStream(load_day_model(con, ["travel"]).chains, np.arange(7), range(2000), 0).advance(28)
    assert made.ev_kwh.mean() == pytest.approx(np.average(kwh.mean(axis=(1, 2)), weights=weight), rel=0.05)


def test_the_papers_walk_drifts(copied):
    fit_markov(copied, scale_model="walk")
    with reading(copied) as con:
        days = stream_days(load_day_model(con), load_grid(con), range(300), 365, 0)
    totals = days.load_kwh.reshape(300, 365, 24).sum(axis=2)
    assert totals[:, 0].mean() == pytest.approx(household_load(20, 365).sum(axis=2).mean(), rel=0.15)
    assert totals[:, -1].mean() > 2 * totals[:, 0].mean()
    assert totals.min() >= 0


@given(st.integers(0, 2**63 - 1), st.integers(0, 20), st.integers(1, 9))
def test_a_homes_days_depend_only_on_the_seed_its_number_and_the_dates(model_and_grid, seed, home, days):
    model, grid = model_and_grid[0], model_and_grid[1].take([40, 41, 200, 5])
    alone = stream_days(model, grid, range(home, home + 1), days, seed)
    among = stream_days(model, grid, range(21), 10, seed).cut(slice(home, home + 1), slice(days))
    assert all(np.array_equal(a, b) for a, b in zip(astuple(alone), astuple(among), strict=True))
    assert not np.array_equal(
        alone.load_kwh, stream_days(model, grid, range(home, home + 1), days, seed ^ 1).load_kwh
    )


def test_the_dates_wrap_round_but_the_households_do_not_repeat(model_and_grid):
    days = stream_days(model_and_grid[0], model_and_grid[1].take([0, 1]), range(3), 4, 0)
    assert days.outdoor_c[::24].tolist() == [0, 1, 0, 1]
    assert not np.array_equal(days.pv_kwh[:, :48], days.pv_kwh[:, 48:])
    assert days.export_price_p_per_kwh is None


def test_the_model_is_small_and_travels(model_and_grid):
    sent = pickle.dumps(model_and_grid)
    assert len(sent) < 8e6
    here, there = (stream_days(*pair, range(2), 3, 0) for pair in (model_and_grid, pickle.loads(sent)))
    assert np.array_equal(here.ev_kwh, there.ev_kwh)


def test_loading_and_streaming_import_nothing_heavy(fitted):
    script = """if True:
        import sys
        from flexdata.markov import grid, store, stream
        from flexdata.warehouse.connection import reading
        with reading(sys.argv[1]) as con:
            store.load_day_model(con), grid.load_grid(con)
        print([name for name in ("sklearn", "scipy.stats", "pandas", "polars") if name in sys.modules])
    """
    assert subprocess.check_output([sys.executable, "-c", script, fitted], text=True) == "[]\n"


def test_cars_that_are_driven_most_are_not_kept_away_as_long_as_those_left_idle(warehouse):
    """Half the cars go away for one night with long drives. A few of the rest are parked away for days."""
    kwh, at_home, nights = np.zeros((200, 7, 24)), np.ones((200, 7, 24), bool), np.ones((200, 8), bool)
    kwh[:100, :, 9], kwh[100:, :, 9] = 20, 1
    for car in range(100):
        nights[car, car % 7], nights[car, 7] = False, car % 7 > 0
    for car in range(100, 200, 2):
        away = (car + np.arange(5)) % 7
        nights[car, away], nights[car, 7] = False, 0 not in away
    plant_cars(warehouse, kwh, at_home & (kwh == 0), nights)
    fit_markov(warehouse, intervals=2)
    with reading(warehouse) as con:
        made = DayStream(load_day_model(con, ["travel"]).chains, np.arange(7), range(400), 0).advance(28)
    totals = made.ev_kwh.sum(axis=2)
    assert totals.mean() == pytest.approx(10.5, rel=0.01)
    assert (totals == totals[:, :1]).mean() > 0.99
