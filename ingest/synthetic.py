"""How synthetic data is recognised, and how real data replaces the stand-ins of `ingest samples`.

A synthetic file is labelled by its contents, so that the label survives renaming, cutting and zipping.
"""

from collections.abc import Collection

from flexdata.ingest.coverage import DATA_NAMES, NEEDED_GRID_SERIES
from flexdata.ingest.tables.sql import one_of
from flexdata.warehouse.connection import Connection
from flexdata.warehouse.tables import literal, scalar

# Real CLNR Location IDs have at most five digits.
FIRST_CLNR_ID = 990_000_001
LAST_CLNR_ID = 999_999_999
# A real HouseholdID starts with its survey year.
FIRST_NTS_HOUSEHOLD_ID = 9_999_000_000
LAST_NTS_HOUSEHOLD_ID = 9_999_999_999
# Grid files and charging sessions have a column of this name.
SYNTHETIC_COLUMN = "synthetic"
CAR_PREFIX = "synthetic-"
# Stand-ins are read from a folder of this name, which tells them from samples that the user wrote and chose.
FOLDER = "flexdata-stand-ins"
IS_STAND_IN = f"(synthetic AND contains(file, {literal(FOLDER)}))"


def retire_household_stand_ins(con: Connection, real_kinds: Collection[str]) -> tuple[set[int], list[str]]:
    """Delete the load, PV or travel that stood in for these kinds.

    Returns:
        The ids of their files, for the ledger to forget, and notices that say what went.
    """
    kinds = {"travel" if kind == "charging" else kind for kind in real_kinds} - {"grid"}
    # Scattered charging sessions give no car-days, so cannot take the place of the stand-in's.
    real_days = "SELECT count(*) FROM charging_days WHERE NOT synthetic"
    if "travel" in kinds and "travel" not in real_kinds and not scalar(con, real_days):
        kinds.discard("travel")
    rows = con.execute(f"SELECT file_id, kinds[1] FROM files WHERE {IS_STAND_IN}").fetchall()
    removed = {file_id: kind for file_id, kind in rows if kind in kinds}
    if removed:
        series = f"FROM meter_series WHERE {one_of('file_id', removed)}"
        con.execute(f"DELETE FROM meter_readings WHERE series_id IN (SELECT series_id {series})")
        for table in ("meter_energy", "meter_spans", "meters", "meter_series"):
            con.execute(f"DELETE FROM {table} WHERE meter_id IN (SELECT meter_id {series})")
        for table in ("survey_days", "survey_households"):
            con.execute(f"DELETE FROM {table} WHERE {one_of('survey_id', removed)}")
    return set(removed), [
        f"Real data replaced the synthetic stand-in for {DATA_NAMES[kind]}. Run `flexdata fit-markov` again."
        for kind in sorted(set(removed.values()))
    ]


def outdated_grid_stand_ins(con: Connection, real_files: Collection[int]) -> tuple[set[int], list[str]]:
    """The stand-ins for series that these files give, or all of them once every needed series is real.

    Returns:
        The ids of their files, whose rows the grid's reader deletes, and notices that say what goes.
    """
    held = con.execute(
        f"""SELECT DISTINCT file_id, series, {IS_STAND_IN} IS TRUE,
            synthetic IS FALSE OR {one_of("file_id", real_files)}
        FROM grid_intervals LEFT JOIN files USING (file_id)"""
    ).fetchall()
    real = {series for _, series, _, is_real in held if is_real}
    stand_ins = {file_id: series for file_id, series, is_stand_in, _ in held if is_stand_in}
    complete = real >= set(NEEDED_GRID_SERIES)
    removed = {file_id: series for file_id, series in stand_ins.items() if complete or series in real}
    if not removed:
        return set(), []
    notice = f"Real data replaced the synthetic stand-in for {', '.join(sorted(removed.values()))}."
    if remaining := sorted(set(stand_ins.values()) - set(removed.values())):
        notice += (
            f" Still synthetic: {', '.join(remaining)}. `flexdata ingest samples` fits them to its dates."
        )
    return set(removed), [notice]
