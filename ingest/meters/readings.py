"""Store the well-formed readings of a meter file, for both `ingest clnr` and `ingest meter`."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import chain, count, pairwise

import numpy as np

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
from flexdata.ingest.tables.times import stamps
from flexdata.ingest.tables.times.columns import stamp_text
from flexdata.ingest.tables.times.stamps import DAY_S, HOUR_S, DateEvidence, DateOrder
from flexdata.ingest.tables.values import UNITS
from flexdata.warehouse.tables import execute_on, literal, scalar

NOISE_KW = 0.01
NEGATIVE = f"value is below -{NOISE_KW}"
BAD_INTERVAL = "interval is over an hour long, or ends before it starts"

# A logger whose clock was never set dates its readings 1970.
_EARLIEST_S = 631_152_000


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
        file = MeterFile(entry, layout, [])

        def scan(order: DateOrder) -> tuple[MeterFile, DateEvidence]:
            if file.series:  # from a scan in the wrong date order
                self.ledger.con.execute(f"DELETE FROM meter_readings WHERE {file.row_filter}")
            scanning = _FileScan(self.ledger, entry, layout, self.series_ids)
            evidence = scanning.run(table, order)
            file.series = list(scanning.series.values())
            return file, evidence

        _, order = entry.scan_dated(texts, scan, self.options.dates, layout.usual_dates)
        file.recount(self.ledger.con)
        all_skipped = entry.rejects and all(reject.skipped for reject in entry.rejects.values())
        if not file.series and not all_skipped:
            raise no_usable_row(table.file.name, entry.rejects.values())
        if entry.rejects and len(file.series) == 1 and not layout.times.end:
            file.listed_step_s = _step_of(texts, order)
        entry.kinds = {series.channel.kind for series in file.series}
        self.files.append(file)
        return file


class _FileScan:
    """One pass over a file, which appends to meter_readings. A series starts when its key is first seen."""

    def __init__(self, ledger: Ledger, entry: Entry, layout: Layout, series_ids: Iterator[int]) -> None:
        self.ledger, self.entry, self.layout, self.series_ids = ledger, entry, layout, series_ids
        self.series: dict[tuple[Channel, bool], Series] = {}
        self.channel_of = cache(layout.channel_of)
        # PV keeps its negative values until their meaning is known.
        self.min_value = -1e12 if layout.is_pv else -NOISE_KW
        self.value_sql = "value" if layout.is_pv else "greatest(value, 0)"

    def run(self, table: RawTable, order: DateOrder) -> DateEvidence:
        layout = self.layout
        times = {"stamp": layout.times.stamp} | ({"finish": layout.times.end} if layout.times.end else {})
        usual = f"value >= {self.min_value} AND stamp >= {_EARLIEST_S}"
        spec = ScanSpec({"value": layout.value}, {}, times, layout.key, layout.key_columns, usual)
        scanner = Scanner(self.ledger.scratch, table, layout.header, spec, order)
        body = table.body(layout.header)
        first = next(body, b"\n")
        chunks, row_format = chain([first], body), self._regular_format(table, scanner)
        if row_format and suits_fast_parser(first, row_format):
            with prefetch(parse_batches(chunks, row_format)) as batches:
                for batch in batches:
                    self._store_regular(batch, stamps.gives_utc(row_format.stamp_format))
                    if stamps.shows_order(row_format.stamp_format):
                        rows = np.bincount(batch.rows.stamp_s // DAY_S)
                        days = np.flatnonzero(rows)
                        scanner.evidence.add_days(np.column_stack([days, rows[days]]).tolist(), order)
                    if batch.others:
                        self._store_block(scanner.numbered_block(batch.others))
        else:
            for block in scanner.blocks(chunks):
                self._store_block(block)
        return scanner.evidence

    def _regular_format(self, table: RawTable, scanner: Scanner) -> RowFormat | None:
        """The format for the fast parser, or None unless rows end in a stamp without offset and a value."""
        layout, form = self.layout, scanner.formats["stamp"]
        width, ending = len(layout.header.names), (*layout.times.stamp, layout.value)
        if ending != (width - 2, width - 1) or layout.times.end or not form or "%z" in form:
            return None
        if not set(ending).isdisjoint(layout.key_columns):
            return None
        mark = scanner.decimal_mark or "."
        return RowFormat(table.separator, width, layout.key_columns, form, mark, _EARLIEST_S, self.min_value)

    def _series_of(self, key: str, is_utc: bool, rows: int) -> Series | None:
        """The series of these rows, or None if they are not wanted and have been counted as rejects."""
        channel = self.channel_of(key)
        if isinstance(channel, Reject):
            self.entry.reject(channel.reason, rows, channel.example, skipped=channel.skipped)
            return None
        if (channel, is_utc) not in self.series:
            self.series[channel, is_utc] = Series(next(self.series_ids), channel, is_utc, channel.unit)
        return self.series[channel, is_utc]

    def _store_regular(self, batch: Batch, is_utc: bool) -> None:
        rows, ids = batch.rows, np.zeros(len(batch.keys), np.int32)
        counts = np.bincount(rows.key)
        for index in sorted(np.flatnonzero(counts).tolist(), key=batch.keys.__getitem__):
            if series := self._series_of(batch.keys[index], is_utc, int(counts[index])):
                ids[index] = series.series_id
        columns = rows._asdict() | {"key": ids[rows.key]}
        # Where homes take turns, their rows are gathered, so that DuckDB can later fetch a few homes' alone.
        if np.count_nonzero(rows.key[1:] != rows.key[:-1]) > len(rows.key) / 20:
            order = np.argsort(columns["key"].astype(np.min_scalar_type(ids.max())), kind="stable")
            columns = {name: column[order] for name, column in columns.items()}
        wanted = f"SELECT key, position, stamp_s, 0, {self.value_sql} FROM arrays WHERE key > 0"
        execute_on(self.ledger.con, f"INSERT INTO meter_readings {wanted}", columns)
        self.entry.rows_read += len(rows.key)
        self.ledger.report_progress(self.entry.file, self.entry.file.share_read)

    def _store_block(self, block: Block) -> None:
        con, has_ends = self.ledger.con, bool(self.layout.times.end)
        query = f"SELECT key, is_utc, count(*) FROM {block.rows} GROUP BY key, is_utc ORDER BY key, is_utc"
        known, offered = [], 0
        for key, is_utc, rows in con.execute(query).fetchall():
            if series := self._series_of(key, is_utc, rows):
                known.append((key, is_utc, series.series_id, self.min_value / UNITS[series.unit].to_kilo))
                offered += rows
        types = {"key": "VARCHAR", "is_utc": "BOOLEAN", "series_id": "INTEGER", "min_value": "DOUBLE"}
        keys = values(types, known)
        insert = f"""INSERT INTO meter_readings SELECT series_id, position, stamp, length_s, {self.value_sql}
            FROM {_with_faults(block.rows, keys, has_ends)} WHERE fault IS NULL"""
        if scalar(con, insert) < offered:
            self._count_faults(_with_faults(block.rows if has_ends else block.unusual, keys, has_ends))
        if block.text_valued and block.rejects and self.layout.may_be_held:
            query = f"SELECT key, is_utc, list(position), list(stamp) FROM {block.text_valued} GROUP BY ALL"
            for key, is_utc, positions, stamps_s in con.execute(query).fetchall():
                if (series := self._series_of(key, is_utc, 0)) and UNITS[series.unit].is_power:
                    series.outages.append(np.array([positions, stamps_s], np.int64))
        self.ledger.count_rows(self.entry, block)

    def _count_faults(self, readings: str) -> None:
        query = f"""
            SELECT fault, count(*), median(length_s), arg_min(concat_ws(', ', home, stamped, value), position)
            FROM (
                SELECT *, nullif(split_part(key, '{JOINER}', 1), '') AS home,
                    make_timestamp(stamp * 1000000) AS stamped
                FROM {readings} WHERE fault IS NOT NULL
            ) GROUP BY fault"""
        for fault, rows, length_s, example in self.ledger.con.execute(query).fetchall():
            daily = fault == BAD_INTERVAL and length_s >= DAY_S - HOUR_S
            self.entry.reject("the value is a daily total or longer" if daily else fault, rows, example)


def _step_of(texts: list[str], order: DateOrder) -> int | None:
    """The gap of up to an hour that most of these stamps keep, if there is one."""
    stamps_s = sorted({stamp.seconds for text in texts if (stamp := stamps.parse_stamp(text, order))})
    gaps = Counter(later - earlier for earlier, later in pairwise(stamps_s))
    return min((gap_s for gap_s in gaps if gap_s <= HOUR_S and 2 * gaps[gap_s] > gaps.total()), default=None)


def _with_faults(rows: str, keys: str, has_ends: bool) -> str:
    """A subquery of the rows of known series, each with its `length_s` and any `fault`."""
    length = _LENGTH_SQL if has_ends else "0"
    bad_length = f"length_s NOT BETWEEN 1 AND {HOUR_S}" if has_ends else "false"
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
