"""Synthetic charging sessions, made to resemble drivers who charge where they live.

The figures aimed at are those of Sørensen et al. (2024), doi:10.1016/j.dib.2024.110883: about three stays and
45 kWh a week, plugged in for a quarter of the time, mostly from the late afternoon until the next morning.
"""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from flexdata.core.files import PathLike
from flexdata.ingest.samples.output import SampleFile, check_sample, files_written, sample_tables
from flexdata.ingest.samples.series import season, weekends
from flexdata.ingest.synthetic import CAR_PREFIX, SYNTHETIC_COLUMN

FIRST_DATE = date(2020, 1, 1)
_BATCH_CAR_DAYS = 1_000_000
_CHARGER_KW = 7.0
_DAYTIME_SHARE, _EXTRA_NIGHT_SHARE = 0.27, 0.1


def sample_charging(
    folder: PathLike, *, homes: int = 100, days: int = 365, seed: int = 0
) -> tuple[SampleFile, ...]:
    """Write `sessions.csv`, in which each driver keeps habits of their own. A few sessions lack their end.

    Args:
        folder: Where to write. A file there that is not a sample is never replaced.
        homes: How many homes, each with one car.
        days: How many days, from 1 January.
        seed: The same seed gives the same file.

    Returns:
        The file that was written, with its number of rows.
    """
    check_sample(seed, homes=homes, days=days)
    rng, batch_size = np.random.default_rng([seed, 4]), max(1, _BATCH_CAR_DAYS // days)
    with sample_tables([Path(folder) / "sessions.csv"]) as (table,):
        for first in range(0, homes, batch_size):
            table.add(_table(rng, _sessions(rng, min(batch_size, homes - first), days), first))
    return files_written([table])


def _sessions(rng: np.random.Generator, cars: int, days: int) -> pl.DataFrame:
    """At most one stay begins each day. Times are hours from the first midnight."""
    shape, weekend = (cars, days), weekends(FIRST_DATE, days + 1).astype(bool)
    plugs_in = rng.random(shape) < 0.15 + 0.85 * rng.beta(1.5, 2.1, (cars, 1))
    plugs_in[:, 0] |= ~plugs_in.any(axis=1)  # even the shortest sample has a session of each car
    evening = rng.normal(18.4, 1.3, (cars, 1)) + rng.normal(0, 2.3, shape)
    morning = rng.normal(7.7, 0.7, (cars, 1)) + rng.gamma(0.6, np.where(weekend[1:], 5.5, 2.2), shape)
    morning += 2 * weekend[1:] + 24 * (rng.geometric(1 - _EXTRA_NIGHT_SHARE, shape) - 1)
    by_day = rng.random(shape) < _DAYTIME_SHARE
    arrival = np.clip(np.where(by_day, rng.normal(14.7, 2.8, shape), evening), 6, 23.9)
    departure = np.where(by_day, arrival + 0.2 + rng.lognormal(0.7, 0.7, shape), 24 + morning)
    daily_kwh = rng.gamma(5, 7.4 / 5, (cars, 1)) * (1 + 0.15 * season(FIRST_DATE, days))
    used_kwh = np.cumsum(daily_kwh * rng.gamma(1.3, 1 / 1.3, shape), axis=1)
    car, day = np.nonzero(plugs_in)
    start, end = 24 * day + arrival[plugs_in], 24 * day + departure[plugs_in]
    sessions = pl.DataFrame({"car": car, "start": start, "end": end, "used_kwh": used_kwh[plugs_in]})
    # A car that is still on the plug does not arrive again.
    last_end = pl.col("end").cum_max().shift(fill_value=0).over("car")
    sessions = sessions.filter(pl.col("start") > last_end + 0.5)
    wanted_kwh = pl.col("used_kwh") - pl.col("used_kwh").shift(fill_value=0).over("car")
    possible_kwh = _CHARGER_KW * (pl.col("end") - pl.col("start"))
    return sessions.with_columns(kwh=pl.min_horizontal(wanted_kwh, possible_kwh, 70))


def _table(rng: np.random.Generator, sessions: pl.DataFrame, first_car: int) -> pl.DataFrame:
    def stamp(hours: str) -> pl.Expr:
        elapsed = pl.duration(minutes=(60 * pl.col(hours)).cast(pl.Int64))
        return (pl.lit(FIRST_DATE).cast(pl.Datetime) + elapsed).dt.strftime("%Y-%m-%d %H:%M")

    has_end = pl.Series(rng.random(sessions.height) > 0.001) | (pl.int_range(pl.len()) == 0)
    return sessions.select(
        vehicle_id=pl.format(CAR_PREFIX + "{}", pl.col("car") + first_car + 1),
        plugged_in=stamp("start"),
        unplugged=pl.when(has_end).then(stamp("end")),
        energy_kwh=pl.col("kwh").round(2),
    ).with_columns(pl.lit(True).alias(SYNTHETIC_COLUMN))
