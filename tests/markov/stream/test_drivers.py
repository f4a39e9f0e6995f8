"""Cars from charging sessions."""

import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexdata.markov import fit_markov
from flexdata.markov.grid import load_grid
from flexdata.markov.store import load_day_model
from flexdata.markov.stream import DayStream, stream_days
from flexdata.warehouse.connection import reading
from tests.markov.planting import charging, plant_drivers

pytestmark = pytest.mark.slow

MONDAY = 4


@pytest.fixture(scope="module")
def model(drivers):
    with reading(drivers) as con:
        return load_day_model(con, ["travel"])


def cars_of(warehouse, cars, days):
    with reading(warehouse) as con:
        chains = load_day_model(con, ["travel"]).chains
    return DayStream(chains, MONDAY + np.arange(7), range(cars), 0).advance(days)


def changes(plugged):
    """The car and hour of each arrival, and of each departure."""
    step = np.diff(plugged.reshape(len(plugged), -1).astype(int))
    return [(car, hour + 1) for car, hour in (np.nonzero(step == 1), np.nonzero(step == -1))]


def test_cars_match_the_drivers_long_stays_included(drivers):
    (kwh, plugged), made = charging(20, 140), cars_of(drivers, 600, 84)
    assert made.ev_kwh.mean() == pytest.approx(kwh.mean(), rel=0.03)
    assert made.ev_at_home.mean() == pytest.approx(plugged.mean(), rel=0.03)
    assert not made.ev_kwh[made.ev_at_home].any()
    (car, arrives), (other, leaves) = changes(made.ev_at_home)
    nights = leaves[other == 0][leaves[other == 0] > arrives[0]] // 24
    assert set(nights - arrives[car == 0][: len(nights)] // 24) == {1, 4}


@given(st.lists(st.integers(0, 400), min_size=1, max_size=12), st.integers(0, 99))
def test_a_car_keeps_one_drivers_hour_and_its_stay_crosses_midnight_on_any_dates(model, dates, seed):
    made = DayStream(model.chains, np.array(dates), range(30), seed).advance(30)
    (car, arrives), (_, leaves) = changes(made.ev_at_home)
    assert set(leaves % 24) == {7}
    assert len(set(zip(car, arrives % 24, strict=True))) == len(set(car))
    assert len(set(arrives % 24)) > 5


def test_neither_the_other_homes_nor_the_cuts_change_a_car(drivers, model):
    with reading(drivers) as con:
        grid = load_grid(con, step_minutes=30).take([0, 1, 2, 9, 20])
    whole = stream_days(model, grid, range(9), 12, 3)
    stream = DayStream(model.chains, grid.dates.astype(int), range(7, 8), 3)
    pieces = np.concatenate([stream.advance(days).ev_kwh for days in (1, 4, 0, 7)], axis=1)
    assert pieces.any() and np.array_equal(pieces.ravel(), 2 * whole.ev_kwh[7, ::2])
    assert not np.array_equal(whole.ev_kwh, stream_days(model, grid, range(9), 12, 4).ev_kwh)


def test_a_drivers_weekdays_are_kept_but_not_the_order_of_the_weeks(warehouse):
    kwh, plugged = np.zeros((1, 70, 24)), np.zeros((1, 70, 24), bool)
    plugged[0, 2::7, 10:14], kwh[0, 3::7, 9] = True, np.arange(1, 11)
    plant_drivers(warehouse, kwh, plugged)
    assert "only measured driver" in " ".join(fit_markov(warehouse).notices)
    made = cars_of(warehouse, 1, 700)
    assert np.array_equal(made.ev_at_home[:, :70], plugged)
    assert len(set(np.diff(made.ev_kwh[0, 3::7, 9]))) > 10


@pytest.mark.parametrize("days", [1, 3])
def test_a_few_days_are_enough(warehouse, days):
    kwh, plugged = charging(3, days)
    plant_drivers(warehouse, kwh, plugged)
    assert "repeat itself" in " ".join(fit_markov(warehouse).notices)
    totals = cars_of(warehouse, 9, 20).ev_kwh.sum(axis=2)
    assert abs(totals[..., None] - kwh.sum(axis=2).ravel()).min(axis=2).max() < 0.01


def test_many_drivers_are_cut_to_a_bounded_sample(drivers, warehouse, monkeypatch):
    monkeypatch.setattr("flexdata.markov.fitting.cars._MAX_DRIVERS", 10)
    monkeypatch.setattr("flexdata.markov.fitting.cars._MAX_DAYS", 900)
    fit_markov(shutil.copy(drivers, warehouse))
    with reading(warehouse) as con:
        kept = con.execute("SELECT count(*), max(date) - min(date) FROM bank_samples GROUP BY driver")
        assert kept.fetchall() == [(90, 89)] * 10
    assert cars_of(warehouse, 200, 84).ev_kwh.mean() == pytest.approx(charging(20, 140)[0].mean(), rel=0.1)
