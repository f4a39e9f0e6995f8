"""Too little data gives a notice and a model that still works."""

import hypothesis
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexdata.features.calendar import is_weekend, month_of, weekday_of
from flexdata.markov import fit_markov, generate_days, validate
from flexdata.markov.assembly import assemble
from flexdata.markov.fitting.fit import fit_kind
from flexdata.markov.fitting.records import DayRecords
from flexdata.markov.model import SCALE_MODELS, MarkovSettings
from flexdata.markov.stream import DayStream
from tests.markov.planting import diaries, household_load, plant_cars, plant_grid, plant_meters, rooftop_pv

pytestmark = pytest.mark.slow


def test_three_weekdays_of_one_home(warehouse):
    load_kwh, pv_kwh = household_load(1, 3), rooftop_pv([2], 3)
    plant_meters(warehouse, "load", "2013-01-01", load_kwh)
    plant_meters(warehouse, "pv", "2013-01-01", pv_kwh)
    plant_cars(warehouse, *diaries(1))
    plant_grid(warehouse, "2022-06-01", 30)
    notices = " ".join(fit_markov(warehouse).notices)
    for words in (
        "thin",
        "no weekend days",
        "February to December",
        "only measured home",
        "assumed",
        "pooled",
    ):
        assert words in notices
    days = generate_days(warehouse, homes=20, days=28)
    assert days.load_kwh.mean() == pytest.approx(load_kwh.mean(), rel=0.15)
    assert days.pv_kwh.mean() == pytest.approx(pv_kwh.mean(), rel=0.2)
    assert len(np.unique(days.load_kwh.reshape(-1, 24).sum(axis=1))) > 100
    checked = validate(warehouse)
    assert not checked.figures
    assert sum("too thin" in notice for notice in checked.notices) == 3


def test_a_missing_month_borrows_the_nearest(warehouse, cli):
    pv_kwh = rooftop_pv([1, 2], 181)
    pv_kwh[:, 31:120] = np.nan  # February to April
    plant_meters(warehouse, "pv", "2013-01-01", pv_kwh)
    plant_grid(warehouse, "2022-03-31", 31)
    assert "February to April, July to December" in cli("fit-markov").err
    april = generate_days(warehouse, homes=10, days=600)
    assert april.pv_kwh.mean() == pytest.approx(pv_kwh[:, 120:151].mean(), rel=0.1)
    assert not april.load_kwh.any() and april.ev_at_home.all()
    told = cli("generate", "--out", "days.csv").err
    assert "No PV was measured in April" in told and "No load data" in told


def test_days_that_are_all_unusable_are_explained(warehouse, cli):
    plant_meters(warehouse, "load", "2013-01-01", np.zeros((1, 4, 24)))
    failed = cli("fit-markov")
    assert failed.code == 1 and "4 are all zeros" in failed.err


@pytest.mark.parametrize("kind", ["load", "pv", "travel"])
@hypothesis.settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 40), st.sampled_from(SCALE_MODELS))
def test_any_few_days_give_sound_days(kind, seed, count, scale_model):
    rng = np.random.default_rng(seed)
    span = rng.choice([2, 7, 400])
    home, day = np.divmod(np.unique(rng.integers(0, 3 * span, count)), span)
    day, size = day + rng.integers(365), len(home)
    weekend, month, cluster = is_weekend(weekday_of(day)), month_of(day), rng.integers(3, size=size)
    kwh = rng.lognormal(0, rng.choice([0, 3]), size) * (cluster > 0 if kind == "travel" else 1)
    nights = (rng.random((2, size)) < rng.choice([0.1, 0.5, 1])) | (kind != "travel")
    bank = month if kind == "pv" else 3 * weekend + cluster
    days = DayRecords(home, day, weekend, month, bank, np.ones(size), kwh, kwh / 2, *nights)
    settings = MarkovSettings(scale_model, intervals=int(rng.choice([1, 5])))
    tables = fit_kind(kind, days, 12 if kind == "pv" else 6, settings).tables
    for table in tables.values():
        assert all(np.isfinite(column).all() for column in table.values() if column.dtype.kind == "f")
    sample = tables["bank_samples"]
    sample["profile"] = np.full((len(sample["bank"]), 24), 1 / 24)
    sample["at_home"] = np.ones(sample["profile"].shape, bool)
    made = DayStream(assemble({kind: tables}, settings.walks), np.arange(0, 365, 10), range(5), seed).advance(
        40
    )
    totals = sum(made[:3]).sum(axis=2)
    assert np.isfinite(totals).all() and totals.min() >= 0
    if kind == "travel":
        assert abs(totals[..., None] - kwh).min(axis=2).max() < 0.01  # every day is a real one
