"""Taking from a meter file the regular rows: those that end in a fixed-width stamp and a plain decimal.

Nearly every row of a large file is one, and they are read in under half the time of DuckDB's general parser.
Nothing is judged here: any other row is passed on as it stands, for `blocks.Scanner` to read.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from flexdata.core.days import Floats, Ints
from flexdata.ingest.reading.digits import MAX_NUMBER_BYTES, Bytes, decimals_before, stamps_before, windows
from flexdata.ingest.reading.pipeline import batches, mapped
from flexdata.ingest.reading.text import JOINER, QUOTED_SEPARATOR

THREADS = 2
# Smaller pieces would have the threads waiting on Python's lock, and smaller batches on DuckDB.
PIECE_BYTES = 2**22
BATCH_ROWS = 1_000_000
MAX_OTHERS_BYTES = 2**25

_LF, _CR = b"\n\r"
_IRREGULAR = -1


@dataclass(frozen=True)
class Spelling:
    """A regular row has `width` cells, and neither a stamp nor a value below the least."""

    separator: str
    width: int
    key_columns: tuple[int, ...]
    stamp_format: str
    decimal_mark: str
    least_stamp_s: int
    least_value: float


class Rows(NamedTuple):
    """`position` is the line's number, and `key` an index into the batch's keys."""

    position: Ints
    key: Ints
    stamp_s: Ints
    value: Floats


class Batch(NamedTuple):
    """A key is a row's key cells, joined. `others` holds the other lines, each with its number put first."""

    rows: Rows
    keys: list[str]
    others: bytes


class _Piece(NamedTuple):
    """Its lines are numbered from 0. `leads` counts the distinct texts that come before a stamp."""

    rows: Rows
    keys: list[str]
    others: list[tuple[int, bytes]]
    leads: int


def is_worth_sifting(chunk: bytes, spelling: Spelling) -> bool:
    """Whether most of these lines are regular, and begin in only a few ways for each key."""
    piece = _sift(spelling, [chunk])
    return len(piece.rows.key) > len(piece.others) and piece.leads <= 4 * len(piece.keys)


def sifted(chunks: Iterable[bytes], spelling: Spelling) -> Iterator[Batch]:
    """The other lines are held back until there are many, as each reading of them has a fixed cost."""
    parts: list[Rows] = []
    keys: dict[str, int] = {}
    others, separator, lines, held = bytearray(), spelling.separator.encode(), 0, 0
    for piece in mapped(partial(_sift, spelling), batches(chunks, len, PIECE_BYTES), THREADS):
        if held >= BATCH_ROWS or len(others) >= MAX_OTHERS_BYTES:
            due = bytes(others) if len(others) >= MAX_OTHERS_BYTES else b""
            yield _batch(parts, keys, due)
            parts, keys, others, held = [], {}, others[len(due) :], 0
        rows, index = piece.rows, np.array([keys.setdefault(key, len(keys)) for key in piece.keys], np.int64)
        parts.append(rows._replace(position=rows.position + lines, key=index[rows.key]))
        others += b"".join(b"%d%b%b" % (lines + number, separator, line) for number, line in piece.others)
        lines += len(rows.key) + len(piece.others)
        held += len(rows.key)
    yield _batch(parts, keys, bytes(others))


def _batch(parts: list[Rows], keys: Iterable[str], others: bytes) -> Batch:
    return Batch(Rows(*map(np.concatenate, zip(*parts, strict=True))), list(keys), others)


def _sift(spelling: Spelling, chunks: list[bytes]) -> _Piece:
    form = spelling.stamp_format + spelling.separator
    mark = QUOTED_SEPARATOR if spelling.decimal_mark == spelling.separator else spelling.decimal_mark
    # Lines are read backwards, and the first may be short.
    padding = b"\n" * (MAX_NUMBER_BYTES + 2 * len(form))
    text = b"".join([padding, *chunks])
    data = np.frombuffer(text, np.uint8)
    breaks = np.flatnonzero(data == _LF)[len(padding) - 1 :]
    before, after = breaks[:-1], breaks[1:]
    value, value_at, is_number = decimals_before(data, after - (data[after - 1] == _CR), ord(mark))
    stamp_s, stamp_at, is_stamp = stamps_before(data, value_at, form)
    ends_well = is_number & is_stamp & (value >= spelling.least_value) & (stamp_s >= spelling.least_stamp_s)
    leads = _Leads(spelling)
    key = _look_up(leads, data, before, (stamp_at - before) * ends_well)
    kept, odd = np.flatnonzero(key != _IRREGULAR), np.flatnonzero(key == _IRREGULAR)
    places = np.column_stack([odd, before[odd] + 1, after[odd] + 1]).tolist()
    others = [(number, text[start:end]) for number, start, end in places]
    rows = Rows(kept, key[kept], stamp_s[kept], value[kept])
    return _Piece(rows, list(leads.keys_seen), others, len(leads))


class _Leads(dict[bytes, int]):
    """From a line's lead, which is the break before it and all up to its stamp, to the index of its key."""

    def __init__(self, spelling: Spelling) -> None:
        self.keys_seen: dict[str, int] = {}
        self._spelling = spelling

    def __missing__(self, lead: bytes) -> int:
        *cells, start_of_stamp = lead[1:].decode().split(self._spelling.separator)
        if start_of_stamp or len(cells) != self._spelling.width - 2:
            return _IRREGULAR
        key = JOINER.join(cells[index] for index in self._spelling.key_columns)
        self[lead] = self.keys_seen.setdefault(key, len(self.keys_seen))
        return self[lead]


def _look_up(leads: _Leads, data: Bytes, starts: Ints, lengths: Ints) -> Ints:
    """The key of each lead that has a length. One that repeats the last of its length needs no looking up."""
    keys = np.full(len(starts), _IRREGULAR)
    for length in (np.flatnonzero(np.bincount(lengths)[1:]) + 1).tolist():
        rows = np.flatnonzero(lengths == length)
        texts = windows(data, starts[rows], length)
        flat, is_new = texts.view(np.uint8), np.zeros(len(rows), bool)
        is_new[0] = is_new[np.flatnonzero(flat[length:] != flat[:-length]) // length + 1] = True
        firsts = np.flatnonzero(is_new)
        found = np.fromiter(map(leads.__getitem__, texts[firsts].tolist()), np.int64)
        keys[rows] = np.repeat(found, np.diff(firsts, append=len(rows)))
    return keys
