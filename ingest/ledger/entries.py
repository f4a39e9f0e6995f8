"""A file while it is being read, and the record of one that has been."""

import json
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TypeVar

from flexdata.core.errors import FlexdataError
from flexdata.core.version import flexdata_build
from flexdata.ingest.summary import Decision, Reject
from flexdata.ingest.tables.blocks import REPEATED_HEADER
from flexdata.ingest.tables.files.finding import RawFile
from flexdata.ingest.tables.files.text import QUOTED_SEPARATOR
from flexdata.ingest.tables.times.stamps import DateEvidence, DateOrder
from flexdata.ingest.tables.values import shorten

_Rows = TypeVar("_Rows")

IDENTICAL = "repeats another row"
SUPERSEDED = "conflicts with a later row, which was kept"


@dataclass
class Entry:
    """A file that is being read."""

    file: RawFile
    file_id: int
    part: str = ""
    kinds: set[str] = field(default_factory=set)
    synthetic: bool = False
    rows_read: int = 0
    rejects: dict[str, Reject] = field(default_factory=dict)
    decisions: list[Decision] = field(default_factory=list)

    def reject(self, reason: str, rows: int, example: str, *, skipped: bool = False) -> None:
        if rows:
            example = shorten(example.replace(QUOTED_SEPARATOR, ",").strip())
            skipped = skipped or reason == REPEATED_HEADER
            earlier = self.rejects.get(reason, Reject(reason, 0, example, skipped))
            self.rejects[reason] = replace(earlier, rows=earlier.rows + rows)

    def decide(self, topic: str, choice: str, why: str) -> None:
        """Settle a topic, in place of whatever was settled on before."""
        self.decisions[:] = [each for each in self.decisions if each.topic != topic]
        self.decisions.append(Decision(topic, choice, why))

    def read_dated(
        self,
        first_stamps: Iterable[str],
        scan: Callable[[DateOrder], tuple[_Rows, DateEvidence]],
        given: DateOrder | None,
        usual: DateOrder | None = None,
    ) -> tuple[_Rows, DateOrder]:
        """Scan in the order of day and month that the first stamps suggest, and again if the rest differ."""
        first = DateEvidence()
        for text in first_stamps:
            first.add(text)
        guess = given or first.guess()
        rows, evidence = scan(guess)
        order, decision = evidence.settle(self.file, given, usual)
        if order != guess:
            self.rows_read, self.rejects = 0, {}
            rows, _ = scan(order)
        self.decisions.append(decision)
        return rows, order


@dataclass
class Record:
    """A file that has been read. `paths` holds its signature at each place where it has been seen."""

    file_id: int
    file: str
    kinds: list[str]
    digest: str
    head_digest: str
    options: str
    part: str
    read_by: str | None
    paths: dict[str, str] = field(default_factory=dict)

    def has_contents_of(self, file: RawFile) -> bool:
        if self.paths.get(file.key) == file.signature:
            return True
        return self.head_digest == file.head_digest and self.digest == file.digest()


def as_flags(options: str) -> str:
    """Stored options, which are JSON, as they are typed on the command line."""
    flags = []
    for name, value in json.loads(options).items():
        if isinstance(value, dict):
            flags += [f"--column {shlex.quote(f'{role}={column}')}" for role, column in value.items()]
        elif value:
            text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
            flags.append(f"--{name.replace('_', '-')} {shlex.quote(text)}")
    return " ".join(flags) or "no options"


def readers_build() -> str:
    """What a record's `read_by` is now. A file that other code read may have been misread."""
    return flexdata_build("core", "ingest")


def no_usable_row(name: str, rejects: Iterable[Reject]) -> FlexdataError:
    worst = max(rejects, key=lambda reject: (not reject.skipped, reject.rows), default=None)
    if worst is None:
        return FlexdataError(f"{name} has a header but no rows.")
    rows = f"{worst.rows:,} row{'s' * (worst.rows > 1)}"
    return FlexdataError(f"{name} has no usable row. In {rows}, {worst.reason}. For example: {worst.example}")
