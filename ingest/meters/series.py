"""The types that describe a meter file and its series of readings, while being read and once stored."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from flexdata.core.days import Ints
from flexdata.ingest.ledger import Entry
from flexdata.ingest.summary import Decision, Reject
from flexdata.ingest.tables.batching import grouped
from flexdata.ingest.tables.sql import one_of
from flexdata.ingest.tables.table import Header
from flexdata.ingest.tables.times.columns import TimeColumns
from flexdata.ingest.tables.times.stamps import DateOrder
from flexdata.ingest.tables.times.zones import UK
from flexdata.warehouse.connection import Connection
from flexdata.warehouse.tables import scalar

# Energy is counted in whole millionths of a joule, so that its sum is exact in any order.
COUNTS_PER_KW_S = 1e9
# A meter and an hour since 1970 on the UK clock make one key, which is quicker to group by than two.
HOURS_PER_METER = 2**21
BATCH_READINGS = 1_000_000
# The position of a reading that no row of the file gave, such as the zero of a night.
NO_ROW = 2**32 - 1


@dataclass(frozen=True)
class Channel:
    """What some rows of a file measure. If `step_s` is None, it is inferred from their stamps."""

    kind: str
    home_id: str
    unit: str
    step_s: int | None = None
    label: str = ""
    likely_step_s: int | None = None


@dataclass(frozen=True)
class Layout:
    """A meter file's columns, and the defaults of its format.

    `channel_of` is given each distinct key: the cells of `key_columns` joined, or what the SQL `key` gives.
    `spare_columns` might tell apart rows for one time. With None, the later of such rows is always kept.
    `may_be_held` allows power that is logged on change. With `has_sensors`, the homes' column names sensors.
    """

    header: Header
    times: TimeColumns
    value: int
    key: str
    key_columns: tuple[int, ...]
    channel_of: Callable[[str], Channel | Reject]
    stamps_mark_end: bool
    usual_dates: DateOrder | None = None
    usual_zone: tuple[str, Decision] | None = None
    usual_step_s: int | None = None
    stamps_are_assumed: bool = False
    is_pv: bool = False
    named_by_file: bool = False
    spare_columns: tuple[str, ...] | None = None
    has_sensors: bool = False
    may_be_held: bool = False


@dataclass
class Series:
    """The readings of one channel in one file. The fields with defaults are inferred after reading."""

    series_id: int
    channel: Channel
    has_offsets: bool
    unit: str
    step_s: int = 0
    zone: str = UK
    zone_is_proven: bool = False
    readings: int = 0
    first_stamp_s: int = 0
    last_stamp_s: int = 0
    # Arrays of [positions, stamps] of the rows that say the sensor was unavailable.
    outages: list[Ints] = field(default_factory=list)


@dataclass
class MeterFile:
    """A file's series. `listed_step_s` is the step of its first rows, rejected ones included.

    `is_held` is true of power that is logged when it changes, and not at a steady step.
    """

    entry: Entry
    layout: Layout
    series: list[Series]
    listed_step_s: int | None = None
    is_register: bool = False
    is_held: bool = False

    @property
    def row_filter(self) -> str:
        """An SQL condition that selects this file's rows of meter_readings."""
        return rows_of(self.series)

    def recount(self, con: Connection) -> None:
        """Update each series' count and range of readings, and drop any that has none."""
        query = f"""SELECT series_id, count(*), min(stamp_s), max(stamp_s)
            FROM meter_readings WHERE {self.row_filter} GROUP BY series_id"""
        found = {row[0]: row[1:] for row in con.execute(query).fetchall()}
        self.series = [series for series in self.series if series.series_id in found]
        for series in self.series:
            series.readings, series.first_stamp_s, series.last_stamp_s = found[series.series_id]


class Style(NamedTuple):
    """The unit, step, stamp position and zone of a series' readings."""

    unit: str
    step_s: int
    stamps_mark_end: bool
    zone: str


@dataclass(frozen=True)
class StoredSeries:
    style: Style
    series_id: int
    file_id: int
    meter_id: int
    readings: int
    first_stamp_s: int
    last_stamp_s: int


def group_by_style(series: Iterable[StoredSeries]) -> list[list[StoredSeries]]:
    return grouped(series, lambda each: each.style)


def rows_of(series: Iterable[Series | StoredSeries]) -> str:
    """An SQL condition that selects these series' rows of meter_readings."""
    return one_of("series_id", (each.series_id for each in series))


def stamp_range(series: Sequence[Series | StoredSeries]) -> tuple[int, int]:
    return min(each.first_stamp_s for each in series), max(each.last_stamp_s for each in series)


def batch_readings(con: Connection) -> int:
    """How many readings to work on together: fewer under a memory limit of less than a gigabyte."""
    limit = re.fullmatch(r"([\d.]+) MiB", scalar(con, "SELECT current_setting('memory_limit')"))
    return int(BATCH_READINGS * float(limit[1]) / 2048) if limit else BATCH_READINGS
