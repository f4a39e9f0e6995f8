"""The record of which files have been read, and of what became of every row."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from flexdata.core.files import PathLike
from flexdata.core.progress import Progress
from flexdata.core.scratch import scratch_folder
from flexdata.ingest.coverage import read_coverage
from flexdata.ingest.ledger import storage
from flexdata.ingest.ledger.entries import IDENTICAL, SUPERSEDED, Entry, Record, no_usable_row, readers_build
from flexdata.ingest.stand_ins import retire_household_stand_ins
from flexdata.ingest.summary import FileSummary, IngestSummary
from flexdata.ingest.tables.blocks import Block
from flexdata.ingest.tables.files.finding import (
    OtherQuantityError,
    Paths,
    RawFile,
    WrongKindError,
    found_files,
)
from flexdata.ingest.tables.pipeline import keep_freed_memory
from flexdata.ingest.tables.sql import Scratch, scratch_space
from flexdata.ingest.tables.times.stamps import PLAIN_DATES
from flexdata.warehouse.connection import writing
from flexdata.warehouse.tables import scalar

__all__ = ["IDENTICAL", "SUPERSEDED", "Entry", "Ledger", "Record", "ingesting", "no_usable_row"]

_MUCH_REJECTED = 0.2
_FIRST_ROWS = 6


class Ledger:
    """One ingest. `replaced` gathers the files whose data the reader must remove.

    A file replaces all that it gave before. Where one file can give several things, a `part` each, the reader
    passes `stays`, which says of an earlier record of that file whether it stays beside the new one.
    """

    def __init__(
        self,
        scratch: Scratch,
        source: str,
        options: Mapping[str, object],
        files: list[RawFile],
        progress: Progress,
        dry_run: bool,
    ) -> None:
        self.scratch, self.con, self.source = scratch, scratch.con, source
        self.files, self.progress, self.dry_run = files, progress, dry_run
        self.options = json.dumps(options, sort_keys=True)
        self.entries: list[Entry] = []
        self.replaced: set[int] = set()
        self.notices: list[str] = []
        self.records = storage.read_records(self.con, source)
        self._reported: dict[str, int] = {}
        self._passed_over: list[WrongKindError] = []
        self._next_id: int = scalar(self.con, "SELECT coalesce(max(file_id), 0) + 1 FROM files")
        self._bytes_done: dict[str, float] = {}
        self._total_bytes = sum(file.size for file in files)

    def read_each(
        self, read: Callable[[RawFile], None], may_differ: Callable[[RawFile], bool] | None = None
    ) -> None:
        """Read each file that is new or has changed.

        A file of the wrong kind is passed over if it may be notes, is sound but of gas or the like, or
        `may_differ` says so. Any other stops the ingest.
        """
        for file in self.files:
            untouched = (each for each in self.records if each.paths.get(file.key) == file.signature)
            try:
                if record := next(filter(self._is_as_now, untouched), None) or self.earlier_read(file):
                    self.skip(file, record)
                else:
                    read(file)
            except WrongKindError as error:
                excused = may_differ(file) if may_differ else file.may_be_notes
                if not excused and not isinstance(error, OtherQuantityError):
                    raise
                self._passed_over.append(error)

    def earlier_read(self, file: RawFile, part: str | None = "") -> Record | None:
        """The record of these same contents, read by this release with these same options."""
        alike = (each for each in self.records if self._is_as_now(each) and part in (None, each.part))
        return next((each for each in alike if each.has_contents_of(file)), None)

    def skip(self, file: RawFile, record: Record, stays: Callable[[Record], bool] | None = None) -> None:
        if record.paths.get(file.key) != file.signature:
            self._forget_path(file, [each for each in self.records if each is not record], stays)
            storage.move_path(self.con, record, file.key, file.signature)
        self._reported[file.name] = record.file_id
        self.report_progress(file, 1.0)

    def begin(self, file: RawFile, part: str = "", stays: Callable[[Record], bool] | None = None) -> Entry:
        """Start on a file, which replaces what it gave before."""
        for record in list(self.records):
            if record.part == part and not (stays and stays(record)) and record.has_contents_of(file):
                self.forget(record)
        self._forget_path(file, list(self.records), stays)
        self._next_id += 1
        return Entry(file, self._next_id - 1, part)

    def end(self, entry: Entry) -> None:
        """The file has been read to its end."""
        file, kinds = entry.file, sorted(entry.kinds)
        # A reshaped table's dates are plain, whatever the file's were.
        if any(each.topic == "dates" and each != PLAIN_DATES for each in entry.decisions):
            entry.decisions[:] = [each for each in entry.decisions if each != PLAIN_DATES]
        entry.decisions[:] = dict.fromkeys(entry.decisions)
        read = (file.digest(), file.head_digest, self.options, entry.part, readers_build())
        self.records.append(Record(entry.file_id, file.key, kinds, *read, {file.key: file.signature}))
        self.entries.append(entry)
        self._reported[file.name] = entry.file_id
        self.report_progress(file, 1.0)

    def forget(self, record: Record) -> None:
        self.records.remove(record)
        self.replaced.add(record.file_id)

    def retire(self, file_ids: set[int], notices: list[str]) -> None:
        """Forget stand-ins that real data replaces."""
        self.replaced |= file_ids
        self.notices += notices

    def report_progress(self, file: RawFile, share_done: float) -> None:
        self._bytes_done[file.key] = share_done * file.size
        self.progress(f"Reading {self.source} files", sum(self._bytes_done.values()), self._total_bytes)

    def tally(self, entry: Entry, block: Block) -> None:
        entry.rows_read += block.rows_read
        for flaw in block.flaws:
            entry.reject(*flaw)
        self.report_progress(entry.file, block.share_done)

    def close(self, *, first_rows: str, may_be_all_skipped: bool = False) -> IngestSummary:
        """Record the step, if there was one, and refuse it if a file gave nothing.

        Args:
            may_be_all_skipped: Whether to let through a file whose rows are sound but not needed.
            first_rows: A query of what was stored, in order. A dry run shows its first rows.
        """
        if not self._reported:
            raise self._passed_over[0]
        real_kinds = {kind for entry in self.entries if not entry.synthetic for kind in entry.kinds}
        self.retire(*retire_household_stand_ins(self.con, real_kinds))
        step_id = None
        if self.entries or self.replaced:
            step_id = storage.store_entries(self.con, self.source, self.options, self.entries, self.replaced)
        files = tuple(storage.file_summaries(self.con, self._reported, {e.file.name for e in self.entries}))
        for file in files:
            excused = may_be_all_skipped and file.rows_skipped and not file.rows_rejected
            if not file.unchanged and not _usable_rows(file) and not excused:
                raise no_usable_row(file.file, file.rejects)
            lost = file.rows_read - file.rows_skipped - _usable_rows(file)
            if not file.unchanged and lost > _MUCH_REJECTED * (file.rows_read - file.rows_skipped):
                self.notices.append(f"{file.file}: {lost:,} of its {file.rows_read:,} rows were rejected.")
        self.notices += [f"Passed over: {error}" for error in self._passed_over]
        coverage = tuple(read_coverage(self.con, self.source))
        summary = IngestSummary(self.source, step_id, files, coverage, tuple(dict.fromkeys(self.notices)))
        if not self.dry_run:
            return summary
        rows = self.con.sql(first_rows).limit(_FIRST_ROWS)
        shown = tuple(dict(zip(rows.columns, row, strict=True)) for row in rows.fetchall())
        return replace(summary, step_id=None, dry_run=True, first_rows=shown)

    def _is_as_now(self, record: Record) -> bool:
        return record.options == self.options and record.read_by == readers_build()

    def _forget_path(
        self, file: RawFile, records: list[Record], stays: Callable[[Record], bool] | None
    ) -> None:
        for record in records:
            if file.key not in record.paths:
                continue
            if stays and stays(record):
                self.notices.append(f"{file.name}: what it gave before stays as well ({record.part}).")
                continue
            storage.move_path(self.con, record, file.key, None)
            if not record.paths:
                self.forget(record)


@contextmanager
def ingesting(
    warehouse: PathLike,
    source: str,
    paths: Paths,
    options: Mapping[str, object],
    memory_gb: float,
    progress: Progress,
    *,
    dry_run: bool = False,
) -> Iterator[Ledger]:
    """One transaction over the files at `paths`.

    A dry run is the same work in an empty warehouse that is thrown away, so it reads a file just as the
    real one would. `warehouse` is not opened.
    """
    keep_freed_memory()
    with ExitStack() as stack:
        files = stack.enter_context(found_files(paths))
        if dry_run:
            warehouse = stack.enter_context(scratch_folder()) / "dry-run.duckdb"
        con = stack.enter_context(writing(warehouse, create=True, memory_gb=memory_gb))
        yield Ledger(stack.enter_context(scratch_space(con)), source, options, files, progress, dry_run)


def _usable_rows(file: FileSummary) -> int:
    """Rows that another file also holds were fit for use."""
    return file.rows_used + sum(each.rows for each in file.rejects if each.reason in (IDENTICAL, SUPERSEDED))
