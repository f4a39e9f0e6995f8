"""Scan a table of any size into typed columns inside DuckDB, a block at a time.

DuckDB parses the rows that are in the file's usual format. Each distinct text of the other rows goes to the
Python parsers in `values` and `stamps`, so a large file is read by the same rules as a small one.
"""

from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path
from typing import Any

from flexdata.ingest.tables.batching import prefetch
from flexdata.ingest.tables.files.text import JOINER, MAX_LINE_BYTES, QUOTED_SEPARATOR
from flexdata.ingest.tables.sql import Scratch, values
from flexdata.ingest.tables.table import Header, RawTable
from flexdata.ingest.tables.times import stamps
from flexdata.ingest.tables.times.columns import stamp_text
from flexdata.ingest.tables.times.stamps import DAY_S, LAST_S, DateEvidence, DateOrder
from flexdata.ingest.tables.values import compact, is_missing, parse_number, shorten
from flexdata.warehouse.tables import literal

BLOCK_BYTES = 2**27

REPEATED_HEADER = "repeated header"
TOO_MANY_CELLS = "more cells than the header"
TOO_FEW_CELLS = "fewer cells than the header"
BAD_TIME = "time is missing or unreadable"
NO_VALUE = "value is missing"
BAD_VALUE = "value is not a number"

_BLANK = "blank"
_MAX_COLUMNS_SHOWN = 12


@dataclass(frozen=True)
class ScanSpec:
    """The columns to scan, by output name. A row that lacks a stamp or a required number is rejected.

    `key` is SQL on the cells c0, c1, ..., of which it uses `key_columns`. `usual` is a condition on the
    outputs that nearly all rows meet.
    """

    required: Mapping[str, int]
    optional: Mapping[str, int] = field(default_factory=dict)
    stamps: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    key: str = "''"
    key_columns: tuple[int, ...] = ()
    usual: str = "true"

    @property
    def numbers(self) -> dict[str, int]:
        return {**self.required, **self.optional}

    @property
    def columns(self) -> set[int]:
        return {*self.numbers.values(), *chain(*self.stamps.values()), *self.key_columns}


@dataclass(frozen=True)
class Block:
    """One scanned block. `rows` is a subquery of its valid rows, and can be used until the next block.

    Its columns are `position`, `key`, `is_utc` (of the first stamp) and the spec's names. `unusual` has those
    that Python parsed. `rejects` holds a reason, a count and an example for the other rows, except blank
    ones. `text_valued` has the rows whose required number is a word, such as `unavailable`.
    """

    rows: str
    unusual: str
    rows_read: int
    rejects: list[tuple[str, int, str]]
    share_done: float
    text_valued: str | None = None


class Scanner:
    """Reads a table's lines in blocks, and gathers the evidence on its date order."""

    def __init__(
        self, scratch: Scratch, table: RawTable, header: Header, spec: ScanSpec, order: DateOrder = "dmy"
    ) -> None:
        self.evidence = DateEvidence()
        self._lines_done = 0
        self._scratch, self._table, self._names = scratch, table, header.names
        self._header, self._spec, self._order = header, spec, order
        self.decimal_mark = table.decimal_mark(header, spec.numbers.values())
        self.formats = {name: self._usual_format(cells) for name, cells in spec.stamps.items()}
        self._first_stamp = next(iter(spec.stamps), "")
        self._outputs = ", ".join([*spec.numbers, *spec.stamps])
        # Only these are kept of an unusual row. Fetching all of a wide table would be slow.
        width = len(header.names)
        self._shown = list(range(width)) if width <= _MAX_COLUMNS_SHOWN else sorted({0, *spec.columns})

    def blocks(self, chunks: Iterator[bytes]) -> Iterator[Block]:
        """Scan the chunks. Unpacking, parsing and the caller's work overlap, each a block behind the last."""
        with prefetch(self._spooled(chunks)) as spooled, prefetch(self._parsed(spooled)) as parsed_blocks:
            for parsed, share_done in parsed_blocks:
                numbered = f"(SELECT file_row_number + {self._lines_done} AS position, * FROM {parsed})"
                yield self._block(numbered, share_done)

    def numbered_block(self, lines: bytes) -> Block:
        """Scan lines picked from the table, each with its position put before it as one more cell."""
        path = self._scratch.folder / "numbered.csv"
        path.write_bytes(lines)
        numbered = self._scratch.save("numbered", self._parsing(path, numbered=True))
        return self._block(numbered, self._table.file.share_read)

    def _spooled(self, chunks: Iterator[bytes]) -> Iterator[tuple[Path, float]]:
        for turn in count():
            path = self._scratch.folder / f"lines-{turn % 2}.csv"
            # A short first block lets the parsing start sooner.
            if not _spool(chunks, path, BLOCK_BYTES if turn else BLOCK_BYTES // 8):
                return
            yield path, self._table.file.share_read

    def _parsed(self, spooled: Iterator[tuple[Path, float]]) -> Iterator[tuple[str, float]]:
        with closing(self._scratch.con.cursor()) as cursor:
            cursor.execute("SET enable_progress_bar = false")
            thread_scratch = Scratch(cursor, self._scratch.folder)
            for turn, (path, share_done) in enumerate(spooled):
                yield thread_scratch.save(f"block-{turn % 2}", self._parsing(path)), share_done

    def _fetch(self, query: str) -> list[tuple[Any, ...]]:
        return self._scratch.con.execute(query).fetchall()

    def _usual_format(self, columns: tuple[int, ...]) -> str | None:
        texts = (" ".join(row[index] for index in columns) for row in self._table.sample(self._header)[:20])
        formats = [stamps.strptime_format(text, self._order) for text in texts]
        usual = max(formats, key=formats.count, default=None)
        return usual.replace(" ", JOINER) if usual and len(columns) > 1 else usual

    def _parsing(self, path: Path, *, numbered: bool = False) -> str:
        """A query that parses each row in the usual format, and gives the raw `cells` where that fails."""
        spec, width, separator = self._spec, len(self._names), literal(self._table.separator)
        typed = {name: self._number_sql(f"c{index}") for name, index in spec.numbers.items()}
        for name, columns in spec.stamps.items():
            text, usual = f" || '{JOINER}' || ".join(f"c{index}" for index in columns), self.formats[name]
            parsed = f"epoch_us(try_strptime({text}, {literal(usual or '')})) // 1000000"
            typed[name] = parsed if usual else "NULL::BIGINT"
        # DuckDB reads 'nan' as a number, the word 'epoch' as 1970, and a two-digit year as it stands.
        tests = [f"isfinite({name})" for name in spec.required]
        tests += [f"(isfinite({name}) OR c{index} IN ('', ' '))" for name, index in spec.optional.items()]
        tests += [f"{name} BETWEEN 1 AND {LAST_S - 1}" for name in spec.stamps]
        tests += [f"c{max(spec.columns)} IS NOT NULL", f"(c{width} IS NULL OR c{width} = '')", spec.usual]
        shown = ", ".join(f"c{index}" for index in (*self._shown, width))
        first = {"position": "BIGINT"} if numbered else {}
        columns_sql = first | {f"c{index}": "VARCHAR" for index in range(width + 1)}
        return f"""
            SELECT {spec.key} AS key, {", ".join([*first, self._outputs])},
                if({" AND ".join(tests)}, NULL, concat_ws({separator}, {shown})) AS cells
            FROM (
                SELECT *, {", ".join(f"{sql} AS {name}" for name, sql in typed.items())}
                FROM read_csv({literal(str(path))}, delim = {separator}, columns = {columns_sql},
                    header = false, auto_detect = false, quote = '', escape = '', nullstr = '"',
                    null_padding = true, strict_mode = false, hive_partitioning = false,
                    max_line_size = {4 * MAX_LINE_BYTES}, buffer_size = {16 * MAX_LINE_BYTES})
            )"""

    def _number_sql(self, cell: str) -> str:
        if self.decimal_mark == ",":
            cell = f"translate({cell}, ',{QUOTED_SEPARATOR}.', '..?')"
        return f"try_cast({cell} AS DOUBLE)"

    def _block(self, numbered: str, share_done: float) -> Block:
        lines, unusual = self._fetch(f"SELECT count(*), count(cells) FROM {numbered}")[0]
        self._lines_done += lines
        usual_format = self.formats.get(self._first_stamp) or "%Y"
        usual = f"""SELECT position, key, {stamps.gives_utc(usual_format)} AS is_utc, {self._outputs}
            FROM {numbered} WHERE cells IS NULL"""
        if stamps.shows_order(usual_format):
            query = f"SELECT {self._first_stamp} // {DAY_S}, count(*) FROM ({usual}) GROUP BY 1"
            self.evidence.add_days(self._fetch(query), self._order)
        if not unusual:
            return Block(f"({usual})", f"({usual} LIMIT 0)", lines, [], share_done)
        reparsed = self._reparsed(numbered)
        rejects = self._fetch(
            f"""SELECT reason, count(*), arg_min(cells, position) FROM {reparsed}
            WHERE reason IS NOT NULL GROUP BY reason ORDER BY reason"""
        )
        blank = sum(rows for reason, rows, _ in rejects if reason == _BLANK)
        valid = f"SELECT position, key, is_utc, {self._outputs} FROM {reparsed} WHERE reason IS NULL"
        worded = f"(FROM {reparsed} WHERE reason IN ({literal(NO_VALUE)}, {literal(BAD_VALUE)}) AND is_text)"
        rejects = [each for each in rejects if each[0] != _BLANK]
        return Block(f"({usual} UNION ALL {valid})", f"({valid})", lines - blank, rejects, share_done, worded)

    def _reparsed(self, numbered: str) -> str:
        """The unusual rows as Python parses them, each with a `reason` if it is rejected."""
        spec, separator = self._spec, self._table.separator
        part = {index: f"parts[{at}]" for at, index in enumerate(self._shown, 1)}
        # A number that DuckDB could read needs no second look.
        texts = {name: f"if(isfinite({name}), NULL, {part[at]})" for name, at in spec.numbers.items()}
        read = {name: f"if(isfinite({name}), {name}, NULL)" for name in spec.numbers}
        for name, columns in spec.stamps.items():
            texts[name] = f" || '{JOINER}' || ".join(part[at] for at in columns)
        rows = self._scratch.save(
            "unusual",
            f"""SELECT position, key, cells, {part[max(spec.columns)]} IS NULL AS too_few,
                coalesce(trim(parts[{len(part) + 1}]), '') <> '' AS too_many,
                {", ".join(f"{sql} AS {name}_read" for name, sql in read.items())},
                {", ".join(f"{text} AS {name}_text" for name, text in texts.items())}
            FROM (SELECT *, string_split(cells, {literal(separator)}) AS parts FROM {numbered}
                WHERE cells IS NOT NULL)""",
        )
        joins = " ".join(f"LEFT JOIN {self._parsed_texts(rows, name)} USING ({name}_text)" for name in texts)
        numbers = ", ".join(f"coalesce({name}_read, {name}) AS {name}" for name in read)
        joined = f"(SELECT * REPLACE ({numbers}) FROM {rows} {joins})"
        blanks = literal(f" \t\r\xa0{separator}")
        tests = [(f"trim(cells, {blanks}) = ''", _BLANK)]
        tests += [(f"cells = {literal(line)}", REPEATED_HEADER) for line in self._repeated_headers(rows)]
        tests += [("too_many", TOO_MANY_CELLS), ("too_few", TOO_FEW_CELLS)]
        tests += [(f"{name} IS NULL", BAD_TIME) for name in spec.stamps]
        for name in spec.required:
            tests += [(f"{name}_flag", NO_VALUE), (f"{name} IS NULL", BAD_VALUE)]
        cases = " ".join(f"WHEN {test} THEN {literal(reason)}" for test, reason in tests)
        is_text = " OR ".join([f"trim({name}_text) <> ''" for name in spec.required] or ["false"])
        is_utc = f"{self._first_stamp}_flag" if self._first_stamp else "false"
        return self._scratch.save(
            "reparsed",
            f"""SELECT position, key, cells, {is_utc} AS is_utc, {self._outputs}, CASE {cases} END AS reason,
                {is_text} AS is_text FROM {joined}""",
        )

    def _parsed_texts(self, rows: str, name: str) -> str:
        """Each text with its value, and a flag: that a stamp is in UTC, or that a number is missing."""
        query = f"SELECT {name}_text, count(*) FROM {rows} WHERE {name}_text IS NOT NULL GROUP BY ALL"
        found: list[tuple[str, float | None, bool]] = []
        for text, times in self._fetch(query):
            cells = [self._table.restore(cell) for cell in text.split(JOINER)]
            if name in self._spec.stamps:
                self.evidence.add(stamp_text(cells), times)
                stamp = stamps.parse_stamp(stamp_text(cells), self._order)
                found.append((text, *stamp) if stamp else (text, None, False))
            else:
                found.append((text, parse_number(" ".join(cells), self.decimal_mark), is_missing(cells[0])))
        kind = "BIGINT" if name in self._spec.stamps else "DOUBLE"
        return values({f"{name}_text": "VARCHAR", name: kind, f"{name}_flag": "BOOLEAN"}, found)

    def _repeated_headers(self, rows: str) -> list[str]:
        """The lines that repeat the header, as in joined files. Refuses a header that differs."""
        own = compact("".join(self._names[index] for index in self._shown))
        known = {compact(self._names[index]) for index in self._spec.columns} - {""}
        lines = self._fetch(
            rf"""SELECT DISTINCT cells FROM {rows}
            WHERE NOT too_few AND NOT regexp_matches(cells, '\d\d\d|\d:\d') LIMIT 1000"""
        )
        for (line,) in lines:
            if compact(line) != own and known & set(map(compact, line.split(self._table.separator))):
                raise self._table.second_header(shorten(line))
        return [line for (line,) in lines if compact(line) == own]


def _spool(chunks: Iterator[bytes], path: Path, limit_bytes: int) -> int:
    size = 0
    # Overwriting the old block reuses its cached pages.
    with path.open("r+b" if path.exists() else "wb") as block:
        for chunk in chunks:
            size += block.write(chunk)
            if size >= limit_bytes:
                break
        block.truncate()
    return size
