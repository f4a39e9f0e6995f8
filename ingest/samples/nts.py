"""Synthetic household, trip and stage tables in the layout of the National Travel Survey.

Cars make tours from home: to work, on errands, or away for a night or more. Rough times and distances are
drawn first, and then quantile-mapped to England's published distributions, which keeps their order.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtri

from flexdata.core.days import Bools, Floats, Ints
from flexdata.core.files import PathLike
from flexdata.core.progress import Progress, silent
from flexdata.ingest.samples.output import SampleFile, check_sample, files_written, sample_tables
from flexdata.ingest.synthetic import FIRST_NTS_HOUSEHOLD_ID

_BATCH_HOUSEHOLDS = 10_000
_CAR_COUNT_SHARES = (0.22, 0.44, 0.28, 0.06)
# The survey's codes for modes, missing answers and purposes.
_WALK, _DRIVER, _PASSENGER, _BUS = 1, 3, 4, 8
_NO_ANSWER, _DOES_NOT_APPLY = -8, -9
_HOME, _WORK, _SHOPS, _VISIT = 23, 1, 4, 13
_ERRANDS = (4, 5, 7, 10, 11, 15, 21)
_NON_DRIVER = 4
_SURVEY_YEAR = 2019
_KEYS = ("TripID", "DayID", "IndividualID", "HouseholdID", "PersNo", "TravDay", "JourSeq")

# Percent of car trips that start in each hour. Sundays are given Saturday's.
WEEKDAY_DEPARTURES = (
    *(0.1, 0.1, 0.1, 0.2, 0.5, 0.7, 2.6, 6.5, 10.1, 6.0, 6.2, 6.5),
    *(6.2, 5.6, 6.4, 8.8, 8.6, 8.6, 6.1, 4.1, 2.5, 1.8, 1.1, 0.6),
)
SATURDAY_DEPARTURES = (
    *(0.3, 0.3, 0.2, 0.2, 0.3, 0.4, 1.2, 2.4, 5.4, 7.7, 10.3, 10.4),
    *(9.3, 7.8, 8.0, 7.2, 7.0, 6.3, 5.0, 3.5, 2.2, 1.7, 1.7, 1.3),
)
# A lognormal through the published shares of trips under 5, 10 and 25 miles.
_LOG_MILES_MEAN, _LOG_MILES_SPREAD, _MAX_MILES = 1.41, 1.19, 320
_TOURS, _LEGS = 4, 3
_COMMUTER_SHARE, _UNUSED_SHARE = 0.47, 0.04
_LEAVE_PROBABILITY, _RETURN_PROBABILITY = 0.03, 0.6


def sample_nts(
    folder: PathLike, *, homes: int = 1000, seed: int = 0, progress: Progress = silent
) -> tuple[SampleFile, ...]:
    """Write a week's travel diaries for `homes` households, with about 25 trips each by all modes.

    The tables have the columns that flexdata reads and a few more, not the survey's hundreds.

    Args:
        folder: Where to write. A file there that is not a sample is never replaced.
        homes: How many households.
        seed: The same seed gives the same files.
        progress: Called with a task's name, the amount done and the total.

    Returns:
        Each file that was written, with its number of rows.
    """
    check_sample(seed, homes=homes)
    rng = np.random.default_rng([seed, 2])
    tab = Path(folder) / "UKDA-5340-tab" / "tab"
    paths = [tab / f"{name}_eul_2002-2024.tab" for name in ("household", "trip", "stage")]
    with sample_tables(paths) as tables:
        for first in range(0, homes, _BATCH_HOUSEHOLDS):
            households = _households(rng, first, min(_BATCH_HOUSEHOLDS, homes - first))
            trips = _trips(rng, households.filter(pl.col("W1") == 1))
            frames = households, _trip_table(rng, trips), _stage_table(trips)
            for table, frame in zip(tables, frames, strict=True):
                table.add(frame.with_columns(SurveyYear=_SURVEY_YEAR))
            progress("Writing diaries", first + households.height, homes)
    return files_written(tables)


def _households(rng: np.random.Generator, first: int, count: int) -> pl.DataFrame:
    cars = rng.choice(len(_CAR_COUNT_SHARES), count, p=_CAR_COUNT_SHARES)
    completed = rng.random(count) < 0.95
    cars[0], completed[0] = max(cars[0], 1), True  # even the smallest sample has a car
    ids = FIRST_NTS_HOUSEHOLD_ID + first + np.arange(count)
    return pl.DataFrame(
        {
            "HouseholdID": ids,
            "PSUID": ids // 20,
            "TWSMonth": rng.integers(1, 13, count),
            "TWSWeekday_B01ID": rng.integers(1, 8, count),
            "NumCarVan": cars,
            "Settlement2011EW_B03ID": np.where(rng.random(count) < 0.2, 2, 1),
            "W1": completed.astype(np.int64),
            "W2": (completed * rng.gamma(25, 1 / 25, count)).round(4),
        }
    )


def _trips(rng: np.random.Generator, households: pl.DataFrame) -> pl.DataFrame:
    """Everyone's trips. Person n drives car n, and one more person rides along, walks or takes the bus."""
    owners = households[np.repeat(np.arange(households.height), households["NumCarVan"].to_numpy())]
    cars = owners.select("HouseholdID", PersNo=pl.int_range(1, pl.len() + 1).over("HouseholdID"))
    driven = _car_trips(rng, owners["TWSWeekday_B01ID"].to_numpy())
    driven = driven.hstack(cars[driven["car"]]).with_columns(
        mode=pl.lit(_DRIVER, pl.Int64), VehicleID=pl.col("HouseholdID") * 10 + pl.col("PersNo")
    )
    rides = driven.filter((pl.col("PersNo") == 1) & (pl.col("car") * 7 + pl.col("day")).mod(5).eq(0))
    rides = rides.with_columns(mode=pl.lit(_PASSENGER, pl.Int64), PersNo=pl.lit(_NON_DRIVER, pl.Int64))
    trips = pl.concat([driven, rides, _walk_and_bus_trips(rng, households)], how="diagonal")
    trips = trips.sort("HouseholdID", "PersNo", "day", "start", maintain_order=True)
    person = pl.col("HouseholdID") * 10 + pl.col("PersNo")
    unrecorded = pl.Series(rng.random(trips.height) < 3e-4) & (pl.int_range(pl.len()) > 0)
    return trips.with_columns(
        TripID=pl.col("HouseholdID") * 1000 + pl.int_range(pl.len()).over("HouseholdID"),
        DayID=person * 10 + pl.col("day") + 1,
        IndividualID=person,
        TravDay=pl.col("day") + 1,
        JourSeq=pl.int_range(1, pl.len() + 1).over("HouseholdID", "PersNo", "day"),
        miles=pl.when(unrecorded).then(_NO_ANSWER).otherwise("miles"),
        minutes=pl.col("end") - pl.col("start"),
    )


def _walk_and_bus_trips(rng: np.random.Generator, households: pl.DataFrame) -> pl.DataFrame:
    """Return trips on foot or by bus, which move no car."""
    household, day = np.nonzero(rng.random((households.height, 7)) < 0.25)
    walks = rng.random(len(day)) < 0.7
    start = rng.integers(8 * 60, 18 * 60, len(day))
    out = pl.DataFrame(
        {
            "HouseholdID": households["HouseholdID"].gather(household),
            "PersNo": np.full(len(day), _NON_DRIVER + 1),
            "day": day,
            "start": start,
            "end": start + 20,
            "miles": np.where(walks, 1.0, 3.5),
            "mode": np.where(walks, _WALK, _BUS),
            "origin": np.full(len(day), _HOME),
            "destination": np.full(len(day), _SHOPS),
        }
    )
    back = out.with_columns(pl.col("start", "end") + 90, origin="destination", destination="origin")
    return pl.concat([out, back])


def _trip_table(rng: np.random.Generator, trips: pl.DataFrame) -> pl.DataFrame:
    """A few trips lack one of their times, which then follows from the other and the duration."""
    chance = pl.lit(pl.Series(rng.random(trips.height)))
    return trips.select(
        *_KEYS,
        NumStages=1,
        MainMode_B04ID="mode",
        TripPurpFrom_B01ID="origin",
        TripPurpTo_B01ID="destination",
        TripStart=pl.when((chance < 0.003) & (pl.col("end") < 1440)).then(_NO_ANSWER).otherwise("start"),
        TripEnd=pl.when(chance > 0.995).then(_NO_ANSWER).otherwise("end"),
        TripDisIncSW="miles",
        TripDisExSW="miles",
        TripTotalTime="minutes",
        TripTravTime="minutes",
    )


def _stage_table(trips: pl.DataFrame) -> pl.DataFrame:
    return trips.select(
        pl.col("TripID").alias("StageID"),
        *_KEYS,
        pl.col("VehicleID").fill_null(_DOES_NOT_APPLY),
        StageSeq=1,
        StageDistance="miles",
        StageTime="minutes",
        StageMode_B04ID="mode",
        StageMain_B01ID=1,
    )


class _Cars:
    """The habits of `count` cars, drawn at random."""

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        self.used = rng.random(count) >= _UNUSED_SHARE
        self.log_distance = rng.normal(0, 0.45, count)
        self.commutes = self.used & (rng.random(count) < _COMMUTER_SHARE)
        self.errands_a_day = self.used * rng.gamma(6, 1 / 6, count)
        self.work_hour = rng.normal(7.8, 0.9, count) + 5.5 * (rng.random(count) < 0.08)
        self.work_log_distance = self.log_distance + rng.normal(0.4, 0.75, count)


@dataclass(frozen=True)
class _Legs:
    """One day's possible trips, as (cars, tours, legs) arrays. Only the rank of `log_distance` matters."""

    made: Bools
    hour: Floats
    log_distance: Floats
    purpose: Ints


def _car_trips(rng: np.random.Generator, first_weekday: Ints) -> pl.DataFrame:
    """Trips in order, as car, day (from 0), start and end (minutes), miles, origin and destination.

    `first_weekday` holds the weekday, with Monday as 1, on which each car's diary starts.
    """
    cars = _Cars(rng, len(first_weekday))
    away = cars.used & (rng.random(len(first_weekday)) < 0.035)
    away[0] = False
    visit_log_distance = rng.normal(1.0, 1.0, len(away))
    days = []
    for day in range(7):
        weekend = (first_weekday - 1 + day) % 7 >= 5
        legs = _tours(rng, cars, weekend)
        legs.made[0, 0, [0, -1]] = True  # even the smallest sample has trips
        away_tonight = _add_nights_away(rng, legs, away, visit_log_distance, weekend)
        days.append(_trip_rows(legs, day, weekend, away))
        away = away_tonight
    return _match_published(rng, pl.concat(days).sort("car", "day", maintain_order=True))


def _tours(rng: np.random.Generator, cars: _Cars, weekend: Bools) -> _Legs:
    count = len(weekend)
    shape = (count, _TOURS)
    works = cars.commutes & (rng.random(count) < np.where(weekend, 0.12, 0.84))
    errands = rng.poisson(cars.errands_a_day * np.where(works, 0.48, np.where(weekend, 1.04, 1.28)))
    made = np.arange(_TOURS) < (works + errands)[:, None]
    start = np.sort(np.where(made, 7.6 + 13 * rng.beta(1.25, 2.0, shape), 24), axis=1)
    hours_out = np.minimum(rng.lognormal(0.32, 0.75, shape), 9)
    log_distance = cars.log_distance[:, None] + rng.normal(-0.15, 0.85, shape) + 0.25 * np.log(hours_out)
    purpose = rng.choice(_ERRANDS, (*shape, _LEGS))
    start[works, 0] = (cars.work_hour + rng.normal(0, 0.25, count))[works]
    hours_out[works, 0] = rng.normal(9.0, 1.1, count)[works]
    log_distance[works, 0] = cars.work_log_distance[works]
    purpose[works, 0, 0] = _WORK
    purpose[:, :, -1] = _HOME
    for tour in range(1, _TOURS):
        back = start[:, tour - 1] + hours_out[:, tour - 1]
        start[:, tour] = np.maximum(start[:, tour], back + rng.uniform(0.3, 1.5, count))
    extra_stop = rng.random(shape) < 0.24
    return _Legs(
        made=np.stack([made, made & extra_stop, made], axis=2),
        hour=start[:, :, None] + hours_out[:, :, None] * np.array([0, 0.8, 1]),
        log_distance=log_distance[:, :, None] - np.array([0, 0.6, 0]),
        purpose=purpose,
    )


def _add_nights_away(
    rng: np.random.Generator, legs: _Legs, away: Bools, visit_log_distance: Floats, weekend: Bools
) -> Bools:
    """End some cars' last tour away from home, and bring others back. Returns who is away tonight."""
    count = len(away)
    tours = legs.made[:, :, 0].sum(axis=1)
    leaves = ~away & (tours > 0) & (rng.random(count) < _LEAVE_PROBABILITY * (1 + 0.5 * weekend))
    last = tours[leaves] - 1
    legs.made[leaves, last, 1:] = False
    legs.purpose[leaves, last, 0] = _VISIT
    legs.log_distance[leaves, last, 0] = visit_log_distance[leaves]
    returns = away & (rng.random(count) < _RETURN_PROBABILITY)
    legs.made[away] = False
    legs.made[returns, 0, -1] = True
    legs.hour[returns, 0, -1] = rng.uniform(9, 20, count)[returns]
    legs.log_distance[returns, 0, -1] = visit_log_distance[returns]
    return np.asarray(leaves | (away & ~returns))


def _trip_rows(legs: _Legs, day: int, weekend: Bools, starts_away: Bools) -> pl.DataFrame:
    car = np.nonzero(legs.made)[0]
    destination = legs.purpose[legs.made]
    first = np.diff(car, prepend=-1) != 0
    return pl.DataFrame(
        {
            "car": car,
            "day": np.full(len(car), day),
            "weekend": weekend[car],
            "hour": legs.hour[legs.made],
            "log_distance": legs.log_distance[legs.made],
            "origin": np.where(first, np.where(starts_away[car], _VISIT, _HOME), np.roll(destination, 1)),
            "destination": destination,
        }
    )


def _quantile_ranks(rng: np.random.Generator, values: Floats) -> Floats:
    """Each value's rank as a probability strictly between 0 and 1."""
    ranks = np.empty(len(values))
    ranks[np.argsort(values, kind="stable")] = np.arange(len(values)) + rng.uniform(0.01, 0.99, len(values))
    return ranks / max(len(values), 1)


def _match_published(rng: np.random.Generator, trips: pl.DataFrame) -> pl.DataFrame:
    """Quantile-map the trips' distances and start times to the published ones, and add their ends."""
    score = ndtri(_quantile_ranks(rng, trips["log_distance"].to_numpy()))
    miles = np.clip(np.exp(_LOG_MILES_MEAN + _LOG_MILES_SPREAD * score), 0.1, _MAX_MILES).round(1)
    minutes = (3 + 4.55 * miles**0.73 * rng.lognormal(0, 0.15, len(miles))).round().astype(np.int64)
    weekend, hour = trips["weekend"].to_numpy(), trips["hour"].to_numpy()
    start = np.empty(len(miles), np.int64)
    for chosen, percent in ((~weekend, WEEKDAY_DEPARTURES), (weekend, SATURDAY_DEPARTURES)):
        shares = np.cumsum([0, *percent]) / sum(percent)
        start[chosen] = np.interp(_quantile_ranks(rng, hour[chosen]), shares, np.arange(25) * 60)
    # A trip cannot start until the car's last one has ended. One pushed past midnight is the next day's.
    busy = (pl.col("minutes") + 3).cum_sum().shift(fill_value=0).over("car")
    start_in_week = (pl.col("day") * 1440 + pl.col("start") - busy).cum_max().over("car") + busy
    trips = trips.with_columns(start=start, minutes=minutes, miles=miles)
    trips = trips.with_columns(day=start_in_week // 1440, start=start_in_week % 1440)
    in_diary = trips.filter(pl.col("day") < 7)
    end = pl.col("start") + pl.col("minutes")
    return in_diary.select("car", "day", "start", "miles", "origin", "destination", end=end)
