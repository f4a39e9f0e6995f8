"""The ledger of one ingest: which files to read, what they replace, and the summary at the end."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import TypeAlias

from flexdata.core.files import PathLike
from flexdata.core.progress import Progress
from flexdata.core.scratch import scratch_folder
from flexdata.ingest import file_records
from flexdata.ingest.coverage import read_coverage
from flexdata.ingest.file_records import IDENTICAL, SUPERSEDED, Entry, Record, as_flags, no_usable_row
from flexdata.ingest.options import BOTH_ENDS
from flexdata.ingest.summary import IngestSummary
from flexdata.ingest.synthetic import retire_household_stand_ins
from flexdata.ingest.tables.files.discovery import (
    OtherQuantityError,
    Paths,
    RawFile,
    WrongKindError,
    found_files,
)
from flexdata.ingest.tables.scanner import Block
from flexdata.ingest.tables.sql import Scratch
from flexdata.ingest.tables.times.stamps import PLAIN_DATES
from flexdata.ingest.tables.times.zones import OWN_OFFSETS
from flexdata.ingest.tables.values import listed
from flexdata.warehouse.connection import writing
from flexdata.warehouse.tables import scalar

__all__ = ["IDENTICAL", "SUPERSEDED", "Entry", "Ledger", "Record", "ingesting", "no_usable_row"]

_Stays: TypeAlias = Callable[[Record], bool] | None

_REJECTED_SHARE_TO_WARN = 0.2
_FIRST_ROWS = 6
# For an option, the decision which shows that a file overruled it, and the notice.
_OVERRULED = {
    "timezone": (
        OWN_OFFSETS,
        "--timezone was not used, as the stamps give their own zone. If that is wrong, save them as plain "
        "dates and times, and ingest the file again.",
    ),
    "stamps": (BOTH_ENDS, "--stamps was not used, as each row gives both its start and its end."),
}


class Ledger:
    """The state of one ingest. `replaced` holds the ids of the files whose data the reader must delete.

    A file replaces all that it gave before, unless it is read in several `part`s, such as two columns. The
    reader then passes `stays`, which tells whether an earlier record of the file is kept beside the new one.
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
        self.records = file_records.read_records(self.con, source)
        self._files_by_notice: dict[str, list[str]] = {}
        self._superseded_before = file_records.superseded_rows(self.con)
        self._reported: dict[str, int] = {}
        self._passed_over: list[WrongKindError] = []
        self._next_id: int = scalar(self.con, "SELECT coalesce(max(file_id), 0) + 1 FROM files")
        self._bytes_done: dict[str, float] = {}
        self._total_bytes = sum(file.size for file in files)

    def read_each(
        self, read: Callable[[RawFile], None], may_skip: Callable[[RawFile], bool] | None = None
    ) -> None:
        """Call `read` on each file that is new or has changed.

        A file of the wrong kind stops the ingest. It is skipped instead if it holds another quantity, such as
        gas, or if `may_skip` allows. By default that allows files that may be documentation.
        """
        for file in self.files:
            unmodified = (each for each in self.records if each.paths.get(file.key) == file.signature)
            try:
                if record := next(filter(self._is_current, unmodified), None) or self.earlier_read(file):
                    self.skip(file, record)
                else:
                    read(file)
            except WrongKindError as error:
                allowed = may_skip(file) if may_skip else file.may_be_notes
                if not allowed and not isinstance(error, OtherQuantityError):
                    raise
                self._passed_over.append(error)

    def earlier_read(self, file: RawFile, part: str | None = "") -> Record | None:
        """The record of these same contents, read by this release with these same options."""
        alike = (each for each in self.records if self._is_current(each) and part in (None, each.part))
        return next((each for each in alike if each.has_contents_of(file)), None)

    def skip(self, file: RawFile, record: Record, stays: _Stays = None) -> None:
        if record.paths.get(file.key) != file.signature:
            self._forget_path(file, [each for each in self.records if each is not record], stays)
            file_records.move_path(self.con, record, file.key, file.signature)
        self._reported[file.name] = record.file_id
        self.report_progress(file, 1.0)

    def begin(self, file: RawFile, part: str = "", stays: _Stays = None) -> Entry:
        """Open an entry for a file, and mark what it gave before as replaced."""
        for record in list(self.records):
            if record.part == part and not (stays and stays(record)) and record.has_contents_of(file):
                self.forget(record, file)
        self._forget_path(file, list(self.records), stays)
        self._next_id += 1
        return Entry(file, self._next_id - 1, part)

    def end(self, entry: Entry) -> None:
        """Record that the entry's file has been read."""
        file, kinds = entry.file, sorted(entry.kinds)
        read = (file.digest(), file.head_digest, self.options, entry.part, file_records.reader_version())
        self.records.append(Record(entry.file_id, file.key, kinds, *read, {file.key: file.signature}))
        self.entries.append(entry)
        self._reported[file.name] = entry.file_id
        self.report_progress(file, 1.0)

    def forget(self, record: Record, successor: RawFile | None = None) -> None:
        """Mark an earlier read as replaced, and say what is lost if `successor` is read in its place."""
        self.records.remove(record)
        self.replaced.add(record.file_id)
        if successor is None:
            return
        lost, flags = f"the {' and '.join(record.kinds) or self.source} data", as_flags(record.options)
        if not record.has_contents_of(successor):
            fix = f"To get that back, save the earlier version under another name and ingest it with {flags}."
            self.notify(successor, f"it has changed, and replaces {lost} that it gave before. {fix}")
        elif flags != as_flags(self.options):
            origin = "it" if record.file == successor.key else f"its copy {record.file}"
            fix = f"To get that back, ingest it again with {flags}."
            self.notify(successor, f"this replaces {lost} that {origin} gave before. {fix}")

    def notify(self, file: RawFile, notice: str) -> None:
        """Add a notice about a file. Files with the same notice share one line."""
        self._files_by_notice.setdefault(notice, []).append(file.name)

    def retire(self, file_ids: set[int], notices: list[str]) -> None:
        """Forget stand-ins that real data replaces."""
        self.replaced |= file_ids
        self.notices += notices

    def report_progress(self, file: RawFile, share_done: float) -> None:
        self._bytes_done[file.key] = share_done * file.size
        self.progress(f"Reading {self.source} files", sum(self._bytes_done.values()), self._total_bytes)

    def count_rows(self, entry: Entry, block: Block) -> None:
        entry.rows_read += block.rows_read
        for reject in block.rejects:
            entry.reject(*reject)
        self.report_progress(entry.file, block.share_done)

    def close(self, *, first_rows: str, may_be_all_skipped: bool = False) -> IngestSummary:
        """Record the step, if there was one, and refuse it if a file gave nothing.

        Args:
            may_be_all_skipped: Whether to let through a file whose rows are valid but not needed.
            first_rows: A query of what was stored, in order. A dry run shows its first rows.
        """
        if not self._reported:
            raise self._passed_over[0]
        real_kinds = {kind for entry in self.entries if not entry.synthetic for kind in entry.kinds}
        self.retire(*retire_household_stand_ins(self.con, real_kinds))
        for entry in self.entries:
            self._close_decisions(entry)
        step_id = None
        if self.entries or self.replaced:
            step_id = file_records.store_entries(
                self.con, self.source, self.options, self.entries, self.replaced
            )
        just_read = {entry.file.name for entry in self.entries}
        files = tuple(file_records.file_summaries(self.con, self._reported, just_read))
        for file in (each for each in files if not each.unchanged):
            repeated = sum(each.rows for each in file.rejects if each.reason in (IDENTICAL, SUPERSEDED))
            valid, needed = file.rows_used + repeated, file.rows_read - file.rows_skipped
            if not valid and not (may_be_all_skipped and file.rows_skipped and not file.rows_rejected):
                raise no_usable_row(file.file, file.rejects)
            if (lost := needed - valid) > _REJECTED_SHARE_TO_WARN * needed:
                self.notices.append(f"{file.file}: {lost:,} of its {file.rows_read:,} rows were rejected.")
        for notice, names in self._files_by_notice.items():
            self.notices.append(f"{listed(dict.fromkeys(names), 3, width=500)}: {notice}")
        self._report_superseded()
        self.notices += [f"Passed over: {error}" for error in self._passed_over]
        coverage = tuple(read_coverage(self.con, self.source))
        summary = IngestSummary(self.source, step_id, files, coverage, tuple(dict.fromkeys(self.notices)))
        if not self.dry_run:
            return summary
        rows = self.con.sql(first_rows).limit(_FIRST_ROWS)
        shown = tuple(dict(zip(rows.columns, row, strict=True)) for row in rows.fetchall())
        return replace(summary, step_id=None, dry_run=True, first_rows=shown)

    def _close_decisions(self, entry: Entry) -> None:
        """Drop the decisions that say nothing new, and name each option that the file overruled."""
        decisions = list(dict.fromkeys(entry.decisions))
        # A reshaped table has plain dates, and may have offsets, whatever the file had.
        for plain in (PLAIN_DATES, OWN_OFFSETS):
            if any(each.topic == plain.topic and each != plain for each in decisions):
                decisions = [each for each in decisions if each != plain]
        entry.decisions = decisions
        for option, (decision, notice) in _OVERRULED.items():
            if decision in decisions and json.loads(self.options).get(option):
                self.notify(entry.file, notice)

    def _report_superseded(self) -> None:
        """Say which files of earlier ingests have just lost meter readings to a later file."""
        for (file_id, path), rows in file_records.superseded_rows(self.con).items():
            lost = rows - self._superseded_before.get((file_id, path), 0)
            if lost > 0 and file_id not in {entry.file_id for entry in self.entries}:
                self.notices.append(
                    f"{lost:,} readings of {path} were replaced by other values for the same home and times. "
                    "To get them back, ingest the later file again as another home, or without those rows."
                )

    def _is_current(self, record: Record) -> bool:
        return record.options == self.options and record.read_by == file_records.reader_version()

    def _forget_path(self, file: RawFile, records: list[Record], stays: _Stays) -> None:
        for record in records:
            if file.key not in record.paths:
                continue
            if stays and stays(record):
                self.notices.append(f"{file.name}: what it gave before stays as well ({record.part}).")
                continue
            file_records.move_path(self.con, record, file.key, None)
            if not record.paths:
                self.forget(record, file)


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
    # Freeing one large block makes glibc reuse such blocks, and not map fresh pages for every chunk and
    # array. Its mmap threshold rises to the largest block, below 32 MiB, that was freed: see mallopt(3).
    bytes(31 * 2**20)
    with ExitStack() as stack:
        files = stack.enter_context(found_files(paths))
        if dry_run:
            warehouse = stack.enter_context(scratch_folder()) / "dry-run.duckdb"
        con = stack.enter_context(writing(warehouse, create=True, memory_gb=memory_gb))
        # A path may be read again with new contents within the same second.
        con.execute("SET enable_external_file_cache = false")
        # Joins here are written with the large side first. DuckDB cannot judge the size of `sql.values`.
        con.execute("SET disabled_optimizers = 'join_order,build_side_probe_side'")
        scratch = Scratch(con, stack.enter_context(scratch_folder()))
        yield Ledger(scratch, source, options, files, progress, dry_run)
