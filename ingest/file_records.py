"""What is recorded of each file, and its storage in `files`, `file_copies` and `file_rejects`."""

import json
import shlex
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import TypeVar

from flexdata.core.errors import FlexdataError
from flexdata.core.version import flexdata_build
from flexdata.ingest.summary import Decision, FileSummary, Reject
from flexdata.ingest.tables.files.discovery import RawFile
from flexdata.ingest.tables.files.text import QUOTED_SEPARATOR
from flexdata.ingest.tables.scanner import REPEATED_HEADER
from flexdata.ingest.tables.sql import one_of
from flexdata.ingest.tables.times.stamps import DateEvidence, DateOrder
from flexdata.ingest.tables.values import shorten
from flexdata.warehouse.connection import Connection
from flexdata.warehouse.provenance import SourceFile, record_step
from flexdata.warehouse.tables import insert_rows, literal, scalar

_Rows = TypeVar("_Rows")

IDENTICAL = "repeats another row"
SUPERSEDED = "conflicts with a later row, which was kept"


@dataclass
class Entry:
    """The row counts, rejects and decisions of a file that is being read."""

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
        """Record a decision, replacing any earlier one on that topic."""
        self.decisions[:] = [each for each in self.decisions if each.topic != topic]
        self.decisions.append(Decision(topic, choice, why))

    def scan_dated(
        self,
        first_stamps: Iterable[str],
        scan: Callable[[DateOrder], tuple[_Rows, DateEvidence]],
        given: DateOrder | None,
        usual: DateOrder | None = None,
    ) -> tuple[_Rows, DateOrder]:
        """Scan with the date order that the first stamps suggest, and again if the whole file differs."""
        guess = given or DateEvidence.of(first_stamps).guess()
        rows, evidence = scan(guess)
        order, decision = evidence.settle(self.file, given, usual)
        if order != guess:
            self.rows_read, self.rejects = 0, {}
            rows, _ = scan(order)
        self.decisions.append(decision)
        return rows, order


@dataclass
class Record:
    """A file that has been read. `paths` maps each place where it was seen to its size and times there."""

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


def reader_version() -> str:
    """The build of the readers, stored as `read_by`. A file that another build read is read again."""
    return flexdata_build("core", "ingest")


def no_usable_row(name: str, rejects: Iterable[Reject]) -> FlexdataError:
    worst = max(rejects, key=lambda reject: (not reject.skipped, reject.rows), default=None)
    if worst is None:
        return FlexdataError(f"{name} has a header but no rows.")
    rows = f"{worst.rows:,} rows" if worst.rows > 1 else f"{worst.rows} row"
    return FlexdataError(f"{name} has no usable row. In {rows}, {worst.reason}. For example: {worst.example}")


def read_records(con: Connection, source: str) -> list[Record]:
    """The files that one reader has read, the latest first."""
    rows = con.execute(
        f"""SELECT file_id, file, kinds, digest, head_digest, options, part, read_by, signature
        FROM files WHERE source = {literal(source)} ORDER BY file_id DESC"""
    ).fetchall()
    records = {row[0]: Record(*row[:8]) for row in rows}
    copies = con.execute("SELECT file_id, file, signature FROM file_copies").fetchall()
    for file_id, path, signature in [(row[0], row[1], row[8]) for row in rows] + copies:
        if file_id in records:
            records[file_id].paths[path] = signature
    return list(records.values())


def superseded_rows(con: Connection) -> dict[tuple[int, str], int]:
    """How many rows of each file, by its id and path, conflict with later ones."""
    query = f"SELECT file_id, file, rows FROM rejects WHERE reason = {literal(SUPERSEDED)} ORDER BY file_id"
    return {(file_id, path): rows for file_id, path, rows in con.execute(query).fetchall()}


def move_path(con: Connection, record: Record, path: str, signature: str | None) -> None:
    """Record that the file's contents are at this path too or, with no signature, no longer are."""
    own = f"file_id = {record.file_id}"
    con.execute(f"DELETE FROM file_copies WHERE {own} AND file = {literal(path)}")
    if signature is not None:
        record.paths[path] = signature
        insert_rows(con, "file_copies", [{"file_id": record.file_id, "file": path, "signature": signature}])
        return
    del record.paths[path]
    if record.paths and record.file == path:  # its old contents live on in a copy
        record.file, kept = next(iter(record.paths.items()))
        changes = f"file = {literal(record.file)}, signature = {literal(kept)}"
        con.execute(f"UPDATE files SET {changes} WHERE {own}")


def store_entries(
    con: Connection, source: str, options: str, entries: Sequence[Entry], replaced: Collection[int]
) -> int:
    """Swap the replaced files' records for these, and return the id of the step."""
    for table in ("files", "file_copies", "file_rejects"):
        con.execute(f"DELETE FROM {table} WHERE {one_of('file_id', replaced)}")
    step_id: int = scalar(con, "SELECT coalesce(max(step_id), 0) + 1 FROM steps")
    shared = {"step_id": step_id, "source": source, "options": options, "read_by": reader_version()}
    insert_rows(con, "files", [shared | _file_row(entry) for entry in entries])
    rejects = [{"file_id": each.file_id, **asdict(row)} for each in entries for row in each.rejects.values()]
    insert_rows(con, "file_rejects", rejects)
    sources = [
        SourceFile(step_id, each.file.key, kind, each.file.digest(), each.synthetic)
        for each in entries
        for kind in each.kinds
    ]
    return record_step(con, f"ingest {source}", json.loads(options), sources)


def file_summaries(con: Connection, ids: Mapping[str, int], just_read: set[str]) -> Iterator[FileSummary]:
    """The stored summary of each file in `ids`, which maps names to file ids."""
    wanted = one_of("file_id", ids.values())
    rejects: dict[int, list[Reject]] = {}
    query = f"""SELECT file_id, reason, rows, example, skipped FROM rejects
        WHERE {wanted} ORDER BY skipped, rows DESC, reason"""
    for file_id, *reject in con.execute(query).fetchall():
        rejects.setdefault(file_id, []).append(Reject(*reject))
    query = f"SELECT file_id, rows_read, decisions, synthetic FROM files WHERE {wanted}"
    stored = {row[0]: row[1:] for row in con.execute(query).fetchall()}
    for name, file_id in ids.items():
        (read, decisions, synthetic), own = stored[file_id], tuple(rejects.get(file_id, ()))
        skipped = sum(each.rows for each in own if each.skipped)
        rejected = sum(each.rows for each in own) - skipped
        decided = tuple(Decision(**each) for each in json.loads(decisions))
        used = read - rejected - skipped
        yield FileSummary(name, name not in just_read, read, used, rejected, skipped, own, decided, synthetic)


def _file_row(entry: Entry) -> dict[str, object]:
    return {
        "file_id": entry.file_id,
        "file": entry.file.key,
        "kinds": sorted(entry.kinds),
        "digest": entry.file.digest(),
        "synthetic": entry.synthetic,
        "head_digest": entry.file.head_digest,
        "signature": entry.file.signature,
        "part": entry.part,
        "rows_read": entry.rows_read,
        "decisions": json.dumps([asdict(decision) for decision in entry.decisions]),
    }
