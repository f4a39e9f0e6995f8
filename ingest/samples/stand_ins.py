"""`ingest samples`: add synthetic stand-ins for the data that a warehouse lacks, on dates that match."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from flexdata.core.files import PathLike
from flexdata.core.progress import Progress, silent
from flexdata.core.scratch import scratch_folder
from flexdata.core.tabular import Tabular, frame_of
from flexdata.ingest.coverage import NEEDED_GRID_SERIES, describe_missing, missing_kinds, read_coverage
from flexdata.ingest.grid.reader import ingest_grid
from flexdata.ingest.meters.clnr import ingest_clnr
from flexdata.ingest.samples.clnr import write_stand_in_meters
from flexdata.ingest.samples.grid import write_stand_in_series
from flexdata.ingest.samples.nts import sample_nts
from flexdata.ingest.samples.output import check_sample
from flexdata.ingest.summary import Coverage
from flexdata.ingest.synthetic import FOLDER, IS_STAND_IN
from flexdata.ingest.tables.times.zones import UK
from flexdata.ingest.travel.nts import ingest_nts
from flexdata.warehouse.connection import DEFAULT_MEMORY_GB, Connection, reading, writing

_DEFAULT_FIRST_DATE = date(2020, 1, 1)
# The last quarter of the dates is held out, and should hold two episodes of a week.
_MIN_DAYS, _MAX_DAYS = 61, 366


@dataclass(frozen=True)
class StandInSummary(Tabular):
    """`added` names the kinds that got a stand-in. `coverage` is of all that the warehouse now holds."""

    added: tuple[str, ...]
    coverage: tuple[Coverage, ...]
    notices: tuple[str, ...]

    def to_frame(self) -> pl.DataFrame:
        """A row for each source and kind of data in `coverage`."""
        return frame_of(self.coverage, Coverage)


def ingest_samples(
    warehouse: PathLike, *, seed: int = 0, memory_gb: float = DEFAULT_MEMORY_GB, progress: Progress = silent
) -> StandInSummary:
    """Add synthetic load, PV, travel and grid series, but only those that the warehouse lacks.

    Results that rest on them are labelled synthetic. Real data that is ingested later replaces them.

    Args:
        warehouse: The warehouse file, which is created if need be.
        seed: The same seed gives the same stand-ins.
        memory_gb: DuckDB's memory limit, in gigabytes.
        progress: Called as the stand-ins are read.

    Returns:
        The kinds that were added, and what the warehouse now holds.
    """
    check_sample(seed)
    with writing(warehouse, create=True, memory_gb=memory_gb) as con:
        added, user_series, held = missing_kinds(con), _user_series(con), read_coverage(con)
    grid = [each for each in held if each.kind in user_series.intersection(NEEDED_GRID_SERIES)]
    if len(grid) == len(NEEDED_GRID_SERIES):
        added = [kind for kind in added if kind != "grid"]
    first, days = _dates(grid, [each for each in held if each.kind in ("load", "pv")])

    def read(ingest: Callable[..., object], folder: Path, **options: str) -> None:
        # They are named one by one, because a search of folders passes over scratch folders.
        files = sorted(path for path in folder.rglob("*") if path.is_file())
        ingest(warehouse, files, memory_gb=memory_gb, progress=progress, **options)

    with scratch_folder() as scratch:
        folder: Path = scratch / FOLDER
        if metered := [kind for kind in added if kind in ("load", "pv")]:
            write_stand_in_meters(folder / "meters", metered, first, min(days, _MAX_DAYS), seed)
            read(ingest_clnr, folder / "meters", timezone=UK)
        if "travel" in added:
            sample_nts(folder / "travel", seed=seed)
            read(ingest_nts, folder / "travel")
        if "grid" in added:
            write_stand_in_series(folder / "grid", user_series, first, days, seed)
            read(ingest_grid, folder / "grid")
    with reading(warehouse) as con:
        left = describe_missing(con, suggest_samples=False)
        return StandInSummary(tuple(added), tuple(read_coverage(con)), (left,) if left else ())


def _user_series(con: Connection) -> set[str]:
    """The grid series that the user gave."""
    query = f"SELECT DISTINCT series FROM grid_intervals JOIN files USING (file_id) WHERE NOT {IS_STAND_IN}"
    return {series for (series,) in con.execute(query).fetchall()}


def _dates(grid: list[Coverage], meters: list[Coverage]) -> tuple[date, int]:
    """The first date and the number of days: those of the grid series, or else the meters' whole months."""
    if spans := [(each.first_date, each.last_date) for each in grid if each.first_date and each.last_date]:
        first, last = max(first for first, _ in spans), min(last for _, last in spans)
        first, last = (first, last) if first <= last else spans[0]
        return first, (last - first).days + 1
    longest = max(meters, key=lambda each: (each.kind == "load", each.hours), default=None)
    if longest is None or longest.first_date is None or longest.last_date is None:
        return _DEFAULT_FIRST_DATE, _MIN_DAYS
    # A first or last day is often a part of one, and says nothing of its month.
    first = (longest.first_date + timedelta(1)).replace(day=1)
    after = ((longest.last_date - timedelta(1)).replace(day=28) + timedelta(4)).replace(day=1)
    return first, min(max((after - first).days, _MIN_DAYS), _MAX_DAYS)
