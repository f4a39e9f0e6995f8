"""Parse a meter file's regular rows with NumPy: those that end in a fixed-width stamp and a plain decimal.

Nearly every row of a large file is regular, and this takes under half the time of DuckDB's general parser.
Lines are parsed backwards, by arithmetic on their bytes. Any other row is passed on unchanged to `Scanner`.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from threading import Lock
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from flexdata.core.days import Bools, Floats, Ints
from flexdata.core.threads import map_threads
from flexdata.ingest.tables.batching import batches
from flexdata.ingest.tables.files.text import JOINER, QUOTED_SEPARATOR
from flexdata.ingest.tables.times.stamps import DAY_S, HOUR_S, LAST_S

THREADS = 2
# Smaller pieces would have the threads waiting on Python's lock, and smaller batches on DuckDB.
PIECE_BYTES = 2**22
BATCH_ROWS = 1_000_000
MAX_OTHERS_BYTES = 2**25

_LF, _CR = b"\n\r"
NO_KEY = -1

_MAX_CACHED_PREFIXES = 200_000
_WORD_BYTES = 8
Bytes: TypeAlias = NDArray[np.uint8]

# A float holds this many digits exactly, so that one division gives the float nearest to the decimal.
MAX_NUMBER_BYTES = 15

_POWERS_OF_TEN = np.array([float(10**power) for power in range(MAX_NUMBER_BYTES + 1)])
_ZERO, _MINUS = b"0-"
_YEARS = 130


@dataclass(frozen=True)
class RowFormat:
    """The format of a regular row. It has `width` cells, and its stamp and value reach the minimums."""

    separator: str
    width: int
    key_columns: tuple[int, ...]
    stamp_format: str
    decimal_mark: str
    min_stamp_s: int
    min_value: float


class Rows(NamedTuple):
    """Parsed rows. `position` is the line's number, and `key` an index into the batch's keys."""

    position: Ints
    key: Ints
    stamp_s: Ints
    value: Floats


class _Piece(NamedTuple):
    """One thread's share of lines, numbered from 0. `others` are the irregular ones, with their line ends."""

    rows: Rows
    others: list[bytes]
    other_positions: Ints
    lines: int


class Batch(NamedTuple):
    """Regular rows, their keys (key cells, joined), and the other lines, each with its number put first."""

    rows: Rows
    keys: list[str]
    others: bytes


class LineKeys(dict[bytes, int]):
    """A thread-safe map from a line's prefix (from the line break to the stamp) to the number of its key."""

    def __init__(self, row_format: RowFormat) -> None:
        self._format = row_format
        self._numbers: dict[str, int] = {}
        self._lock = Lock()

    def __missing__(self, prefix: bytes) -> int:
        *cells, start_of_stamp = prefix[1:].decode().split(self._format.separator)
        if start_of_stamp or len(cells) != self._format.width - 2:
            return NO_KEY
        key = JOINER.join(cells[index] for index in self._format.key_columns)
        with self._lock:
            if len(self) >= _MAX_CACHED_PREFIXES:
                self.clear()
            self[prefix] = self._numbers.setdefault(key, len(self._numbers))
            return self[prefix]

    def keys_so_far(self) -> list[str]:
        with self._lock:
            return list(self._numbers)

    def look_up(self, data: Bytes, starts: Ints, lengths: Ints) -> Ints:
        """The key number of each prefix, or NO_KEY if it is empty or has the wrong count of cells."""
        numbers = np.full(len(starts), NO_KEY)
        for length in (np.flatnonzero(np.bincount(lengths)[1:]) + 1).tolist():
            rows = np.flatnonzero(lengths == length)
            examples, alike = _distinct(data, starts[rows], length)
            found = map(self.__getitem__, windows(data, examples, length).tolist())
            numbers[rows] = np.fromiter(found, np.int64)[alike]
        return numbers


def suits_fast_parser(chunk: bytes, row_format: RowFormat) -> bool:
    """Whether over three quarters of these lines are regular, with few prefixes for each key."""
    line_keys = LineKeys(row_format)
    piece = _parse_piece(row_format, line_keys, [chunk])
    return len(piece.rows.key) > 3 * len(piece.others) and len(line_keys) <= 4 * len(line_keys.keys_so_far())


def parse_batches(chunks: Iterable[bytes], row_format: RowFormat) -> Iterator[Batch]:
    """Parse the chunks in threads. Other lines are gathered, as each scan of them has a fixed cost."""
    parts: list[Rows] = []
    line_keys, numbered = LineKeys(row_format), b"%d" + row_format.separator.encode() + b"%b"
    others, lines = bytearray(), 0
    pieces = batches(chunks, len, PIECE_BYTES)
    for piece in map_threads(partial(_parse_piece, row_format, line_keys), pieces, THREADS, ahead=THREADS):
        ready = bytes(others) if len(others) >= MAX_OTHERS_BYTES else b""
        if ready or sum(len(part.key) for part in parts) >= BATCH_ROWS:
            yield Batch(_concatenate(parts), line_keys.keys_so_far(), ready)
            parts, others = [], others[len(ready) :]
        parts.append(piece.rows._replace(position=piece.rows.position + lines))
        positions = (piece.other_positions + lines).tolist()
        others += b"".join(map(numbered.__mod__, zip(positions, piece.others, strict=True)))
        lines += piece.lines
    yield Batch(_concatenate(parts), line_keys.keys_so_far(), bytes(others))


def _concatenate(parts: list[Rows]) -> Rows:
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


def _parse_piece(row_format: RowFormat, line_keys: LineKeys, chunks: list[bytes]) -> _Piece:
    form = row_format.stamp_format + row_format.separator
    mark = QUOTED_SEPARATOR if row_format.decimal_mark == row_format.separator else row_format.decimal_mark
    # Lines are read backwards, and the first may be short.
    padding = b"\n" * (MAX_NUMBER_BYTES + 2 * len(form))
    text = b"".join([padding, *chunks])
    data = np.frombuffer(text, np.uint8)
    breaks = np.flatnonzero(data == _LF)[len(padding) - 1 :]
    ends = breaks[1:] - (data[breaks[1:] - 1] == _CR)
    position = np.flatnonzero(ends > breaks[:-1] + 1)
    before = breaks[position]
    value, value_at, is_number = decimals_before(data, ends[position], ord(mark))
    stamp_s, stamp_at, is_stamp = stamps_before(data, value_at, form)
    is_regular = is_number & is_stamp & (value >= row_format.min_value) & (stamp_s >= row_format.min_stamp_s)
    key = line_keys.look_up(data, before, (stamp_at - before) * is_regular)
    kept, irregular = np.flatnonzero(key != NO_KEY), position[key == NO_KEY]
    spans = map(slice, (breaks[irregular] + 1).tolist(), (breaks[irregular + 1] + 1).tolist())
    rows = Rows(position[kept], key[kept], stamp_s[kept], value[kept])
    return _Piece(rows, list(map(text.__getitem__, spans)), irregular, len(ends))


def _distinct(data: Bytes, starts: Ints, length: int) -> tuple[Ints, Ints]:
    """The starts of a few of these texts, and for every text the index of one of them that is the same."""
    flat = windows(data, starts, length).view(np.uint8)
    row, column = np.divmod(np.flatnonzero(flat[length:] != flat[:-length]), length)
    is_new = np.zeros(len(starts), bool)
    is_new[0] = is_new[row + 1] = True
    firsts = np.flatnonzero(is_new)
    examples, alike = starts[firsts], np.arange(len(firsts))
    # Where homes take turns, every line is new, but the few bytes that ever vary tell them apart.
    if len(column) and (varying := int(np.ptp(column)) + 1) <= _WORD_BYTES:
        words = windows(data, examples + column.min(), _WORD_BYTES).view("<u8") & (256**varying - 1)
        distinct, alike = np.unique(words, return_inverse=True)
        examples = np.empty(len(distinct), np.int64)
        examples[alike] = starts[firsts]
    return examples, np.repeat(alike, np.diff(firsts, append=len(starts)))


def windows(data: Bytes, starts: Ints, width: int) -> NDArray[np.void]:
    """A copy of the `width` bytes at each start."""
    every: NDArray[np.void] = np.ndarray(len(data) - width + 1, f"V{width}", data, strides=(1,))
    return every[starts]


def decimals_before(data: Bytes, ends: Ints, mark: int) -> tuple[Floats, Ints, Bools]:
    """The decimals that end at `ends`: their values, their starts, and which are valid.

    A decimal is digits with at most one mark, and perhaps a minus. Of too long a one, only the end is taken.
    """
    inside, negative = np.ones(len(ends), bool), np.zeros(len(ends), bool)
    digits, marks, decimals = np.zeros((3, len(ends)), np.uint8)
    columns = []
    for byte in _columns_before(data, ends, MAX_NUMBER_BYTES)[::-1]:
        digit = byte - _ZERO
        negative |= inside & (byte == _MINUS)
        is_digit, is_mark = inside & (digit < 10), inside & (byte == mark)
        inside = is_digit | is_mark
        if not inside.any():
            break
        decimals += digits * is_mark
        digits += is_digit
        marks += is_mark
        columns.append((digit * is_digit, 1 + np.uint8(9) * is_digit))
    else:
        negative |= inside & (data.take(ends - MAX_NUMBER_BYTES - 1) == _MINUS)
    value = np.zeros(len(ends))
    for digit, base in reversed(columns):
        value *= base
        value += digit
    value /= _POWERS_OF_TEN.take(decimals, mode="clip")
    np.negative(value, out=value, where=negative)
    return value, ends - (digits + marks + negative), (digits > 0) & (marks < 2)


def stamps_before(data: Bytes, ends: Ints, form: str) -> tuple[Ints, Ints, Bools]:
    """The zero-padded stamps that end at `ends`: seconds since 1970, their starts, and which are valid."""
    # Of %d/%m/%Y, the fields are 'dd mm YYYY' and the lowest bytes are '00/00/0000'.
    wide = form.replace("%Y", "%Y%Y")
    fields = re.sub("%(.)|.", lambda part: 2 * part[1] if part[1] else " ", wide)
    lowest = np.frombuffer(re.sub("%.", "00", wide).encode(), np.uint8)
    starts = ends - len(lowest)
    digits = _columns_before(data, ends, len(lowest))
    digits -= lowest[:, None]
    valid = (digits <= np.array([[0 if field == " " else 9] for field in fields], np.uint8)).all(axis=0)

    def pair(at: int) -> NDArray[np.int32]:
        return np.asarray(digits[at] * 10 + digits[at + 1], np.int32)

    year = 100 * pair(fields.index("Y")) + pair(fields.index("Y") + 2) - 1970
    month, day, hour, minute = (pair(fields.index(field)) for field in "mdHM")
    second = pair(fields.index("S")) if "S" in fields else np.zeros_like(minute)
    valid &= (year >= 0) & (year < _YEARS) & (month < 13) & (day < 32)
    valid &= (hour < 24) & (minute < 60) & (second < 60)
    midnight_s = _midnights_s().take((year * 13 + month) * 32 + day, mode="clip")
    return midnight_s + (hour * HOUR_S + minute * 60 + second), starts, valid & (midnight_s >= 0)


def _columns_before(data: Bytes, ends: Ints, width: int) -> Bytes:
    """The `width` bytes before each end, with a row for each place."""
    return windows(data, ends - width, width).view(np.uint8).reshape(-1, width).T.copy()


@cache
def _midnights_s() -> Ints:
    """A flat table of midnights by year from 1970, month and day, with -1 where there is no such date."""
    dates = np.arange(LAST_S // DAY_S).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    table = np.full((_YEARS, 13, 32), -1)
    table[year, month + 1, (dates - months).astype(np.int64) + 1] = DAY_S * dates.astype(np.int64)
    return table.ravel()
