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
from flexdata.ingest.reading.digits import MAX_NUMBER_BYTES, decimals_before, stamps_before
from flexdata.ingest.reading.leads import NO_KEY, Leads
from flexdata.ingest.reading.pipeline import batches, mapped
from flexdata.ingest.reading.text import QUOTED_SEPARATOR

THREADS = 2
# Smaller pieces would have the threads waiting on Python's lock, and smaller batches on DuckDB.
PIECE_BYTES = 2**22
BATCH_ROWS = 1_000_000
MAX_OTHERS_BYTES = 2**25

_LF, _CR = b"\n\r"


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


def is_worth_sifting(chunk: bytes, spelling: Spelling) -> bool:
    """Whether most of these lines are regular, and begin in only a few ways for each key."""
    leads = _leads(spelling)
    rows, others = _sift(spelling, leads, [chunk])
    return len(rows.key) > len(others) and len(leads) <= 4 * len(leads.keys_so_far())


def sifted(chunks: Iterable[bytes], spelling: Spelling) -> Iterator[Batch]:
    """The other lines are held back until there are many, as each reading of them has a fixed cost."""
    parts: list[Rows] = []
    leads, separator = _leads(spelling), spelling.separator.encode()
    others, lines = bytearray(), 0
    for rows, odd in mapped(partial(_sift, spelling, leads), batches(chunks, len, PIECE_BYTES), THREADS):
        due = bytes(others) if len(others) >= MAX_OTHERS_BYTES else b""
        if due or sum(len(part.key) for part in parts) >= BATCH_ROWS:
            yield Batch(_joined(parts), leads.keys_so_far(), due)
            parts, others = [], others[len(due) :]
        parts.append(rows._replace(position=rows.position + lines))
        others += b"".join(b"%d%b%b" % (lines + number, separator, line) for number, line in odd)
        lines += len(rows.key) + len(odd)
    yield Batch(_joined(parts), leads.keys_so_far(), bytes(others))


def _leads(spelling: Spelling) -> Leads:
    return Leads(spelling.separator, spelling.width - 2, spelling.key_columns)


def _joined(parts: list[Rows]) -> Rows:
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


def _sift(spelling: Spelling, leads: Leads, chunks: list[bytes]) -> tuple[Rows, list[tuple[int, bytes]]]:
    """The regular rows and the other lines, numbered together from 0."""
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
    key = leads.look_up(data, before, (stamp_at - before) * ends_well)
    kept, odd = np.flatnonzero(key != NO_KEY), np.flatnonzero(key == NO_KEY)
    places = np.column_stack([odd, before[odd] + 1, after[odd] + 1]).tolist()
    others = [(number, text[start:end]) for number, start, end in places]
    return Rows(kept, key[kept], stamp_s[kept], value[kept]), others
