"""Where grid files overlap: which file's value is in force, and whose values it replaced."""

from collections.abc import Collection, Iterator
from itertools import groupby
from typing import NamedTuple

from flexdata.ingest.tables.sql import one_of
from flexdata.ingest.tables.times.stamps import DAY_S, format_stamp
from flexdata.warehouse.connection import Connection
from flexdata.warehouse.tables import literal

_FILES_NAMED = 3

# Each file's value at the start of each half-hour, beside that of the latest file, which is in force.
_HALF_HOURS = f"""
    SELECT *, max(file_id) OVER same AS latest_id, arg_max(value, file_id) OVER same AS latest_value
    FROM (
        SELECT series, file_id, half_s, arg_max(value, position) AS value
        FROM grid_intervals,
            (SELECT max(coalesce(end_s, start_s + {DAY_S})) AS last_s FROM grid_intervals),
            unnest(range(ceil(start_s / 1800)::BIGINT * 1800, coalesce(end_s, last_s), 1800)) AS t(half_s)
        GROUP BY ALL
    ) WINDOW same AS (PARTITION BY series, half_s)"""


class Replacement(NamedTuple):
    """The half-hours, by their starts in UTC, in which a later file gives another value of a series."""

    series: str
    earlier_id: int
    later_id: int
    starts_s: list[int]


def find_replacements(con: Connection) -> list[Replacement]:
    """Every pair of files that disagree, of which the later is in force, ordered by series."""
    rows = con.execute(
        f"""SELECT series, file_id, latest_id, list(half_s) FROM ({_HALF_HOURS})
        WHERE abs(value - latest_value) > 1e-6 GROUP BY ALL ORDER BY series, file_id, latest_id"""
    ).fetchall()
    return [Replacement(*row) for row in rows]


def replacement_notices(con: Connection, new_ids: Collection[int]) -> Iterator[str]:
    """For each series, say whose values these files replaced, and how to get them back."""
    new = [each for each in find_replacements(con) if each.later_id in new_ids]
    for series, group in groupby(new, lambda each: each.series):
        _, earlier, later, starts = zip(*group, strict=True)
        starts_s = set().union(*starts)
        yield (
            f"{_listed(con, later)} replaced {len(starts_s):,} half-hourly {series} values of "
            f"{_listed(con, earlier)}, from {format_stamp(min(starts_s))} to "
            f"{format_stamp(max(starts_s))} UTC. "
            "To get them back, run `flexdata ingest grid` again on just the files that they came from."
        )


def files_in_force(con: Connection, series: str, starts_s: list[int], step_minutes: int) -> tuple[str, ...]:
    """The paths of the files that give a series in the steps that start at these UTC times."""
    starts = f"{literal(str(starts_s))}::BIGINT[]"  # as text, because binding a long list is slow
    rows = con.execute(
        f"""SELECT DISTINCT latest_id FROM ({_HALF_HOURS}) WHERE series = {literal(series)}
        AND half_s - half_s % {60 * step_minutes} IN (SELECT unnest({starts}))"""
    ).fetchall()
    return _paths(con, [file_id for (file_id,) in rows])


def _paths(con: Connection, file_ids: Collection[int]) -> tuple[str, ...]:
    query = f"SELECT DISTINCT file FROM files WHERE {one_of('file_id', file_ids)} ORDER BY file"
    return tuple(path for (path,) in con.execute(query).fetchall())


def _listed(con: Connection, file_ids: Collection[int]) -> str:
    paths = _paths(con, set(file_ids))
    named = ", ".join(paths[:_FILES_NAMED])
    return f"{named} and {len(paths) - _FILES_NAMED} more" if len(paths) > _FILES_NAMED else named
