"""Synthetic half-hourly prices, carbon intensity, temperature and sun."""

from collections.abc import Collection
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from flexdata.core.days import Floats
from flexdata.core.files import PathLike
from flexdata.ingest.grid.columns import SERIES
from flexdata.ingest.samples.output import SampleFile, check_sample, files_written, sample_tables
from flexdata.ingest.samples.series import ar1, clearness, cos_aoi, gaussian, season, uk_intervals, weekends
from flexdata.ingest.synthetic import SYNTHETIC_COLUMN

FIRST_DATE = date(2020, 1, 1)
_PRICE_CAP_P = 35.0
_VAT = 1.05
_CLEAR_SKY_W_PER_M2 = 1050


def sample_grid(folder: PathLike, *, days: int = 60, seed: int = 0) -> tuple[SampleFile, ...]:
    """Write `grid.csv`: a tariff that follows the wholesale market, with carbon and weather, from 1 January.

    Wind makes some days cheap and clean. The gaps are short enough to leave every day usable.

    Args:
        folder: Where to write. A file there that is not a sample is never replaced.
        days: How many days of half-hours.
        seed: The same seed gives the same files.

    Returns:
        Each file that was written, with its number of rows.
    """
    check_sample(seed, days=days)
    rng = np.random.default_rng([seed, 3])
    with sample_tables([Path(folder) / "grid.csv"]) as (table,):
        table.add(_with_faults(rng, _grid_series(rng, FIRST_DATE, days, seed)))
    return files_written([table])


def write_stand_in_series(folder: Path, held: Collection[str], first: date, days: int, seed: int) -> None:
    """Write a file for each series that is not `held`, so that real data can replace each alone."""
    series = _grid_series(np.random.default_rng([seed, 3]), first, days, seed)
    for name, column in zip(SERIES, series.columns[1:-1], strict=True):
        if name not in held:
            with sample_tables([folder / f"{name}.csv"]) as (table,):
                table.add(series.select("time_utc", column, SYNTHETIC_COLUMN))


def _grid_series(rng: np.random.Generator, first: date, days: int, seed: int) -> pl.DataFrame:
    intervals = uk_intervals(first, days, 30)
    day, hour = intervals["day"].to_numpy(), intervals["minute"].to_numpy() / 60

    def daily_noise(correlation: float) -> Floats:
        return np.asarray(np.interp(day + hour / 24, np.arange(days + 1), ar1(rng, (days + 1,), correlation)))

    cold, wind, mild = season(first, days)[day], daily_noise(0.6), daily_noise(0.75)
    working = 1 - 0.35 * weekends(first, days)[day]
    demand = working * (0.5 * gaussian(hour, 8.5, 1.6) + 0.4 * gaussian(hour, 13, 3)) + gaussian(hour, 18, 2)
    demand -= 0.45 * gaussian(hour, 3.5, 1.8)
    wholesale_p = 2.9 + 0.3 * cold + 1.7 * demand - 0.55 * wind + 0.2 * ar1(rng, day.shape, 0.6)
    peak = (hour >= 16) & (hour < 19)
    carbon = 185 + 20 * cold + 60 * demand - 45 * wind + 4 * ar1(rng, day.shape, 0.8)
    outdoor_c = 11.5 - 6 * cold + 2.6 * mild + (3 - cold) * np.cos(2 * np.pi * (hour - 14.5) / 24)
    daily_sky = clearness(ar1(np.random.default_rng([seed, 5]), (days,), 0.35), first)
    height = cos_aoi(intervals["start"] + timedelta(minutes=15), 0)
    return pl.DataFrame(
        {
            "time_utc": intervals["start"].dt.convert_time_zone("UTC").dt.strftime("%Y-%m-%dT%H:%MZ"),
            "price_p_per_kwh": np.minimum((2 * wholesale_p + 12 * peak) * _VAT, _PRICE_CAP_P).round(3),
            "export_price_p_per_kwh": np.maximum(0.95 * wholesale_p + 1.2 + 5.5 * peak, 0).round(2),
            "carbon_g_per_kwh": np.maximum(carbon, 35).round(),
            "temperature_c": outdoor_c.round(1),
            "sun_w_per_m2": (_CLEAR_SKY_W_PER_M2 * daily_sky[day] * height).round(),
        }
    ).with_columns(pl.lit(True).alias(SYNTHETIC_COLUMN))


def _with_faults(rng: np.random.Generator, series: pl.DataFrame) -> pl.DataFrame:
    """An hour without carbon about once a week, and a few rows twice."""
    hour = np.arange(series.height) // 2
    blank = (hour % 24 == 10) & (rng.random(series.height // 48 + 2) < 0.15)[hour // 24]
    series = series.with_columns(carbon_g_per_kwh=pl.when(pl.Series(~blank)).then("carbon_g_per_kwh"))
    return series[np.repeat(np.arange(series.height), 1 + (rng.random(series.height) < 0.001))]
