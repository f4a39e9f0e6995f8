import numpy as np
import polars as pl
import pytest

from flexdata.core import FlexdataError
from flexdata.ingest import sample_clnr, sample_grid, sample_nts
from flexdata.ingest.samples.nts import SATURDAY_DEPARTURES, WEEKDAY_DEPARTURES
from flexdata.ingest.synthetic import FIRST_CLNR_ID, LAST_CLNR_ID, SYNTHETIC_COLUMN

SMALL = {
    "clnr": lambda folder, seed=0: sample_clnr(folder, homes=2, days=2, seed=seed),
    "nts": lambda folder, seed=0: sample_nts(folder, homes=5, seed=seed),
    "grid": lambda folder, seed=0: sample_grid(folder, days=2, seed=seed),
}


def read_survey(folder, **options):
    """The households that kept a diary, and their cars' trips in minutes of the week."""
    households, trips, stages = (pl.read_csv(f.path, separator="\t") for f in sample_nts(folder, **options))
    households = households.filter(W1=1)
    start = pl.when(pl.col("TripStart") < 0).then(pl.col("TripEnd") - pl.col("TripTotalTime"))
    driven = (
        trips.filter(MainMode_B04ID=3)
        .join(stages.select("TripID", "VehicleID"), on="TripID")
        .join(households, on="HouseholdID")
        .with_columns(
            start=start.otherwise("TripStart") + 1440 * (pl.col("TravDay") - 1),
            weekday=(pl.col("TWSWeekday_B01ID") + pl.col("TravDay") - 2) % 7 + 1,
        )
    )
    return households, driven.with_columns(end=pl.col("start") + pl.col("TripTotalTime")).sort("TripID")


def minutes_at_home(cars, driven):
    home = np.ones((cars, 7 * 1440), bool)
    for row, trips in zip(home, driven.partition_by("VehicleID"), strict=False):
        row[:] = trips["TripPurpFrom_B01ID"][0] == 23
        for start, end, purpose in trips.select("start", "end", "TripPurpTo_B01ID").rows():
            row[start:] = False
            row[end:] = purpose == 23
    return home


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_survey_resembles_the_published_figures(tmp_path, seed):
    households, driven = read_survey(tmp_path, seed=seed)
    cars = households["NumCarVan"].sum()
    miles = driven.filter(pl.col("TripDisExSW") > 0)["TripDisExSW"]
    assert driven.height / cars == pytest.approx(18, abs=0.8)
    assert miles.mean() == pytest.approx(8.4, abs=0.3)
    assert driven["TripTotalTime"].mean() == pytest.approx(22, abs=0.5)
    assert [(miles < limit).mean() for limit in (5, 10, 25)] == pytest.approx([0.57, 0.78, 0.94], abs=0.015)
    assert 7100 < miles.sum() / cars * 365 / 7 < 7900
    for weekdays, percent in (([1, 2, 3, 4, 5], WEEKDAY_DEPARTURES), ([6], SATURDAY_DEPARTURES)):
        hours = driven.filter(pl.col("weekday").is_in(weekdays))["start"].to_numpy() // 60 % 24
        assert 100 * np.bincount(hours, minlength=24) / len(hours) == pytest.approx(percent, abs=1.3)
    home = minutes_at_home(cars, driven)
    assert 0.73 < home.reshape(cars, -1, 60).all(axis=2).mean() < home.mean() < 0.80


def test_survey_has_commuters_idle_days_nights_away_and_long_trips(tmp_path):
    households, driven = read_survey(tmp_path)
    cars = households["NumCarVan"].sum()
    commutes = driven.filter(TripPurpTo_B01ID=1).group_by("VehicleID").len()
    assert 0.3 < (commutes["len"] >= 3).sum() / cars < 0.55
    assert 0.15 < 1 - driven.n_unique(["VehicleID", "TravDay"]) / (7 * cars) < 0.4
    assert 0.02 < 1 - minutes_at_home(cars, driven)[:, 180::1440].mean() < 0.08
    assert (driven["TripDisExSW"] > 100).sum() > 20
    before = driven.select(pl.col("end", "TripPurpTo_B01ID").shift().over("VehicleID"))
    assert (driven["start"] > before["end"]).all()
    assert (driven["TripPurpFrom_B01ID"] == before["TripPurpTo_B01ID"]).all()


@pytest.mark.slow
def test_clnr_follows_the_uk_clock_and_has_blemishes(tmp_path):
    load, solar, customers = (pl.read_csv(file.path) for file in sample_clnr(tmp_path, homes=2, days=302))
    stamps = load["Date and Time of capture"]
    assert not (stamps == "31/03/2013 01:30:00").any()
    assert (stamps == "27/10/2013 01:30:00").sum() == 4
    assert 0.98 < load.height / (2 * 302 * 48) < 1
    assert solar["Parameter"].null_count() and solar.is_duplicated().any()
    assert set(solar["Measurement Description"]) == {"solar power", "whole home power import"}
    assert customers["Location ID"].is_between(FIRST_CLNR_ID, LAST_CLNR_ID).all()
    power = solar.filter(pl.col("Measurement Description") == "solar power")
    assert 700 < power["Parameter"].mean() * 8760 / 1.7 < 1200  # kWh a year for each kW of panels


def test_grid_has_a_night_trough_and_an_evening_peak(tmp_path):
    grid = pl.read_csv(sample_grid(tmp_path)[0].path).unique(maintain_order=True)
    price = grid["price_p_per_kwh"].to_numpy().reshape(60, 24, 2).mean(axis=2)
    assert price.mean(axis=0).argmin() in (2, 3, 4)
    assert set(price.argmax(axis=1)) <= {16, 17, 18}
    assert price.mean(axis=1).std() > 0.5
    assert grid["export_price_p_per_kwh"].mean() < price.mean()
    assert grid[SYNTHETIC_COLUMN].all()


def test_the_grid_sample_has_english_sun(tmp_path):
    grid = pl.read_csv(sample_grid(tmp_path, days=366)[0].path).unique(maintain_order=True)
    sun = grid["sun_w_per_m2"].to_numpy().reshape(366, 48)
    assert 800 < sun.sum() / 2000 < 1150  # kWh a square metre in the year
    assert not sun[:, :6].any() and not sun[:31, 35:].any()
    assert sun.mean(axis=0).argmax() in (23, 24)
    assert sun[152:182].sum() > 5 * sun[:30].sum()


@pytest.mark.parametrize("sample", SMALL.values(), ids=SMALL)
def test_the_seed_decides_the_contents_and_a_sample_may_be_replaced(tmp_path, sample):
    first, other, again = ([f.path.read_bytes() for f in sample(tmp_path, seed)] for seed in (0, 1, 0))
    assert first == again != other


@pytest.mark.parametrize("sample", SMALL.values(), ids=SMALL)
@pytest.mark.parametrize("appended", [False, True])
def test_real_data_is_never_overwritten(tmp_path, sample, appended):
    files = sample(tmp_path)
    lines = files[-1].path.read_bytes().splitlines(keepends=True)
    real = lines[1].replace(b"99", b"20").replace(b"true", b"")
    files[-1].path.write_bytes(b"".join([*(lines if appended else lines[:1]), real]))
    before = [file.path.read_bytes() for file in files]
    with pytest.raises(FlexdataError, match="may be real data"):
        sample(tmp_path, seed=1)
    assert [file.path.read_bytes() for file in files] == before


@pytest.mark.parametrize("source", SMALL)
def test_every_command_takes_the_same_options(cli, source):
    done = cli("sample", source, "out", "--homes", 1, "--days", 1, "--seed", 3)
    assert done.code == 0 and "synthetic rows" in done.out
    refused = cli("sample", source, "out", "--homes", 0, "--days", 0)
    assert refused.code == 1 and "must be between" in refused.err


@pytest.mark.slow
def test_the_samples_go_through_the_readers_and_stay_labelled(cli):
    for source in SMALL:
        assert cli("sample", source, f"data/{source}", "--homes", 4, "--days", 5).code == 0
        assert cli("ingest", source).code == 0
    assert cli("fit-markov").code == 0
    done = cli("generate", "--out", "days.csv", "--days", 5)
    assert "2020-01-01 to 2020-01-05" in done.out
    assert "Synthetic inputs: grid, load, pv, travel." in done.out
