"""Calendars, noise and solar geometry, from which the meter and grid samples are made."""

from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from flexdata.core.days import Floats
from flexdata.ingest.tables.times.zones import UK

_LATITUDE = np.radians(54.0)


def uk_intervals(first: date, days: int, minutes: int) -> pl.DataFrame:
    """Every interval of these UK dates: its `start`, its `day` from 0 and its `minute` on the clock."""
    end = first + timedelta(days)
    start = pl.datetime_range(first, end, f"{minutes}m", closed="left", time_zone=UK, eager=True)
    return pl.DataFrame({"start": start}).with_columns(
        day=(pl.col("start").dt.date() - first).dt.total_days(),
        minute=pl.col("start").dt.hour().cast(pl.Int64) * 60 + pl.col("start").dt.minute(),
    )


def season(first: date, days: int) -> Floats:
    """The season of each day, as a cosine that is 1 on 15 January and -1 in mid-July."""
    return np.cos(2 * np.pi * (first.timetuple().tm_yday + np.arange(days) - 15) / 365.25)


def weekends(first: date, days: int) -> Floats:
    return ((first.weekday() + np.arange(days)) % 7 >= 5).astype(np.float64)


def ar1(rng: np.random.Generator, shape: tuple[int, ...], correlation: float) -> Floats:
    """Standard normal AR(1) noise along the first axis: x[t] = r x[t-1] + sqrt(1 - r^2) e[t]."""
    noise = rng.standard_normal(shape)
    for index in range(1, len(noise)):
        noise[index] = correlation * noise[index - 1] + np.sqrt(1 - correlation**2) * noise[index]
    return noise


def gaussian(hour: Floats, centre: ArrayLike, width: float) -> Floats:
    """exp(-((hour - centre) / width)^2 / 2), with all three in hours."""
    return np.asarray(np.exp(-0.5 * ((hour - np.asarray(centre)) / width) ** 2))


def cos_aoi(times: pl.Series, tilt_deg: float) -> Floats:
    """The cosine of the sun's angle of incidence on a south-facing plane at 54 N, or 0 if it is behind."""
    utc = times.dt.convert_time_zone("UTC")
    hour = utc.dt.hour().to_numpy() + utc.dt.minute().to_numpy() / 60
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (utc.dt.ordinal_day().to_numpy() + 10) / 365.25)
    hour_term = np.cos(declination) * np.cos(np.pi * (hour - 12.1) / 12)
    latitude = _LATITUDE - np.radians(tilt_deg)
    return np.asarray(np.maximum(np.sin(latitude) * np.sin(declination) + np.cos(latitude) * hour_term, 0))


def clearness(cloud: Floats, first: date) -> Floats:
    """Each day's irradiance over that of a clear sky. `cloud` is normal noise of shape (..., days)."""
    return np.asarray(0.08 + 0.85 / (1 + np.exp(1.3 * cloud + 0.3 + 0.3 * season(first, cloud.shape[-1]))))
