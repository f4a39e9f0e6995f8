"""`figures`: a study as the paper shows it, each figure as a PDF beside the CSV of its numbers."""

from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from flexdata.core.errors import FlexdataError, whole
from flexdata.core.files import PathLike, atomic_output, refuse_overwrite
from flexdata.learn.results.outcomes import value_text
from flexdata.learn.results.storing import collect_pending
from flexdata.report.drawing.blocks import Chart
from flexdata.report.drawing.figures import chart_files
from flexdata.report.sections.study.bands import SAVING
from flexdata.report.sections.study.costs import cost_parts, costs_chart
from flexdata.report.sections.study.homes import homes_chart
from flexdata.report.sections.study.sweep import sweep_chart
from flexdata.report.stored.study import StoredStudy, read_stored_study
from flexdata.warehouse.connection import Connection, reading


@dataclass(frozen=True)
class StudyFigures:
    """The `files` that were written. `synthetic` names the synthetic kinds of data behind the study."""

    study_id: int
    files: tuple[Path, ...]
    notices: tuple[str, ...]
    synthetic: tuple[str, ...]


def write_figures(warehouse: PathLike, out: PathLike, *, study: int | None = None) -> StudyFigures:
    """Draw a stored study: `saving-by-homes`, `cost-breakdown` and, if it swept any setting, `sweep`.

    Args:
        warehouse: A warehouse on which `compare` has been run.
        out: The folder to write to. Each figure is a PDF, and a CSV of the same name.
        study: The study's id. By default, the latest that has finished a repeat.

    Returns:
        The files written, and notices of a study that is stale or unfinished.
    """
    collect_pending(warehouse)
    with reading(warehouse) as con:
        stored = read_stored_study(con, _find_study(con, study))
    savings = stored.summary.results.select(
        "strategy", "structure", "homes", f"^(.*_quartile_|median_)?{SAVING}$"
    )
    figures = [(homes_chart(stored), savings), (costs_chart(stored), cost_parts(stored))]
    notices = stored.warnings
    if stored.whole.sweep:
        figures.append((sweep_chart(stored), _swept_rows(stored)))
        notices.append(f"saving-by-homes and cost-breakdown are for {stored.first_settings} alone.")
    refuse_overwrite([Path(out, f"{chart.name}.{end}") for chart, _ in figures for end in ("pdf", "csv")], {})
    files = [file for chart, rows in figures for file in _write(chart, rows, stored, Path(out))]
    return StudyFigures(stored.whole.study_id, tuple(files), tuple(notices), stored.synthetic)


def _find_study(con: Connection, asked: int | None) -> int:
    rows = con.execute("SELECT DISTINCT study_id FROM trials WHERE study_id IS NOT NULL ORDER BY 1")
    ids: list[int] = [row[0] for row in rows.fetchall()]
    if not ids:
        raise FlexdataError(
            "No study has finished a repeat. Run `flexdata compare --preset replication` first."
        )
    study_id = ids[-1] if asked is None else whole("study", asked)
    if study_id not in ids:
        raise FlexdataError(f"Study {study_id} has no results. Choose from: {', '.join(map(str, ids))}.")
    return study_id


def _swept_rows(stored: StoredStudy) -> pl.DataFrame:
    """Values are as they would be typed, since a CSV cell cannot hold a list."""
    rows = stored.whole.to_frame()
    return rows.with_columns(
        pl.Series(key, list(map(value_text, rows[key].to_list()))) for key in stored.whole.sweep
    )


def _write(chart: Chart, rows: pl.DataFrame, stored: StoredStudy, folder: Path) -> list[Path]:
    """With no page around it, a figure carries its own caption, and each row its own label."""
    alone = replace(chart, basis=f"{chart.caption.replace('`', '')} {chart.basis}")
    labelled = rows.with_columns(
        repeats=stored.whole.repeats, synthetic=pl.lit("+".join(stored.synthetic) or None, pl.String)
    )
    contents = {
        folder / f"{chart.name}.pdf": chart_files(alone)["pdf"],
        folder / f"{chart.name}.csv": labelled.write_csv().encode(),
    }
    for file, content in contents.items():
        with atomic_output(file) as scratch:
            scratch.write_bytes(content)
    return list(contents)
