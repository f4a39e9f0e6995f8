"""Reshape a table of any known shape to a row for each time."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from flexdata.ingest.tables.shapes import cells, published, times, wide
from flexdata.ingest.tables.shapes.sheet import Sheet
from flexdata.ingest.tables.table import Header, RawTable
from flexdata.ingest.tables.times.columns import find_timed_header
from flexdata.ingest.tables.times.stamps import DateOrder

# Each gives a new table, or None if the sheet is not of its shape. One may leave work for a later one.
_Shape: TypeAlias = Callable[[Sheet], RawTable | None]

SESSION_SHAPES = (times.date_in_parts, times.ranges, cells.units_in_cells)
SERIES_SHAPES = (
    published.pvgis,
    times.date_in_parts,
    cells.dates_given_once,
    times.clock_in_parts,
    times.clock_as_a_number,
    wide.row_per_day,
    times.ranges,
    times.numbered_periods,
    times.spans_of_a_date,
    times.midnight_last,
    times.zone_in_a_column,
)
METER_SHAPES = (cells.titled_sections, times.local_times_marked_utc, *SERIES_SHAPES, cells.units_in_cells)


def reshaped(
    table: RawTable,
    dates: DateOrder | None = None,
    timezone: str | None = None,
    *,
    shapes: Sequence[_Shape] = SERIES_SHAPES,
    find_header: Callable[[RawTable], Header | None] = find_timed_header,
) -> RawTable:
    """The table with a row for each time, and that time as a stamp or as a date and a time of day.

    Args:
        table: Any table. One of no known shape is returned as it is.
        dates: Whether the day or the month comes first, if the user said.
        timezone: The file's zone, if the user said.
        shapes: Those that the reader's kind of table may have.
        find_header: How the reader finds the header.

    Returns:
        A table that is streamed from the first, and whose `decisions` say what was done.
    """
    table = published.nem12(table) or published.epw(table) or wide.column_per_stamp(table) or table
    header = find_header(table)
    for shape in shapes:
        if header and table.sample(header) and (changed := shape(Sheet(table, header, dates, timezone))):
            table, header = changed, find_header(changed)
    return table
