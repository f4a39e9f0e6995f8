"""Print an ingest's summary: the rows read, the decisions made, the rejects and the coverage."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from os.path import commonprefix, sep
from typing import TYPE_CHECKING

from flexdata.cli.output import notify, print_json, print_table, say
from flexdata.report.formatting import counted, flagged

if TYPE_CHECKING:
    from flexdata.ingest import Coverage, Decision, FileSummary, IngestSummary

_METERED = ("load", "pv")
_MAX_FILES = 30
_MAX_REJECTS = 15


def show_summary(summary: "IngestSummary", *, as_json: bool) -> None:
    notify(summary.notices)
    if as_json:
        print_json(asdict(summary) | {"synthetic": summary.synthetic})
        return
    read = [file for file in summary.files if not file.unchanged]
    if unchanged := [file.file for file in summary.files if file.unchanged]:
        which = unchanged[0] if len(unchanged) == 1 else f"{len(unchanged):,} files"
        say(f"Skipped {which}: already ingested, and unchanged.")
    if read:
        folder = commonprefix([file.file for file in read]).rpartition(sep)[0]  # noqa: RUF071
        if folder:
            read = [replace(file, file=file.file.removeprefix(folder + sep)) for file in read]
        _show_files(f"Read from {folder}" if folder else "Read", read)
        _show_decisions(read)
        _show_rejects(read)
    say()
    if summary.first_rows:
        rows = [[_shown(value) for value in row.values()] for row in summary.first_rows]
        print_table("The first rows, as understood", list(summary.first_rows[0]), rows)
        say()
    show_coverage("These files hold" if summary.dry_run else "The warehouse now holds", summary.coverage)
    if summary.usable_grid_days is not None:
        say(f"Usable days, with price, carbon and temperature for every hour: {summary.usable_grid_days:,}")
    if summary.synthetic:
        say("This data is synthetic, and so will be every result that rests on it.")
    if summary.dry_run:
        say("This was a dry run, so nothing was stored.")


def show_coverage(title: str, coverage: Sequence["Coverage"]) -> None:
    rows = []
    for each in coverage:
        kind = flagged(each.kind, "synthetic", each.synthetic)
        of = "" if each.source == "grid" else counted(each.count, "home" if each.kind in _METERED else "car")
        dates = f"{each.first_date} to {each.last_date}" if each.first_date else ""
        hours = (each.hours, each.partial_hours, each.filled_hours, each.gap_hours)
        rows.append([each.source, kind, of, dates, *(f"{total:,}" for total in hours)])
    print_table(title, ["source", "kind", "of", "dates", "hours", "partial", "filled", "gaps"], rows)


def _shown(value: object) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _show_files(title: str, files: Sequence["FileSummary"]) -> None:
    def counts(some: Sequence["FileSummary"]) -> list[str]:
        figures = ((each.rows_read, each.rows_used, each.rows_rejected, each.rows_skipped) for each in some)
        return [f"{sum(column):,}" for column in zip(*figures, strict=True)]

    rows = [[file.file, *counts([file])] for file in files[:_MAX_FILES]]
    if rest := files[_MAX_FILES:]:
        rows.append([f"{len(rest):,} more files", *counts(rest)])
    if len(files) > 1:
        rows.append(["in all", *counts(files)])
    print_table(title, ["file", "rows read", "used", "rejected", "skipped"], rows)


def _show_decisions(files: Sequence["FileSummary"]) -> None:
    """Print each decision once for all the files that share it, with the first file's reason."""
    alike: dict[tuple[str, str, bool], list[tuple[str, Decision]]] = {}
    for file in files:
        for each in file.decisions:
            key = each.topic, each.choice, "assumed" in each.why
            alike.setdefault(key, []).append((file.file, each))
    if alike:
        say()
    for _, ((name, first), *others) in sorted(alike.items(), key=lambda item: item[0][0]):
        where = "" if len(files) == 1 else f" [{name}{f' and {len(others):,} more' if others else ''}]"
        say(f"{first.topic.capitalize()}: {first.choice} ({first.why}){where}")


def _show_rejects(files: Sequence["FileSummary"]) -> None:
    every = [(each, file.file) for file in files for each in file.rejects]
    every.sort(key=lambda pair: (pair[0].skipped, -pair[0].rows))
    if every:
        say()
    for reject, name in every[:_MAX_REJECTS]:
        rows = counted(reject.rows, "row") + (f" of {name}" if len(files) > 1 else "")
        verb = "Skipped" if reject.skipped else "Rejected"
        say(f"{verb} {rows}: {reject.reason} (such as: {reject.example})")
    if len(every) > _MAX_REJECTS:
        say(f'For the other {len(every) - _MAX_REJECTS:,}, run: flexdata sql "FROM rejects"')
