"""`Sheet`, with which a shape inspects a table's first rows and rewrites all of them as a stream."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

from flexdata.ingest.summary import Decision
from flexdata.ingest.tables.files.text import JOINER, QUOTED_SEPARATOR
from flexdata.ingest.tables.table import HEAD_ROWS, Header, RawTable, Row, table_of_lines
from flexdata.ingest.tables.times.columns import holds_clocks, holds_dates, holds_stamps
from flexdata.ingest.tables.times.stamps import DateOrder
from flexdata.ingest.tables.values import compact, is_missing, listed, parse_number, shorten
from flexdata.ingest.tables.vocabulary import means_only

if TYPE_CHECKING:
    import polars as pl

_SAMPLE_ROWS = 30


@dataclass(frozen=True)
class Sheet:
    """A table, its header, and the user's `--dates` and `--timezone`. In frames, column i is `c{i}`."""

    table: RawTable
    header: Header
    dates: DateOrder | None = None
    timezone: str | None = None

    @property
    def names(self) -> Row:
        return self.header.names

    def of(self, table: RawTable) -> "Sheet":
        """The sheet of a table that was rewritten from this one."""
        rows = max(self.header.rows_above_data, 1)
        return replace(self, table=table, header=Header(table.head[rows - 1], rows))

    def cells(self, index: int, rows: int = _SAMPLE_ROWS) -> list[str]:
        """The column's first cells, without the missing ones."""
        first = self.table.head[self.header.rows_above_data :][:rows]
        return [row[index] for row in first if index < len(row) and not is_missing(row[index])]

    def named(self, meaning: str) -> int | None:
        """The first column whose name has only this meaning."""
        return next((at for at, name in enumerate(self.names) if means_only(name, meaning)), None)

    def stamp_columns(self) -> list[int]:
        return [at for at, name in enumerate(self.names) if holds_stamps(name, self.cells(at))]

    def clock_columns(self) -> list[int]:
        return [at for at in range(len(self.names)) if holds_clocks(self.cells(at))]

    def bare_dates(self) -> list[int]:
        """The columns of dates without times. There are none if a column's stamps tell the rows apart."""
        stamps = self.stamp_columns()
        dates = [at for at in stamps if holds_dates(self.cells(at))]
        timed = any(len(set(self.cells(at))) > 1 for at in stamps if at not in dates)
        return [] if timed else dates

    def unused_columns(self, used: Collection[int | None], why: str) -> list[Decision]:
        """A report of the columns outside `used` that hold numbers other than times and ids, if any do."""
        names = []
        for at, name in enumerate(self.names):
            if at in used or means_only(name, "identifier") or holds_stamps(name, self.cells(at)):
                continue
            cells = self.cells(at, HEAD_ROWS)
            may_fill_later = name and not cells and len(self.table.head) == HEAD_ROWS
            if may_fill_later or any(parse_number(cell) is not None for cell in cells):
                names.append(f"'{name}'" if name else f"column {at + 1}")
        return [Decision("unused columns", listed(names, 24), why)] if names else []

    def distinct(self, columns: Sequence[int]) -> set[tuple[str, ...]]:
        """Every combination of these columns' cells in the whole file."""
        found: set[tuple[str, ...]] = set()
        for frame, _ in self._frames():
            found.update(frame.select(f"c{at}" for at in columns).unique().iter_rows())
        return {tuple(map(self.table.restore, cells)) for cells in found}

    def replace_columns(
        self, columns: Sequence[int], names: Row, convert: Callable[..., Sequence[str]], *decision: Decision
    ) -> RawTable:
        """Swap `columns` for new ones called `names`, whose cells `convert` makes from the old cells."""
        import polars as pl

        others = [at for at in range(len(self.names)) if at not in columns]
        place = sum(at < min(columns) for at in others)
        order = [*(f"c{at}" for at in others[:place]), "new", *(f"c{at}" for at in others[place:])]

        @lru_cache(maxsize=2**17)
        def converted(key: str) -> str:
            return self._line(convert(*map(self.table.restore, key.split(JOINER))))

        def change(frame: "pl.DataFrame") -> "pl.DataFrame":
            keys = frame.select(pl.concat_str([f"c{at}" for at in columns], separator=JOINER)).to_series()
            new = keys.replace_strict({key: converted(key) for key in keys.unique()}, return_dtype=pl.String)
            return frame.with_columns(new=new).select(order)

        kept = [self.names[at] for at in others]
        return self.transform([*kept[:place], *names, *kept[place:]], change, *decision)

    def fill_down(
        self, at: int, holds: Callable[[str], bool], decision: Decision, title: str = ""
    ) -> RawTable:
        """Copy down each cell for which `holds` is true: in place or, given a `title`, as a Label column."""
        import polars as pl

        names = [*self.names, "Label"] if title else self.names
        last = title
        cell, target = pl.col(f"c{at}"), f"c{len(self.names) if title else at}"

        def change(frame: "pl.DataFrame") -> "pl.DataFrame":
            nonlocal last
            held = cell.is_in([each for each in frame[f"c{at}"].unique() if holds(each.strip())])
            frame = frame.with_columns(pl.when(held).then(cell).forward_fill().fill_null(last).alias(target))
            last = frame[target][-1]
            return frame.remove(held & bool(title)).select(f"c{index}" for index in range(len(names)))

        def lines() -> Iterator[bytes]:
            nonlocal last
            last = title
            return table.lines()

        table = self.transform(names, change, decision)
        return replace(table, lines=lines)

    def transform(
        self, names: Row, change: Callable[["pl.DataFrame"], "pl.DataFrame"], *decision: Decision
    ) -> RawTable:
        """A table with these names, whose rows `change` makes from a frame of the old ones at a time."""
        table, header_line = self.table, self._line(names)
        titles = [self._line(row) for row in table.head[: max(self.header.rows_above_data - 1, 0)]]

        def lines() -> Iterator[bytes]:
            yield "\n".join([*titles, header_line, ""]).encode()
            for frame, malformed in self._frames():
                if frame.height:
                    text = change(frame).write_csv(
                        separator=table.separator, include_header=False, quote_style="never"
                    )
                    yield text.encode()
                # Pass these on so that the scanner still counts them as too long, or as repeated headers.
                for line in malformed:
                    too_long = [*shorten(line or "").split(table.separator), *"-" * len(names)]
                    text = self._line([cell or "-" for cell in too_long]) if line else header_line
                    yield f"{text}\n".encode()

        new = table_of_lines(table.file, table.separator, lines)
        return replace(new, decisions=(*table.decisions, *decision), readings=table.readings)

    def _line(self, cells: Sequence[str]) -> str:
        separator = self.table.separator
        return separator.join(cell.replace(separator, QUOTED_SEPARATOR) for cell in cells)

    def _frames(self) -> Iterator[tuple["pl.DataFrame", list[str | None]]]:
        """The rows of each chunk, with its lines that are too long, and None for each repeated header."""
        import polars as pl

        separator, width = self.table.separator, len(self.names)
        words = [name for name in self.names if len(name) > 1 and name[0].isalpha()][:3]
        for chunk in self.table.body(self.header):
            lines = pl.Series(chunk.decode().split("\n")).str.strip_chars_end("\r")
            lines = lines.filter(lines.str.strip_chars(f" \t{separator}") != "")
            suspects = lines.filter(lines.str.contains_any(words)).to_list() if words else []
            headers = [line for line in suspects if self._is_header(line)]
            lines = lines.filter(~lines.is_in(headers)) if headers else lines
            frame = lines.str.splitn(separator, width + 1).struct.unnest().fill_null("")
            frame.columns = [f"c{at}" for at in range(width + 1)]
            too_long = frame[f"c{width}"].str.strip_chars(f" {separator}") != ""
            malformed = [*lines.filter(too_long), *[None] * len(headers)]
            yield (frame.filter(~too_long) if too_long.any() else frame), malformed

    def _is_header(self, line: str) -> bool:
        """Whether the line repeats the header, as in joined files. Refuses a header that differs."""
        cells = [compact(cell) for cell in line.split(self.table.separator)]
        own = [compact(name) for name in self.names]
        if "".join(cells) == "".join(own):
            return True
        if 2 * sum(cell in own for cell in cells if cell[:1].isalpha()) > sum(map(bool, cells)):
            raise self.table.second_header(shorten(line))
        return False
