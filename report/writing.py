"""`report`: read the warehouse once, then draw the figures and write the page."""

from dataclasses import dataclass
from pathlib import Path

from flexdata.core.files import PathLike, atomic_output, refuse_overwrite
from flexdata.core.progress import Progress, silent
from flexdata.report.drawing.blocks import Chart, Note
from flexdata.report.drawing.figures import chart_files, panel_images
from flexdata.report.outline import compose
from flexdata.report.page import page_html
from flexdata.report.sections.answer import opening
from flexdata.report.stored.contents import read_contents


@dataclass(frozen=True)
class Report:
    """A page that was written. `run_id` is None if the warehouse has no run.

    `headline` is the page's first words, `figures` are the files saved beside it, `notices` say what is
    stale or could not be shown, and `synthetic` names the synthetic kinds of data behind any part of it.
    """

    path: Path
    run_id: int | None
    headline: str
    figures: tuple[Path, ...]
    notices: tuple[str, ...]
    synthetic: tuple[str, ...]


def write_report(
    warehouse: PathLike,
    out: PathLike,
    *,
    run: int | str = "latest",
    figures: PathLike | None = None,
    progress: Progress = silent,
) -> Report:
    """Write one self-contained HTML page about whatever the warehouse holds.

    It leads with `run`, beside the other strategies that were scored on the same days.

    Args:
        warehouse: The warehouse file.
        out: The page to write.
        run: A run's id, or "latest" for the last run of `train`, or else a typical run of the last study.
        figures: A folder in which to save each figure too, as SVG and PDF.
        progress: Called with a task's name, the amount done and the total.

    Returns:
        The page's headline and warnings, and the files that were saved.
    """
    contents = read_contents(warehouse, run)
    sections = compose(contents, progress)
    blocks = [block for section in sections for block in section.blocks]
    charts = [block for block in blocks if isinstance(block, Chart)]
    images: dict[str, list[bytes]] = {}
    saved: list[Path] = []
    if figures is not None:
        names = [f"{chart.name}.{ending}" for chart in charts for ending in ("svg", "pdf")]
        refuse_overwrite([out, *(Path(figures, name) for name in names)], {})
    with atomic_output(out) as scratch:
        for chart in charts:
            images[chart.name] = panel_images(chart)
            saved += [] if figures is None else _save(chart, Path(figures))
            progress("Figures", len(images), len(charts))
        scratch.write_bytes(page_html(sections, images).encode())
    return Report(
        path=Path(out),
        run_id=contents.trial.chosen.run_id if contents.trial else None,
        headline=opening.headline(contents),
        figures=tuple(saved),
        notices=tuple(dict.fromkeys(b.text for b in blocks if isinstance(b, Note) and b.kind == "warning")),
        synthetic=contents.synthetic,
    )


def _save(chart: Chart, folder: Path) -> list[Path]:
    files = {folder / f"{chart.name}.{ending}": content for ending, content in chart_files(chart).items()}
    for file, content in files.items():
        with atomic_output(file) as scratch:
            scratch.write_bytes(content)
    return list(files)
