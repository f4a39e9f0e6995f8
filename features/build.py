"""`features`: fill gaps, sort whole days into banks, and store the results."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from flexdata.core.errors import FlexdataError
from flexdata.core.files import PathLike
from flexdata.core.progress import Progress, silent
from flexdata.core.scratch import scratch_folder
from flexdata.features.banking import BankedDays, bank_kind
from flexdata.features.batches import export_batches
from flexdata.features.cars import choose_cars, file_kinds
from flexdata.features.results import Features
from flexdata.features.settings import AUTO, DAY_TYPES, STAGE, SURVEY, FeatureSettings
from flexdata.warehouse.connection import DEFAULT_MEMORY_GB, Connection, reading, writing
from flexdata.warehouse.provenance import HOUSEHOLD_KINDS, current_files, record_step, synthetic_kinds
from flexdata.warehouse.tables import insert_rows, literal

_BATCH_HOURS_PER_GB = 500_000
_MAX_BATCH_HOURS = 4_000_000
_TABLES = ("filled_hours", "bank_days", "banks", "bank_profiles", "day_counts", "gap_errors")
_DATE = "DATE '1970-01-01' + day::INTEGER AS date"


def build_features(
    warehouse: PathLike,
    *,
    gap_fill: str = "shape",
    clusters: int = 4,
    travel_clusters: int = 3,
    seed: int = 0,
    cars: str = AUTO,
    memory_gb: float = DEFAULT_MEMORY_GB,
    progress: Progress = silent,
) -> Features:
    """Fill single missing hours, and sort the whole days of load, PV and travel into banks.

    The warehouse is read once, into scratch files under `TMPDIR`, and is locked for writing only while the
    results are stored. K-means is fitted to a seeded sample of 50,000 days, and then every day is assigned.
    It sees a load profile's peak (size and hour) and its shares in hours 0-6, 7-10, 11-13, 14-16, 17-20 and
    21-23, each standardised, and a travel profile's shares in hours 6-21.

    Args:
        warehouse: A warehouse with load, PV or travel data.
        gap_fill: "shape", "linear" or "paper". All three are measured on hidden hours.
        clusters: Load clusters for weekdays, from 1 to 12, and as many for weekends.
        travel_clusters: The same for travel, which gets one more for days without any.
        seed: For K-means and its sample of days.
        cars: "survey" or "sessions". "auto" takes real data before synthetic, then the survey.
        memory_gb: DuckDB's memory limit, which also sizes the batches. It changes no result.
        progress: Called with a label, the work done and its total.

    Returns:
        What became of each kind's days, the errors of gap filling in kWh, and the banks.
    """
    settings = FeatureSettings(gap_fill, clusters, travel_clusters, seed, cars)
    with scratch_folder() as folder:
        exported = []
        with reading(warehouse, memory_gb=memory_gb) as con:
            source, notices = choose_cars(con, cars)
            files = current_files(con, file_kinds(HOUSEHOLD_KINDS, source))
            batch_hours = int(min(memory_gb * _BATCH_HOURS_PER_GB, _MAX_BATCH_HOURS))
            for index, kind in enumerate(HOUSEHOLD_KINDS):
                progress("Reading hours", index, len(HOUSEHOLD_KINDS))
                exported.append(export_batches(con, kind, source, folder / kind, batch_hours))
        progress("Reading hours", 1, 1)
        results = [
            bank_kind(some, settings, folder / some.kind, progress) for some in exported if some.folders
        ]
        if not results:
            raise FlexdataError(
                "The warehouse has no load, PV or travel data. Run `flexdata ingest clnr`, "
                "`flexdata ingest meter`, `flexdata ingest charging` or `flexdata ingest nts` first."
            )
        with writing(warehouse, memory_gb=memory_gb) as con:
            if current_files(con, file_kinds(HOUSEHOLD_KINDS, source)) != files:
                raise FlexdataError("Another command ingested data meanwhile. Run `flexdata features` again.")
            _replace_features(con, results, settings, source, progress)
            step_id = record_step(con, STAGE, asdict(settings), files)
    return Features(
        step_id,
        tuple(result.count for result in results),
        tuple(error for result in results for error in result.gap_errors),
        tuple(bank for result in results for bank in result.banks),
        notices + tuple(notice for result in results for notice in _notices(result, settings)),
        synthetic_kinds(files),
    )


def _notices(result: BankedDays, settings: FeatureSettings) -> Iterator[str]:
    kind, count = result.count.kind, result.count
    if not count.banked:
        yield (
            f"None of the {count.days:,} {kind} days can be used: {count.incomplete:,} have long gaps, "
            f"{count.all_zero:,} are all zeros and {count.clock_change:,} have a clock change."
        )
        return
    if kind != "travel" and not result.gap_errors:
        yield f"There are too few {kind} days to measure gap filling on."
    if kind != "pv" and len(result.banks) < settings.banks(kind):
        yield f"The {kind} days fill only {len(result.banks)} of {settings.banks(kind)} banks."


def _replace_features(
    con: Connection, results: Sequence[BankedDays], settings: FeatureSettings, cars: str, progress: Progress
) -> None:
    for table in _TABLES:
        con.execute(f"DELETE FROM {table}")
    for result in results:
        kind = result.count.kind
        when = "day AS diary_day" if (kind, cars) == ("travel", SURVEY) else _DATE
        for index, file in enumerate(result.day_files):
            _insert(con, "bank_days", kind, f"* EXCLUDE (day), {when}", [file])
            progress(f"Storing {kind} days", index + 1, len(result.day_files))
        _insert(con, "filled_hours", kind, f"source, home_id, {_DATE}, hour, kwh", result.filled_files)
        insert_rows(con, "day_counts", [asdict(result.count)])
        insert_rows(con, "gap_errors", [asdict(error) for error in result.gap_errors])
        _insert_banks(con, result, settings.banks(kind) // 2)


def _insert(con: Connection, table: str, kind: str, columns: str, files: Iterable[Path]) -> None:
    if names := ", ".join(literal(str(file)) for file in files):
        con.execute(f"""
            INSERT INTO {table} BY NAME SELECT {literal(kind)} AS kind, {columns}
            FROM read_parquet([{names}], hive_partitioning = false)
        """)


def _insert_banks(con: Connection, result: BankedDays, clusters: int) -> None:
    banks, hours = [], []
    for bank, profile in zip(result.banks, result.mean_profiles.tolist(), strict=True):
        by_month = bank.kind == "pv"
        where = {
            "day_type": None if by_month else DAY_TYPES[bank.bank // clusters],
            "cluster": None if by_month else bank.bank % clusters,
            "month": bank.bank + 1 if by_month else None,
        }
        banks.append(asdict(bank) | where)
        for hour, share in enumerate(profile):
            hours.append({"kind": bank.kind, "bank": bank.bank, "hour": hour, "share": share})
    insert_rows(con, "banks", banks)
    insert_rows(con, "bank_profiles", hours)
