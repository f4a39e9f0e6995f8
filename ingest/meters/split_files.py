"""Rejoin the pieces of a file that was split by size, and so in the middle of a line."""

import io
from bisect import bisect_right
from collections.abc import Callable
from itertools import accumulate
from typing import IO, TYPE_CHECKING

from flexdata.ingest.tables.files.discovery import RawFile, read_errors_named
from flexdata.ingest.tables.table import Row
from flexdata.ingest.tables.values import compact

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer


_EDGE_BYTES = 1000


def rejoined(files: list[RawFile], is_row: Callable[[Row], bool]) -> list[RawFile]:
    """The files, with each run of such pieces as one. `is_row` tells a whole row of data from a part."""
    runs: list[list[RawFile]] = []
    for file in files:
        if runs and _continues(runs[-1][-1], file, is_row):
            runs[-1].append(file)
        else:
            runs.append([file])
    return [run[0] if len(run) == 1 else _joined(run) for run in runs]


def _continues(earlier: RawFile, later: RawFile, is_row: Callable[[Row], bool]) -> bool:
    with read_errors_named(later.name), later.open() as stream:
        start = stream.read(_EDGE_BYTES).decode("latin-1").split("\n")
    if len(start) > 2 and (not is_row(start[1].strip().split(",")) or "locationid" in compact(start[0])):
        return False
    with read_errors_named(earlier.name), earlier.open() as stream:
        stream.seek(max(earlier.size - _EDGE_BYTES, 0))
        end = stream.read().decode("latin-1").split("\n")[-1]
    whole = (end + start[0]).strip().split(",")
    return bool(end) and bool(start[0].strip()) and len(whole) == 5 and is_row(whole)


def _joined(run: list[RawFile]) -> RawFile:
    name = f"{run[0].name} (with the pieces up to {run[-1].basename})"
    signature, size = "+".join(file.signature for file in run), sum(file.size for file in run)

    def opened() -> IO[bytes]:
        return io.BufferedReader(_Chain(run), 2**16)

    return RawFile(name, run[0].key, signature, size, opened, named=True)


class _Chain(io.RawIOBase):
    """A seekable stream over several files, one after another."""

    def __init__(self, files: list[RawFile]) -> None:
        self._files, self._position = files, 0
        self._starts = [0, *accumulate(file.size for file in files)]
        self._open: tuple[int, IO[bytes]] | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._starts[-1])[whence]
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        index, target = bisect_right(self._starts, self._position) - 1, memoryview(buffer)
        if index == len(self._files):
            return 0
        if self._open is None or self._open[0] != index:
            self._close_piece()
            self._open = index, self._files[index].open()
        self._open[1].seek(self._position - self._starts[index])
        data = self._open[1].read(len(target))
        target[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        self._close_piece()
        super().close()

    def _close_piece(self) -> None:
        if self._open:
            self._open[1].close()
            self._open = None
