import json

import numpy as np
import pytest

from flexdata.core import FlexdataError
from flexdata.features import build, build_features
from flexdata.features.clusters import cluster_features, fit_banks
from flexdata.features.settings import FeatureSettings
from flexdata.warehouse.connection import reading
from tests.markov.planting import (
    bell,
    diaries,
    household_load,
    plant_cars,
    plant_grid,
    plant_meters,
    rooftop_pv,
)


def rows(warehouse, query):
    with reading(warehouse) as con:
        return con.execute(query).fetchall()


@pytest.fixture
def warehouse(tmp_path):
    return tmp_path / "flexdata.duckdb"


@pytest.mark.slow
def test_every_day_is_banked_or_left_out_for_one_reason(warehouse):
    kwh = np.tile(np.arange(1.0, 25), (1, 10, 1))
    kwh[0, 0, 5] = kwh[0, 1, 5:7] = np.nan
    kwh[0, 2] = 0
    plant_meters(warehouse, "load", "2013-03-25", kwh)  # the clocks change on the 31st
    (count,) = build_features(warehouse).counts
    assert (count.days, count.banked, count.incomplete, count.all_zero, count.clock_change) == (
        10,
        7,
        1,
        1,
        1,
    )
    assert rows(warehouse, "SELECT day(date), hour, kwh FROM meter_hours WHERE quality = 'filled'") == [
        (25, 5, 6)
    ]
    banked = rows(warehouse, "SELECT day(date), total_kwh, list_sum(profile) FROM bank_days ORDER BY date")
    assert banked == [(day, 300, pytest.approx(1)) for day in (25, 28, 29, 30, 1, 2, 3)]


def test_load_is_described_by_its_peak_and_six_windows():
    profile = np.arange(24.0)[None] / 276
    assert cluster_features("load", profile)[0] * 276 == pytest.approx([23, 23 * 276, 21, 34, 36, 45, 74, 66])


@pytest.mark.parametrize("kind", ["load", "travel"])
def test_clusters_find_planted_shapes_largest_first(kind):
    rng = np.random.default_rng(0)
    planted = rng.choice(3, 600, p=[0.5, 0.3, 0.2])
    profiles = bell(np.array([8, 13, 19])[planted] + rng.normal(0, 0.1, 600), 1.5)
    weekend = np.arange(600) % 2
    banks = fit_banks(kind, profiles, weekend, FeatureSettings(clusters=3))
    expected = weekend * 3 + planted if kind == "load" else weekend * 4 + planted + 1
    assert (banks.assign(profiles, weekend, weekend) == expected).all()


@pytest.mark.slow
def test_pv_is_banked_by_month_and_idle_cars_have_their_own_cluster(warehouse):
    plant_meters(warehouse, "pv", "2013-01-01", rooftop_pv([2], 40), synthetic=True)
    kwh, at_home, nights = diaries(30)
    plant_cars(warehouse, kwh, at_home, nights)
    result = build_features(warehouse)
    days = {bank.label: bank.days for bank in result.banks}
    assert (days["January"], days["February"]) == (31, 9)
    assert days["weekend no travel"] == (kwh[:, 5:].sum(axis=2) == 0).sum()
    assert result.synthetic == ("pv",)


@pytest.mark.slow
def test_batching_changes_nothing_and_the_default_method_wins(warehouse, monkeypatch):
    kwh = household_load(12, 60)
    kwh[np.random.default_rng(0).random(kwh.shape) < 0.01] = np.nan
    plant_meters(warehouse, "load", "2013-01-01", kwh)
    monkeypatch.setattr("flexdata.features.banking.K_MEANS_DAYS", 300)
    outcomes = []
    for batch_hours in (10**6, 3000):
        monkeypatch.setattr(build, "_MAX_BATCH_HOURS", batch_hours)
        result = build_features(warehouse)
        tables = [rows(warehouse, f"FROM {name} ORDER BY ALL") for name in ("bank_days", "filled_hours")]
        outcomes.append((result.counts, result.gap_errors, tables))
    assert outcomes[0] == outcomes[1]
    best = min(result.gap_errors, key=lambda error: error.mean_kwh)
    assert best.used and best.method == "shape"


@pytest.mark.slow
def test_a_failure_while_storing_keeps_the_old_banks(warehouse):
    plant_meters(warehouse, "load", "2013-01-01", household_load(2, 20))
    build_features(warehouse)
    before = rows(warehouse, "FROM bank_days"), rows(warehouse, "FROM steps")

    def interrupt(task, done, total):
        if task.startswith("Storing"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        build_features(warehouse, clusters=2, progress=interrupt)
    assert (rows(warehouse, "FROM bank_days"), rows(warehouse, "FROM steps")) == before


@pytest.mark.slow
def test_data_that_arrives_meanwhile_is_not_passed_off_as_banked(warehouse):
    plant_meters(warehouse, "load", "2013-01-01", household_load(1, 3))

    def ingest(task, done, total):  # which could not open the warehouse if it were locked
        if task.startswith("Banking"):
            plant_meters(warehouse, "load", "2013-01-01", household_load(1, 3))

    with pytest.raises(FlexdataError, match="meanwhile"):
        build_features(warehouse, progress=ingest)


@pytest.mark.slow
def test_the_command(cli, warehouse):
    plant_grid(warehouse, "2020-01-01", 1)
    early = cli("features")
    assert early.code == 1 and "flexdata ingest clnr" in early.err
    plant_meters(warehouse, "load", "2013-01-01", household_load(2, 20))
    assert "99th percentile" in cli("features").out
    shown = json.loads(cli("features", "--json", "--gap-fill", "paper", "--clusters", 2).out)
    assert len(shown["banks"]) == 4
    assert [error["method"] for error in shown["gap_errors"] if error["used"]] == ["paper"]
    assert cli("features", "--clusters", 0).code == 1
    assert cli("features", "--gap-fill", "guess").code == 2
