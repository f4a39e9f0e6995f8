"""Panels and charts as SVG and PDF. Margins are fixed in inches, which is faster than a layout engine."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from matplotlib import style
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from flexdata.core.files import atomic_output
from flexdata.report.drawing.blocks import Chart, Panel
from flexdata.report.drawing.palette import GRID_COLOUR, INK, MUTED, WARNING, SeriesStyle
from flexdata.report.formatting import escape_unprintable, synthetic_text

# On a phone 380 px wide, a panel of this width shows 9 pt text at 12 px.
PANEL_WIDTH_IN = 3.6
_TITLE_IN, _X_LABEL_IN, _GAP_IN, _LINE_IN, _HEADING_IN, _EDGE_IN = 0.34, 0.48, 0.16, 0.18, 0.34, 0.06
_LETTERS_PER_IN = 14
_STYLE = {
    "text.parse_math": False,
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.labelsize": 8.5,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 9),
    "grid.color": GRID_COLOUR,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "flexdata",
    "pdf.fonttype": 42,
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in (("labelsize", 8.5), ("color", MUTED))},
}
# Text is measured in DejaVu Sans. These are narrower, so whatever fits there fits in them.
_SVG_FONTS = "font-family: Helvetica, Arial, 'Liberation Sans', 'DejaVu Sans', sans-serif"


@contextmanager
def report_style() -> Iterator[None]:
    """Use the report's matplotlib settings in place of the user's, for the length of the block."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def panel_images(chart: Chart) -> list[bytes]:
    """The SVG of each panel on the page. Panels are labelled only if their synthetic inputs differ."""
    mixed = any(panel.synthetic != chart.synthetic for panel in chart.page_panels)
    with report_style():
        return [_svg(panel_figure(panel, mixed and bool(panel.synthetic))) for panel in chart.page_panels]


def chart_files(chart: Chart) -> dict[str, bytes]:
    """The contents of a chart's files, by their endings."""
    with report_style():
        figure, pdf = chart_figure(chart), io.BytesIO()
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None, "Title": chart.title})
        return {"svg": _svg(figure), "pdf": pdf.getvalue()}


def write_files(folder: Path, stem: str, contents: Mapping[str, bytes]) -> list[Path]:
    """Write each of `contents` to `folder/stem.ENDING`, and return the paths."""
    files = {folder / f"{stem}.{ending}": content for ending, content in contents.items()}
    for file, content in files.items():
        with atomic_output(file) as scratch:
            scratch.write_bytes(content)
    return list(files)


def panel_figure(panel: Panel, labelled: bool) -> Figure:
    """One panel as a figure. If `labelled`, a last line names its synthetic inputs."""
    height_in = _height_in(panel) + (_LINE_IN if labelled else 0)
    figure = Figure((PANEL_WIDTH_IN, height_in))
    _draw_panel(figure, panel, 0, 0)
    if labelled:
        _draw_text(figure, _EDGE_IN, height_in - _EDGE_IN, synthetic_text(panel.synthetic), 8, WARNING)
    return figure


def chart_figure(chart: Chart) -> Figure:
    """A whole chart as one figure, with its title, its footnote and any stale or synthetic warning."""
    columns = {1: 1, 2: 2, 4: 2}.get(len(chart.panels), 3)
    width_in = columns * PANEL_WIDTH_IN
    rows = [chart.panels[first : first + columns] for first in range(0, len(chart.panels), columns)]
    heights_in = [max(map(_height_in, row)) for row in rows]
    heading = textwrap.wrap(chart.title, int(width_in * 10))
    notes = [(chart.footnote, MUTED)]
    if chart.stale:
        notes.append(("Stale: the data has changed since.", WARNING))
    if chart.synthetic:
        notes.append((f"{synthetic_text(chart.synthetic)}.", WARNING))
    letters = int(width_in * _LETTERS_PER_IN)
    lines = [
        (line, colour) for text, colour in notes for line in textwrap.wrap(escape_unprintable(text), letters)
    ]
    top_in = _HEADING_IN + _LINE_IN * (len(heading) - 1)
    figure = Figure((width_in, top_in + sum(heights_in) + _LINE_IN * len(lines) + _EDGE_IN))
    _draw_text(figure, _EDGE_IN, top_in - 0.1, "\n".join(heading), 11, INK, bold=True)
    for row, height_in in zip(rows, heights_in, strict=True):
        for column, panel in enumerate(row):
            _draw_panel(figure, panel, column * PANEL_WIDTH_IN, top_in)
        top_in += height_in
    for index, (line, colour) in enumerate(lines, start=1):
        _draw_text(figure, _EDGE_IN, top_in + index * _LINE_IN - 0.03, line, 8.5, colour)
    return figure


def _legend_columns(panel: Panel) -> int:
    column_in = 0.52 + max((len(label) for label, _ in panel.legend), default=0) / _LETTERS_PER_IN
    return max(int(PANEL_WIDTH_IN / column_in), 1)


def _heading_in(panel: Panel) -> float:
    return _TITLE_IN + _LINE_IN if panel.subtitle else _TITLE_IN


def _height_in(panel: Panel) -> float:
    legend_rows = math.ceil(len(panel.legend) / _legend_columns(panel))
    plots_in = sum(panel.heights_in) + _GAP_IN * (len(panel.heights_in) - 1)
    bottom_in = _EDGE_IN if legend_rows else 0
    return _heading_in(panel) + plots_in + _X_LABEL_IN + legend_rows * _LINE_IN + bottom_in


def _draw_panel(figure: Figure, panel: Panel, left_in: float, top_in: float) -> None:
    """Draw a panel at a position in inches from the figure's top left corner."""
    width_in, height_in = figure.get_size_inches()
    _draw_text(figure, left_in + _EDGE_IN, top_in + 0.2, panel.title, 9, INK, bold=True)
    if panel.subtitle:
        _draw_text(figure, left_in + _EDGE_IN, top_in + 0.2 + _LINE_IN, panel.subtitle, 8.5, MUTED)
    left = (left_in + panel.left_in) / width_in
    width = (PANEL_WIDTH_IN - panel.left_in - panel.right_in) / width_in
    down_in, stack = top_in + _heading_in(panel) - _GAP_IN, []
    for plot_in in panel.heights_in:
        down_in += _GAP_IN + plot_in
        stack.append(figure.add_axes((left, 1 - down_in / height_in, width, plot_in / height_in)))
    panel.draw(*stack)
    for axes in stack[:-1]:
        axes.set_xlabel("")
        axes.tick_params(labelbottom=False)
    for axes in stack:
        middle = axes.get_position().intervaly.mean()
        axes.yaxis.set_label_coords((left_in + _EDGE_IN) / width_in, middle, figure.transFigure)
        axes.yaxis.label.set_verticalalignment("top")
    if panel.legend:
        below_plots = (left_in + PANEL_WIDTH_IN / 2) / width_in, 1 - (down_in + _X_LABEL_IN) / height_in
        figure.legend(
            [_legend_handle(style) for _, style in panel.legend],
            [label for label, _ in panel.legend],
            loc="upper center",
            bbox_to_anchor=below_plots,
            ncols=_legend_columns(panel),
            borderaxespad=0,
            borderpad=0,
            columnspacing=1.1,
            handlelength=2.4,
            handletextpad=0.5,
            labelspacing=0.4,
        )


def _legend_handle(style: SeriesStyle) -> Artist:
    return Patch(color=style.colour) if style.area else Line2D([], [], **style.line_kwargs(marked=True))


def _draw_text(
    figure: Figure, left_in: float, down_in: float, text: str, size: float, colour: str, *, bold: bool = False
) -> None:
    width_in, height_in = figure.get_size_inches()
    weight = "bold" if bold else "normal"
    figure.text(left_in / width_in, 1 - down_in / height_in, text, size=size, color=colour, weight=weight)


def _svg(figure: Figure) -> bytes:
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    text = buffer.getvalue()
    return re.sub(r"<[^>]+>\s*", _minify_tag, text[text.index("<svg") :]).encode()


def _minify_tag(match: re.Match[str]) -> str:
    tag = re.sub(r"\s+", " ", match[0].rstrip())
    if tag.startswith("<text"):
        return re.sub(r"font-family: [^;\"]+", _SVG_FONTS, tag)
    # A hundredth of a point is finer than any printer.
    return re.sub(r"(\d\.\d\d)\d+", r"\1", tag) if tag.startswith(("<path", "<use")) else tag
