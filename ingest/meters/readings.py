"""Store the well-formed readings of a meter file, for both `ingest clnr` and `ingest meter`."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import chain, count, pairwise

import numpy as np

from flexdata.core.days import Ints
from flexdata.ingest.ledger import Entry, Ledger, no_usable_row
from flexdata.ingest.meters.fast_parser import Batch, RowFormat, parse_batches, suits_fast_parser
from flexdata.ingest.meters.series import Channel, Layout, MeterFile, Series
from flexdata.ingest.options import TimeOptions
from flexdata.ingest.summary import Reject
from flexdata.ingest.tables.batching import prefetch
from flexdata.ingest.tables.files.text import JOINER
from flexdata.ingest.tables.scanner import BAD_TIME, Block, Scanner, ScanSpec
from flexdata.ingest.tables.sql import values
from flexdata.ingest.tables.table import RawTable
from flexdata.ingest.tables.times.columns import stamp_text
from flexdata.ingest.tables.times.stamps import (
    DAY_S,
    HOUR_S,
    DateEvidence,
    DateOrder,
    gives_utc,
    parse_stamp,
    shows_order,
)
from flexdata.ingest.tables.values import UNITS
from flexdata.warehouse.tables import execute_on, literal, scalar

NOISE_KW = 0.01
NEGATIVE = f"value is below -{NOISE_KW}"
BAD_INTERVAL = "interval is over an hour long, or ends before it starts"

# A logger whose clock was never set dates its readings 1970.
_EARLIEST_S = 631_152_000


class _SeriesByKey:
    """The series of one file, each created when its key is first seen."""

    def __init__(self, entry: Entry, layout: Layout, ids: Iterator[int]) -> None:
        self.series: dict[tuple[Channel, bool], Series] = {}
        self._entry, self._layout, self._ids, self._found = entry, layout, ids, cache(self._find)

    def add(self, key: str, is_utc: bool, rows: int) -> Series | None:
        """The series of these rows, or None if they are not wanted and have been counted as rejects."""
        found = self._found(key, is_utc)
        if isinstance(found, Series):
            return found
        self._entry.reject(found.reason, rows, found.example, skipped=found.skipped)
        return None

    def _find(self, key: str, is_utc: bool) -> Series | Reject:
        channel = self._layout.channel_of(key)
        if isinstance(channel, Reject):
            return channel
        if (channel, is_utc) not in self.series:
            self.series[channel, is_utc] = Series(next(self._ids), channel, is_utc, channel.unit)
        return self.series[channel, is_utc]


class ReadingStore:
    """Appends to meter_readings. `files` lists what it has stored, for `commit.store_hours` to finish."""

    def __init__(self, ledger: Ledger, options: TimeOptions) -> None:
        self.ledger, self.options = ledger, options
        self.files: list[MeterFile] = []
        last_id = scalar(ledger.con, "SELECT coalesce(max(series_id), 0) FROM meter_series")
        self.series_ids = count(last_id + 1)

    def read(self, entry: Entry, table: RawTable, layout: Layout) -> MeterFile:
        """Store a file's readings unchanged, as a series for each channel."""
        texts = [stamp_text([row[at] for at in layout.times.stamp]) for row in table.sample(layout.header)]
        scanned: list[MeterFile] = []

        def scan(order: DateOrder) -> tuple[MeterFile, DateEvidence]:
            if scanned:
                self.ledger.con.execute(f"DELETE FROM meter_readings WHERE {scanned[0].row_filter}")
            file, evidence = self._scan(entry, table, layout, order)
            scanned.append(file)
            return file, evidence

        file, order = entry.scan_dated(texts, scan, self.options.dates, layout.usual_dates)
        self.describe_series(file)
        all_skipped = entry.rejects and all(reject.skipped for reject in entry.rejects.values())
        if not file.series and not all_skipped:
            raise no_usable_row(table.file.name, entry.rejects.values())
        if entry.rejects and len(file.series) == 1 and not layout.times.end:
            file.listed_step_s = _step_of(texts, order)
        entry.kinds = {series.channel.kind for series in file.series}
        self.files.append(file)
        return file

    def _scan(
        self, entry: Entry, table: RawTable, layout: Layout, order: DateOrder
    ) -> tuple[MeterFile, DateEvidence]:
        stamps = {"stamp": layout.times.stamp} | ({"finish": layout.times.end} if layout.times.end else {})
        usual = f"value >= {_min_value(layout)} AND stamp >= {_EARLIEST_S}"
        spec = ScanSpec({"value": layout.value}, {}, stamps, layout.key, layout.key_columns, usual)
        scanner = Scanner(self.ledger.scratch, table, layout.header, spec, order)
        found = _SeriesByKey(entry, layout, self.series_ids)
        body = table.body(layout.header)
        first = next(body, b"\n")
        chunks, row_format = chain([first], body), _regular_format(table, layout, scanner)
        if row_format and suits_fast_parser(first, row_format):
            with prefetch(parse_batches(chunks, row_format)) as batches:
                for batch in batches:
                    self._store_regular(entry, layout, found, batch, gives_utc(row_format.stamp_format))
                    if shows_order(row_format.stamp_format):
                        _add_evidence(scanner.evidence, batch.rows.stamp_s, order)
                    if batch.others:
                        self._store_block(entry, layout, found, scanner.numbered_block(batch.others))
        else:
            for block in scanner.blocks(chunks):
                self._store_block(entry, layout, found, block)
        return MeterFile(entry, layout, list(found.series.values())), scanner.evidence

    def _store_regular(
        self, entry: Entry, layout: Layout, found: _SeriesByKey, batch: Batch, is_utc: bool
    ) -> None:
        rows, ids = batch.rows, np.zeros(len(batch.keys), np.int32)
        counts = np.bincount(rows.key)
        for index in sorted(np.flatnonzero(counts).tolist(), key=batch.keys.__getitem__):
            if series := found.add(batch.keys[index], is_utc, int(counts[index])):
                ids[index] = series.series_id
        columns = rows._asdict() | {"key": ids[rows.key]}
        # Where homes take turns, their rows are gathered, so that DuckDB can later fetch a few homes' alone.
        if np.count_nonzero(rows.key[1:] != rows.key[:-1]) > len(rows.key) / 20:
            order = np.argsort(columns["key"].astype(np.min_scalar_type(ids.max())), kind="stable")
            columns = {name: column[order] for name, column in columns.items()}
        execute_on(
            self.ledger.con,
            f"""INSERT INTO meter_readings
            SELECT key, position, stamp_s, 0, {_value_sql(layout)} FROM arrays WHERE key > 0""",
            columns,
        )
        entry.rows_read += len(rows.key)
        self.ledger.report_progress(entry.file, entry.file.share_read)

    def _store_block(self, entry: Entry, layout: Layout, found: _SeriesByKey, block: Block) -> None:
        query = f"SELECT key, is_utc, count(*) FROM {block.rows} GROUP BY key, is_utc ORDER BY key, is_utc"
        known, offered = [], 0
        for key, is_utc, rows in self.ledger.con.execute(query).fetchall():
            if series := found.add(key, is_utc, rows):
                known.append((key, is_utc, series.series_id, _min_value(layout) / UNITS[series.unit].to_kilo))
                offered += rows
        types = {"key": "VARCHAR", "is_utc": "BOOLEAN", "series_id": "INTEGER", "min_value": "DOUBLE"}
        keys = values(types, known)
        stored = scalar(
            self.ledger.con,
            f"""INSERT INTO meter_readings SELECT series_id, position, stamp, length_s, {_value_sql(layout)}
            FROM {_with_faults(block.rows, keys, layout)} WHERE fault IS NULL""",
        )
        if stored < offered:
            self._count_faults(
                entry, _with_faults(block.rows if layout.times.end else block.unusual, keys, layout)
            )
        if block.text_valued and block.rejects and layout.may_be_held:
            query = f"SELECT key, is_utc, list(position), list(stamp) FROM {block.text_valued} GROUP BY ALL"
            for key, is_utc, positions, stamps_s in self.ledger.con.execute(query).fetchall():
                if (series := found.add(key, is_utc, 0)) and UNITS[series.unit].is_power:
                    series.outages.append(np.array([positions, stamps_s], np.int64))
        self.ledger.count_rows(entry, block)

    def _count_faults(self, entry: Entry, readings: str) -> None:
        query = f"""
            SELECT fault, count(*), median(length_s), arg_min(concat_ws(', ', home, stamped, value), position)
            FROM (
                SELECT *, nullif(split_part(key, '{JOINER}', 1), '') AS home,
                    make_timestamp(stamp * 1000000) AS stamped
                FROM {readings} WHERE fault IS NOT NULL
            ) GROUP BY fault"""
        for fault, rows, length_s, example in self.ledger.con.execute(query).fetchall():
            daily = fault == BAD_INTERVAL and length_s >= DAY_S - HOUR_S
            entry.reject("the value is a daily total or longer" if daily else fault, rows, example)

    def describe_series(self, file: MeterFile) -> None:
        """Update each series' count and range of readings, and drop any that has none."""
        query = f"""SELECT series_id, count(*), min(stamp_s), max(stamp_s)
            FROM meter_readings WHERE {file.row_filter} GROUP BY series_id"""
        found = {row[0]: row[1:] for row in self.ledger.con.execute(query).fetchall()}
        file.series = [series for series in file.series if series.series_id in found]
        for series in file.series:
            series.readings, series.first_stamp_s, series.last_stamp_s = found[series.series_id]


def _min_value(layout: Layout) -> float:
    return -1e12 if layout.keeps_negatives else -NOISE_KW


def _value_sql(layout: Layout) -> str:
    return "value" if layout.keeps_negatives else "greatest(value, 0)"


def _regular_format(table: RawTable, layout: Layout, scanner: Scanner) -> RowFormat | None:
    """The format for the fast parser, or None unless rows end in a stamp without offset and a value."""
    width, form = len(layout.header.names), scanner.formats["stamp"]
    ending = (*layout.times.stamp, layout.value)
    if ending != (width - 2, width - 1) or layout.times.end or not form or "%z" in form:
        return None
    if not set(ending).isdisjoint(layout.key_columns):
        return None
    mark = scanner.decimal_mark or "."
    return RowFormat(table.separator, width, layout.key_columns, form, mark, _EARLIEST_S, _min_value(layout))


def _add_evidence(evidence: DateEvidence, stamps_s: Ints, order: DateOrder) -> None:
    rows_by_day = np.bincount(stamps_s // DAY_S)
    for day in np.flatnonzero(rows_by_day).tolist():
        evidence.add_day(day, order, int(rows_by_day[day]))


def _step_of(texts: list[str], order: DateOrder) -> int | None:
    stamps = sorted({stamp.seconds for text in texts if (stamp := parse_stamp(text, order))})
    gaps = Counter(later - earlier for earlier, later in pairwise(stamps))
    return min((gap_s for gap_s in gaps if gap_s <= HOUR_S and 2 * gaps[gap_s] > gaps.total()), default=None)


def _with_faults(rows: str, keys: str, layout: Layout) -> str:
    """A subquery of the rows of known series, each with its `length_s` and any `fault`."""
    length = _LENGTH_SQL if layout.times.end else "0"
    bad_length = f"length_s NOT BETWEEN 1 AND {HOUR_S}" if layout.times.end else "false"
    return f"""(
        SELECT *, CASE WHEN value < min_value THEN {literal(NEGATIVE)}
            WHEN stamp < {_EARLIEST_S} THEN {literal(BAD_TIME)}
            WHEN {bad_length} THEN {literal(BAD_INTERVAL)} END AS fault
        FROM (SELECT *, {length} AS length_s FROM {rows}) JOIN {keys} USING (key, is_utc)
    )"""


# An end may be inclusive (00:29 or 00:29:59), and on a local clock it may lie across a clock change,
# which falls in the small hours of a Sunday.
_LENGTH_SQL = f"""CASE
    WHEN (finish - stamp + 1) % 60 = 0 THEN finish - stamp + 1
    WHEN (finish - stamp + 60) % 900 = 0 AND finish > stamp THEN finish - stamp + 60
    WHEN NOT is_utc AND (stamp - 3 * {DAY_S}) % {7 * DAY_S} < {3 * HOUR_S}
        AND finish - stamp BETWEEN {-HOUR_S} AND {2 * HOUR_S}
            THEN (finish - stamp + {2 * HOUR_S - 1}) % {HOUR_S} + 1
    ELSE finish - stamp END"""
