"""Split homes into batches on disk that each fit in memory, and draw samples that do not depend on them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.days import Floats, Ints
from flexdata.features.settings import CAR_SOURCES, SESSIONS, SURVEY
from flexdata.warehouse.connection import Connection
from flexdata.warehouse.tables import fetch_frame, literal

_METER_HOMES = "SELECT source, home_id, count(*) AS hours FROM metered_hours WHERE kind = {kind} GROUP BY ALL"
_METER_ROWS = """
    SELECT batch, home, (date - DATE '1970-01-01')::INTEGER AS day, hour::TINYINT AS hour, kwh
    FROM metered_hours JOIN batched_homes USING (source, home_id) WHERE kind = {kind}
"""
_CARS = """
    SELECT '{source}' AS source, vehicle_id AS home_id, {hours} * count(*) AS hours FROM {days} GROUP BY ALL
"""
_CAR_ROWS = """
    SELECT batch, home, {day} AS day, weekday, {weight} AS weight,
        ev_kwh, at_home, starts_at_home, ends_at_home
    FROM {days} JOIN batched_homes ON home_id = vehicle_id
"""
_CAR_COLUMNS = {
    SURVEY: {"source": "nts", "day": "diary_day", "weight": "weight"},
    SESSIONS: {"source": "charging", "day": "date - DATE '1970-01-01'", "weight": "1"},
}


@dataclass(frozen=True, eq=False)
class Batches:
    """One kind's rows. `homes` has the source, home_id and hours of home number 0, 1 and so on."""

    kind: str
    homes: pl.DataFrame
    folders: tuple[Path, ...]

    def __iter__(self) -> Iterator[pl.DataFrame]:
        for folder in self.folders:
            files = sorted(folder.iterdir())
            yield pl.read_parquet(files, glob=False, hive_partitioning=False)
            for file in files:
                file.unlink()


def export_batches(con: Connection, kind: str, cars: str, folder: Path, batch_hours: int) -> Batches:
    """Write one kind's rows under `folder`, whole homes together. Travel is from the source `cars`."""
    parts = {"kind": literal(kind), "days": CAR_SOURCES[cars].days, **_CAR_COLUMNS[cars]}
    queries = (_CARS, _CAR_ROWS) if kind == "travel" else (_METER_HOMES, _METER_ROWS)
    homes, rows = (query.format(**parts, hours=HOURS_PER_DAY) for query in queries)
    con.execute(f"""
        CREATE OR REPLACE TEMP TABLE batched_homes AS
        SELECT source, home_id, hours, (row_number() OVER in_order - 1)::INTEGER AS home,
               ((sum(hours) OVER in_order - hours) // {batch_hours:d})::INTEGER AS batch
        FROM ({homes}) WINDOW in_order AS (ORDER BY source, home_id)
    """)
    home_rows = fetch_frame(con, "SELECT source, home_id, hours, batch FROM batched_homes ORDER BY home")
    if home_rows.height:
        con.execute(f"""
            COPY ({rows}) TO {literal(str(folder))}
            (FORMAT parquet, PARTITION_BY batch, COMPRESSION lz4, ROW_GROUP_SIZE 20480)
        """)
    folders = tuple(folder / f"batch={batch}" for batch in home_rows["batch"].unique().sort())
    return Batches(kind, home_rows.drop("batch"), folders)


@contextmanager
def parquet_failures() -> Iterator[None]:
    """Raise a failed Parquet write as an OSError. Polars reports a full disk as a ComputeError."""
    try:
        yield
    except pl.exceptions.ComputeError as error:
        _, found, cause = str(error).partition("IO error: ")
        if not found:
            raise
        raise OSError(cause) from error


def to_days(hours: pl.DataFrame) -> tuple[Ints, Ints, Floats]:
    """Rows of hours as home, day and (days, 24) kWh with NaN for gaps, in order of home and day."""
    home, day = (hours[name].to_numpy().astype(np.int64) for name in ("home", "day"))
    key = (home << 32) + day
    # A day's hours mostly lie together, which leaves few keys to sort.
    run_starts = np.flatnonzero(np.diff(key, prepend=key[0] - 1))
    _, first_run, row_of_run = np.unique(key[run_starts], return_index=True, return_inverse=True)
    kwh = np.full((len(first_run), HOURS_PER_DAY), np.nan)
    row = np.repeat(row_of_run, np.diff(run_starts, append=len(key)))
    kwh[row, hours["hour"].to_numpy()] = hours["kwh"].to_numpy()
    return home[run_starts[first_run]], day[run_starts[first_run]], kwh


def matrix(lists: pl.Series) -> Floats:
    """A column of 24 values a row, as a (rows, 24) array."""
    return lists.cast(pl.Array(pl.Float64, HOURS_PER_DAY)).to_numpy()


def row_hash(seed: int, *numbers: Ints) -> NDArray[np.uint64]:
    """A SplitMix64 hash of the seed and each row's keys. Sorting by it gives a seeded shuffle."""
    hashes: NDArray[Any] = np.full(1, seed, np.uint64)
    for number in (np.zeros(1, np.int64), *numbers):
        hashes = hashes + (number.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        hashes = (hashes ^ (hashes >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        hashes = (hashes ^ (hashes >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        hashes ^= hashes >> np.uint64(31)
    return hashes


def merge_samples(kept: pl.DataFrame, more: pl.DataFrame, size: int) -> pl.DataFrame:
    """The rows of both with the lowest `hash`, which are a uniform sample of all the rows so far."""
    rows = pl.concat([kept, more], how="diagonal")
    return rows[np.argsort(rows["hash"].to_numpy())[:size]]
