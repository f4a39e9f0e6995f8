"""Write sample files in batches, and never over a file that is not a sample."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import polars as pl

from flexdata.core.days import MAX_DAYS, MAX_HOMES, MAX_SEED
from flexdata.core.errors import FlexdataError, require_range
from flexdata.core.files import atomic_output, refuse_database
from flexdata.ingest import synthetic

_PEEK_BYTES = 8192
_MARKED_IDS = {
    b"Location ID": range(synthetic.FIRST_CLNR_ID, synthetic.LAST_CLNR_ID + 1),
    b"HouseholdID": range(synthetic.FIRST_NTS_HOUSEHOLD_ID, synthetic.LAST_NTS_HOUSEHOLD_ID + 1),
}


@dataclass(frozen=True)
class SampleFile:
    """A synthetic file that was written, and its rows below the header."""

    path: Path
    rows: int


class TableWriter:
    """Appends frames to one delimited file, with the line ends of the real downloads."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path, self.file, self.rows = path, file, 0

    def add(self, frame: pl.DataFrame) -> None:
        separator = "\t" if self.path.suffix == ".tab" else ","
        if frame.height:
            frame.write_csv(
                self.file, include_header=not self.rows, separator=separator, line_terminator="\r\n"
            )
            self.rows += frame.height


def check_sample(seed: int, *, homes: int = 1, days: int = 1) -> None:
    require_range("The number of homes", homes, 1, MAX_HOMES)
    require_range("The number of days", days, 1, MAX_DAYS)
    require_range("The seed", seed, 0, MAX_SEED)


@contextmanager
def sample_tables(paths: Sequence[Path]) -> Iterator[list[TableWriter]]:
    """A writer for each path. No file takes its name until all have been written."""
    for path in paths:
        if path.is_file() and not _is_sample(path):
            raise FlexdataError(
                f"{path} is not a flexdata sample, so it may be real data. Nothing was written. "
                "Choose another folder."
            )
    with ExitStack() as stack:
        scratch = [stack.enter_context(atomic_output(path)) for path in paths]
        files = [stack.enter_context(path.open("wb")) for path in scratch]
        yield [TableWriter(path, file) for path, file in zip(paths, files, strict=True)]


def files_written(writers: Iterable[TableWriter]) -> tuple[SampleFile, ...]:
    return tuple(SampleFile(writer.path, writer.rows) for writer in writers)


def _is_sample(path: Path) -> bool:
    """Whether the first and the last row are both marked as synthetic. Real rows may have been appended."""
    refuse_database(path, "sample file")
    with path.open("rb") as file:
        head = file.read(_PEEK_BYTES).splitlines()
        file.seek(max(path.stat().st_size - _PEEK_BYTES, 0))
        tail = file.read().strip().splitlines()
    if len(head) < 2 or not tail:
        return False
    header, *rows = (re.split(rb"[,\t]", line) for line in (head[0], head[1], tail[-1]))
    return all(_is_marked(dict(zip(header, row, strict=False))) for row in rows)


def _is_marked(row: dict[bytes, bytes]) -> bool:
    for column, ids in _MARKED_IDS.items():
        if column in row:
            return row[column].isdigit() and len(row[column]) < 20 and int(row[column]) in ids
    return row.get(synthetic.SYNTHETIC_COLUMN.encode()) == b"true"
