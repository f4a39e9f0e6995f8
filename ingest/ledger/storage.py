"""The ledger's tables: `files`, `file_copies` and `file_rejects`."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict

from flexdata.ingest.ledger.entries import SUPERSEDED, Entry, Record, readers_build
from flexdata.ingest.summary import Decision, FileSummary, Reject
from flexdata.ingest.tables.sql import one_of
from flexdata.warehouse.connection import Connection
from flexdata.warehouse.provenance import SourceFile, record_step
from flexdata.warehouse.tables import insert_rows, literal, scalar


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
    """Note that a record's contents are at this path too, or with no signature that they no longer are."""
    own = f"file_id = {record.file_id}"
    con.execute(f"DELETE FROM file_copies WHERE {own} AND file = {literal(path)}")
    if signature is not None:
        record.paths[path] = signature
        insert_rows(con, "file_copies", [{"file_id": record.file_id, "file": path, "signature": signature}])
        return
    del record.paths[path]
    if record.paths and record.file == path:  # its old contents live on in a copy
        record.file, kept = next(iter(record.paths.items()))
        con.execute(
            f"UPDATE files SET file = {literal(record.file)}, signature = {literal(kept)} WHERE {own}"
        )


def store_entries(
    con: Connection, source: str, options: str, entries: Sequence[Entry], replaced: Collection[int]
) -> int:
    """Swap the replaced files' records for these, and return the id of the step."""
    for table in ("files", "file_copies", "file_rejects"):
        con.execute(f"DELETE FROM {table} WHERE {one_of('file_id', replaced)}")
    step_id: int = scalar(con, "SELECT coalesce(max(step_id), 0) + 1 FROM steps")
    shared = {"step_id": step_id, "source": source, "options": options, "read_by": readers_build()}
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
    """What the tables say of each file, given by its name and its id."""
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
