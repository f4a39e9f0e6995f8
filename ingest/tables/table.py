"""Open any supported file as lines of separated text, and find its header."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, TypeAlias
from unicodedata import normalize

from flexdata.core.errors import FlexdataError
from flexdata.core.files import PathLike
from flexdata.ingest.summary import Decision
from flexdata.ingest.tables.files import text
from flexdata.ingest.tables.files.discovery import RawFile, found_files
from flexdata.ingest.tables.files.json_xml import GREEN_BUTTON, green_button_lines, json_lines
from flexdata.ingest.tables.values import (
    clean,
    compact,
    decimal_mark,
    listed,
    parse_number,
    shorten,
    unambiguous_mark,
)
from flexdata.ingest.tables.vocabulary import read_toml

if TYPE_CHECKING:
    import polars as pl


Row: TypeAlias = list[str]

HEAD_ROWS = 400
MAX_TITLE_ROWS = 300
_MAX_SEARCHED_BYTES = 8_000_000


@dataclass(frozen=True)
class Header:
    """The names of the columns, and how many rows precede the data. A piece of a file has none of its own."""

    names: Row
    rows_above_data: int

    def index(self, name: str) -> int | None:
        wanted = compact(name)
        return next((index for index, each in enumerate(self.names) if compact(each) == wanted), None)

    def joined(self, columns: Iterable[int]) -> str:
        """The names of a date column and a time column, as `--column` takes them."""
        return "+".join(self.names[index] for index in columns)

    def describe(self) -> str:
        return listed(name for name in self.names if name)


@dataclass(frozen=True)
class RawTable:
    """A file as text. `lines` gives chunks of unquoted lines, and `head` the first rows, blanks included.

    If it was reshaped, `decisions` say how, and `readings` names any column that was made from many.
    """

    file: RawFile
    separator: str
    lines: Callable[[], Iterator[bytes]]
    head: list[Row]
    decisions: tuple[Decision, ...] = ()
    readings: str | None = None

    def sample(self, header: Header) -> list[Row]:
        """The first rows of data, each as wide as the header at least."""
        rows, width = self.head[header.rows_above_data :], len(header.names)
        return [row + [""] * (width - len(row)) if len(row) < width else row for row in rows if any(row)]

    def titles(self, header: Header) -> list[str]:
        """The rows above the header that are not blank, each as one text."""
        above = self.head[: max(header.rows_above_data - 1, 0)]
        return [" ".join(filter(None, row)) for row in above if any(row)]

    def decimal_mark(self, header: Header, columns: Iterable[int]) -> str | None:
        """The decimal mark of these columns, from the first rows or else from further down."""
        columns = list(columns)
        cells = {row[index] for index in columns for row in self.sample(header)}
        marks, searched = {".", ",", text.QUOTED_SEPARATOR} - {self.separator}, 0
        if unambiguous_mark(cells) or len(self.head) < HEAD_ROWS:
            return decimal_mark(cells, self.separator)
        for chunk in self.body(header):
            if any(mark.encode() in chunk for mark in marks) or not decimal_mark(cells, self.separator):
                rows = (line.split(self.separator) for line in chunk.decode().split("\n"))
                found = {row[index] for row in rows for index in columns if index < len(row)}
                cells |= set(map(self.restore, found))
                searched += len(chunk)
                if searched > _MAX_SEARCHED_BYTES or unambiguous_mark(cells):
                    break
        return decimal_mark(cells, self.separator)

    def restore(self, cell: str) -> str:
        return clean(cell.replace(text.QUOTED_SEPARATOR, self.separator))

    def name_in(self, cell: str) -> str:
        """The cell as written, apart from its spacing and the way its accents are stored."""
        return " ".join(normalize("NFC", cell.replace(text.QUOTED_SEPARATOR, self.separator)).split())

    def body(self, header: Header) -> Iterator[bytes]:
        """Chunks of the lines below the header. Refuses a file that stops in the middle of a row."""
        to_skip, tail = header.rows_above_data, b""
        for chunk in self.lines():
            while to_skip and chunk:
                chunk, to_skip = chunk.partition(b"\n")[2], to_skip - 1
            if not chunk.endswith(b"\n"):
                self._check_last_row((tail + chunk).decode(), len(header.names))
            tail = chunk[chunk.rfind(b"\n", 0, -1) + 1 :]
            yield chunk if chunk.endswith(b"\n") else chunk + b"\n"

    def rows(self, header: Header) -> Iterator[Row]:
        """Every row of data that is not blank."""
        for chunk in self.body(header):
            for line in filter(str.strip, chunk.decode().split("\n")):
                if any(row := _cells(line, self.separator)):
                    yield row

    def first_line(self) -> str:
        line = shorten(self.separator.join(next((row for row in self.head if any(row)), [])))
        return f"{line} (only the first sheet is read)" if self.file.suffix.startswith(".xls") else line

    def second_header(self, line: str) -> Exception:
        return self.file.error(
            f"has a second header that differs from its first: {line}. Save each table as a file of its own."
        )

    def _check_last_row(self, lines: str, width: int) -> None:
        previous, last = f"\n{lines}".split("\n")[-2:]
        usual = min(width, previous.count(self.separator) + 1) if previous else width
        starts_like_a_row = last[:1].isdigit() or last[:3] == previous[: len(last[:3])]
        ending, ending_before = (line.rpartition(self.separator)[2].strip() for line in (last, previous))
        end_in_figures = ending[:1].isdigit() and ending_before[:1].isdigit()
        part_of_a_stamp = end_in_figures and ending.count(":") < ending_before.count(":")
        if last.strip() and starts_like_a_row and (last.count(self.separator) + 1 < usual or part_of_a_stamp):
            raise self.file.error(
                f"is cut off: it ends in the middle of a row ('{shorten(last, 80)}'). Download or copy it "
                "again, or delete that line."
            )


def open_table(file: RawFile, wanted: Sequence[str] = ()) -> RawTable:
    """Open a file, telling its format from its contents. Stata and SPSS give only the `wanted` columns."""
    head = file.head()
    for signature, what in read_toml("formats")["unsupported"].items():
        if re.match(signature.encode(), head, re.DOTALL):
            raise file.wrong_kind(f"is {what}. Expected a table such as a CSV file.")
    if head[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"$FL2", b"$FL3") or _is_stata(file, head):
        from flexdata.ingest.tables.files.binary import frame_lines

        return table_of_lines(file, "\t", partial(frame_lines, file, head, wanted))
    encoding = text.wide_encoding(head)
    start = text.decode(head, encoding)
    if start.lstrip().startswith("<") and "naesb.org/espi" in start:
        return table_in_memory(file, green_button_lines(file), GREEN_BUTTON)
    _check_text(file, start)
    if re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]])', start) or file.suffix in (".json", ".jsonl"):
        return table_in_memory(file, json_lines(file, text.decode(file.whole("a JSON file"), encoding)))
    separator = text.find_separator(start.replace("\r\n", "\n").replace("\r", "\n"))
    return table_of_lines(file, separator, lambda: text.unquoted(text.whole_lines(file, encoding), separator))


def find_header(table: RawTable, names: Iterable[str]) -> Header | None:
    """The first row that holds all these names, in any order, case and spacing."""
    wanted = {compact(name) for name in names}
    for index, row in enumerate(table.head[:MAX_TITLE_ROWS]):
        found = [name for name in map(compact, row) if name in wanted]
        if set(found) == wanted:
            if len(found) > len(wanted):
                twice = next(name for name in row if found.count(compact(name)) > 1)
                raise table.file.error(f"has two columns named '{twice}'. Remove one.")
            return Header(row, index + 1)
    return None


def missing_columns(table: RawTable, names: Sequence[str]) -> list[str]:
    """The names that are absent from the row that comes nearest to being the header."""
    rows = [set(map(compact, row)) for row in table.head[:MAX_TITLE_ROWS]]
    return min(([name for name in names if compact(name) not in row] for row in rows), key=len)


def table_of_lines(file: RawFile, separator: str, lines: Callable[[], Iterator[bytes]]) -> RawTable:
    """A table of the chunks that `lines` gives. Each call of `lines` must start from the top."""
    start = b""
    for chunk in lines():
        start += chunk
        if start.count(b"\n") > HEAD_ROWS or len(start) > 4 * text.MAX_LINE_BYTES:
            break
    first_lines = start.split(b"\n", HEAD_ROWS)[:HEAD_ROWS]
    if max(line.count(separator.encode()) for line in first_lines) >= text.MAX_COLUMNS:
        raise file.error(f"has over {text.MAX_COLUMNS:,} columns, which is the limit. Split it.")
    head = [_cells(line.decode(), separator) for line in first_lines]
    if not any(map(any, head)):
        raise _empty(file)
    return RawTable(file, separator, lines, head)


def table_in_memory(file: RawFile, tab_separated: bytes, *decisions: Decision) -> RawTable:
    return replace(table_of_lines(file, "\t", lambda: iter([tab_separated])), decisions=decisions)


def _cells(line: str, separator: str) -> Row:
    return [clean(cell.replace(text.QUOTED_SEPARATOR, separator)) for cell in line.split(separator)]


def _is_stata(file: RawFile, head: bytes) -> bool:
    old_format = file.suffix == ".dta" and head[1:3] in (b"\x01\x01", b"\x02\x01")
    return head.startswith(b"<stata_dta>") or old_format


def _empty(file: RawFile) -> Exception:
    error = file.wrong_kind if file.may_be_notes else file.error
    return error("is empty. The download or export may have failed.")


def _check_text(file: RawFile, start: str) -> None:
    if not start:
        raise _empty(file)
    if re.match(r"\s*<(\?xml|[^>]* xmlns)", start) and "<html" not in start.lower():
        raise file.error("is XML, of which only Green Button is read. Download the data as CSV instead.")
    if re.match(r"\s*<(!doctype|html|head|body|meta|script|title|div|table|!--|\?xml)", start, re.IGNORECASE):
        raise file.error(
            "is a web page, not a table. A login or error page was probably saved in its "
            "place: sign in and download it again."
        )
    if start.startswith("version https://git-lfs"):
        raise file.error("is a Git LFS pointer, not the data. Fetch it with `git lfs pull`.")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start[:2000])) > 0.02 * len(start[:2000]) + 2:
        raise file.wrong_kind("is binary data of an unknown kind. Expected a table such as a CSV file.")


def read_small_table(
    path: PathLike, required_columns: Sequence[str], optional_columns: Sequence[str] = ()
) -> "pl.DataFrame":
    """One table in any supported format, as trimmed text with decimal points. An empty cell is null.

    The required and optional columns take the spelling given here. Others keep theirs, in lower case.
    """
    import polars as pl

    with found_files(path) as files:
        if len(files) > 1:
            names = listed(file.basename for file in files)
            raise FlexdataError(f"{path} holds several files ({names}). Name one.")
        table = open_table(files[0])
        header = find_header(table, required_columns)
        if header is None:
            missing = ", ".join(missing_columns(table, required_columns))
            raise table.file.error(f"lacks the columns {missing}. It starts: {table.first_line()}")
        rows = _data_rows(table, header)
    spellings = {compact(name): name for name in (*required_columns, *optional_columns)}
    columns: dict[str, list[str | None]] = {}
    for index, name in enumerate(header.names):
        if name:
            texts = [row[index] for row in rows]
            cells = _with_decimal_points(texts, decimal_mark(set(texts), table.separator))
            columns.setdefault(spellings.get(compact(name), name.lower()), cells)
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))


def _data_rows(table: RawTable, header: Header) -> list[Row]:
    width, rows = len(header.names), []
    for row in table.rows(header):
        if any(row[width:]):
            line = shorten(table.separator.join(row))
            raise table.file.error(f"has a row with more cells than its header: {line}")
        if row != header.names:
            rows.append(row + [""] * (width - len(row)))
    if not rows:
        raise table.file.error("has a header but no rows.")
    return rows


def _with_decimal_points(cells: list[str], mark: str | None) -> list[str | None]:
    def normalise(cell: str) -> str | None:
        plain = "," not in cell and " " not in cell and not (mark == "," and "." in cell)
        number = None if plain and cell[:1] != "(" and cell[-1:] != "-" else parse_number(cell, mark)
        return (cell or None) if number is None else repr(number).removesuffix(".0")

    normalised = {cell: normalise(cell) for cell in set(cells)}
    return [normalised[cell] for cell in cells]
