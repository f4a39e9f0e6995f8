"""Synthetic smart-meter (TC1a) and solar (TC5) files in the layout of the CLNR trial."""

from collections.abc import Collection, Iterator
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from flexdata.core.days import MAX_HOMES, Floats, Ints
from flexdata.core.files import PathLike
from flexdata.core.progress import Progress, silent
from flexdata.ingest.samples.output import SampleFile, check_sample, files_written, sample_tables
from flexdata.ingest.samples.series import ar1, clearness, cos_aoi, gaussian, season, uk_intervals, weekends
from flexdata.ingest.synthetic import FIRST_CLNR_ID

FIRST_DATE = date(2013, 1, 1)
_FIRST_SOLAR_ID = FIRST_CLNR_ID + MAX_HOMES
_BATCH_HOME_DAYS = 20_000
_BATCH_SOLAR_DAYS = 100
_STAND_IN_HOMES, _STAND_IN_SYSTEMS = 50, 3
_ROOF_DEGREES = 35
_METER = ("Electricity supply meter", "Consumption in period [kWh]")
_SOLAR = ("solar power", "Average power [kW]")
_IMPORT = ("whole home power import", "Average power [kW]")


def sample_clnr(
    folder: PathLike, *, homes: int = 100, days: int = 60, seed: int = 0, progress: Progress = silent
) -> tuple[SampleFile, ...]:
    """Write half-hourly load for `homes` homes, and solar power by the minute for up to six more.

    The readings start on 1 January. A home-day of load takes about 4 kB.

    Args:
        folder: Where to write. A file there that is not a sample is never replaced.
        homes: How many homes have load.
        days: How many days each has.
        seed: The same seed gives the same files.
        progress: Called with a task's name, the amount done and the total.

    Returns:
        Each file that was written, with its number of rows.
    """
    check_sample(seed, homes=homes, days=days)
    # A day of solar has 30 times the rows of a day of load, so the systems are few.
    systems = min(max(homes // 25, 2), 6, homes)
    names = ("TC1a/TrialMonitoringDataHH", "TC5/TrialMonitoringData", "TC1a/CustomerTestCellDefinition")
    with sample_tables([Path(folder) / f"{name}.csv" for name in names]) as tables:
        load, solar, customers = tables
        for frame in _load_rows(np.random.default_rng([seed, 0]), homes, FIRST_DATE, days):
            load.add(frame)
            progress("Writing load", min(load.rows / (homes * days * 48), 0.99), 1)
        progress("Writing load", 1, 1)
        for frame in _solar_rows(np.random.default_rng([seed, 1]), systems, FIRST_DATE, days):
            solar.add(frame)
        customers.add(_customers(FIRST_CLNR_ID + np.arange(homes), "1a", days))
        customers.add(_customers(_FIRST_SOLAR_ID + np.arange(systems), "5", days))
    return files_written(tables)


def write_stand_in_meters(folder: Path, kinds: Collection[str], start: date, days: int, seed: int) -> None:
    """Write a file for each of these kinds, load or pv, so that real data can replace each alone."""
    frames = {
        "load": _load_rows(np.random.default_rng([seed, 0]), _STAND_IN_HOMES, start, days),
        "pv": _solar_rows(np.random.default_rng([seed, 1]), _STAND_IN_SYSTEMS, start, days),
    }
    for kind in kinds:
        with sample_tables([folder / f"{kind}.csv"]) as (table,):
            for frame in frames[kind]:
                table.add(frame)


def _load_rows(rng: np.random.Generator, homes: int, start: date, days: int) -> Iterator[pl.DataFrame]:
    intervals = uk_intervals(start, days, 30)
    # As in the trial's own file, a home's days are in no order.
    intervals = intervals[np.argsort(rng.permutation(days)[intervals["day"].to_numpy()], kind="stable")]
    stamps = _end_stamps(intervals, 30)
    slot = (intervals["day"] * 48 + intervals["minute"] // 30).to_numpy()
    batch_size = max(_BATCH_HOME_DAYS // days, 1)
    for first in range(0, homes, batch_size):
        ids = FIRST_CLNR_ID + np.arange(first, min(first + batch_size, homes))
        kwh = _with_faults(rng, _half_hours_kwh(rng, len(ids), start, days))
        yield _rows(rng, ids, _METER, stamps, kwh.reshape(len(ids), -1)[:, slot])


def _half_hours_kwh(rng: np.random.Generator, homes: int, start: date, days: int) -> Floats:
    """Load in kWh, as (homes, days, 48). Each home has its own level, peak times and seasonal swing."""

    def per_home(mean: float, spread: float) -> Floats:
        return rng.normal(mean, spread, (homes, 1, 1))

    def daily(mean_log: float, spread: float) -> Floats:
        return np.exp(per_home(mean_log, spread) + rng.normal(0, 0.45, (homes, days, 1)))

    hour = np.arange(48) / 2 + 0.25
    weekend, cold = weekends(start, days)[:, None], season(start, days)[:, None]
    morning = gaussian(hour, per_home(7.8, 0.8) + 1.4 * weekend, 1.0)
    evening = gaussian(hour, per_home(19, 1.1) - 0.6 * cold, 2.0)
    shape = 1 + daily(0, 0.5) * morning + daily(0.7, 0.35) * evening
    shape += daily(-0.3, 0.6) * (1 + 0.5 * weekend) * gaussian(hour, 13, 2.8)
    shape *= 0.55 + 0.45 * rng.standard_exponential(shape.shape)  # kettles, ovens and showers
    daily_variation = 0.18 * ar1(rng, (days, homes, 1), 0.4).swapaxes(0, 1)
    total_kwh = np.exp(per_home(2.1, 0.5) + per_home(0.18, 0.08) * cold + 0.05 * weekend + daily_variation)
    kwh: Floats = shape * (total_kwh / shape.sum(axis=2, keepdims=True))
    return kwh


def _with_faults(rng: np.random.Generator, kwh: Floats) -> Floats:
    """Add missing hours, missing afternoons and days of zeros. NaN stands for an absent row."""
    days = kwh.reshape(-1, 48)
    fault = rng.random(len(days))
    fault[0] = 1  # even the smallest sample has a sound day
    lost = np.flatnonzero(fault < 0.04)
    days.reshape(-1, 24, 2)[lost, rng.integers(1, 23, len(lost))] = np.nan
    days[(fault >= 0.04) & (fault < 0.05), 26:36] = np.nan
    days[(fault >= 0.05) & (fault < 0.052)] = 0
    return days.reshape(kwh.shape)


def _solar_rows(rng: np.random.Generator, systems: int, start: date, days: int) -> Iterator[pl.DataFrame]:
    ids = _FIRST_SOLAR_ID + np.arange(systems)
    peak_kw = rng.uniform(1.35, 2.02, (systems, 1))
    cloud = ar1(rng, (days,), 0.35) + 0.3 * rng.standard_normal((systems, days))
    daily_sky = clearness(cloud, start)
    for first in range(0, days, _BATCH_SOLAR_DAYS):
        count = min(_BATCH_SOLAR_DAYS, days - first)
        intervals = uk_intervals(start + timedelta(first), count, 1)
        day, minute = intervals["day"].to_numpy(), np.arange(intervals.height)
        knots = np.arange(0, len(minute) + 45, 45)
        passing_cloud = np.interp(minute, knots, ar1(rng, knots.shape, 0.6))
        clear = daily_sky[:, first + day]
        sky = np.clip(clear * (1 + 0.6 * (1 - clear) * passing_cloud), 0, 1)
        kw = peak_kw * _clear_sky_output(intervals["start"]) * sky
        kw[kw < 0.005] = -0.004  # the inverter's own draw, as the real sensors show it
        lost_hour = np.where(rng.random((systems, count)) < 0.04, rng.integers(1, 23, (systems, count)), -1)
        kw[lost_hour[:, day] == intervals["minute"].to_numpy() // 60] = np.nan
        stamps = _end_stamps(intervals, 1)
        yield _rows(rng, ids, _SOLAR, stamps, kw)
        if first == 0:  # one day of it is enough to show that the reader passes it over
            yield _rows(rng, ids, _IMPORT, stamps[:1440], np.maximum(0.4 - kw[:, :1440], 0))


def _clear_sky_output(times: pl.Series) -> Floats:
    """A south-facing roof's output under a clear sky, as a share of its peak."""
    height = cos_aoi(times, 0)
    return 0.95 * (0.85 * cos_aoi(times, _ROOF_DEGREES) + 0.15) * height / (height + 0.12)


def _end_stamps(intervals: pl.DataFrame, minutes: int) -> pl.Series:
    ends = (intervals["start"] + timedelta(minutes=minutes)).dt.replace_time_zone(None)
    return ends.dt.strftime("%d/%m/%Y %H:%M:%S")


def _rows(
    rng: np.random.Generator, ids: Ints, measurement: tuple[str, str], stamps: pl.Series, values: Floats
) -> pl.DataFrame:
    """(homes, stamps) values as rows, of which a few are lost, repeated, blank or impossible."""
    flat = values.round(3).ravel()
    copies = np.isfinite(flat).astype(np.int64)

    def some(share: float) -> Ints:
        chosen = rng.integers(0, len(flat), rng.binomial(len(flat), share))
        return chosen[copies[chosen] > 0]

    copies[some(1e-3)] = 0
    copies[some(5e-5)] = 2
    flat[some(2e-5)] = np.nan
    flat[some(1e-5)] = -1
    kept = np.repeat(np.arange(len(flat)), copies)
    home, stamp = np.divmod(kept, len(stamps))
    return pl.select(
        pl.Series("Location ID", ids[home]),
        pl.lit(measurement[0]).alias("Measurement Description"),
        pl.lit(measurement[1]).alias("Parameter Type and Units"),
        stamps.gather(stamp).alias("Date and Time of capture"),
        pl.Series("Parameter", flat[kept], nan_to_null=True),
    )


def _customers(ids: Ints, test_cell: str, days: int) -> pl.DataFrame:
    dated = pl.col("Location ID") % 10 != 0

    def valid(limit: date) -> pl.Expr:
        return pl.when(dated).then(pl.lit(f"{limit:%d/%m/%Y}")).otherwise(pl.lit("None"))

    columns = {
        "Customer Type": pl.lit("RES"),
        "Test Cell ID": pl.lit(test_cell),
        "In/Out Region": pl.lit(1),
        "Data Valid Start Date": valid(FIRST_DATE),
        "Data Valid End Date": valid(FIRST_DATE + timedelta(days)),
        "Tariff Type": pl.lit("Flat rate tariff"),
        "Mosaic Class": pl.lit("Synthetic"),
    }
    return pl.DataFrame({"Location ID": ids}).with_columns(**columns)
