"""The few kinds of plot that the sections share."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.days import Floats
from flexdata.report.drawing.palette import INK, MUTED, SeriesStyle
from flexdata.report.formatting import number

SAVING_LABEL = "Saving, p per home-hour"
ROW_IN = 0.23
_MIN_SHARE = 0.005
_HEATMAP_COLOURS = LinearSegmentedColormap.from_list("shares", ["#f0eff7", "#a09bcb", "#332a75"])


def label_hours(axes: Axes, first_hour: int = 0) -> None:
    """A day along the x axis, which counts hours from `first_hour`."""
    axes.set_xlim(0, HOURS_PER_DAY)
    quarters = step_edges(4)
    axes.set_xticks(quarters, [f"{hour:02.0f}:00" for hour in (quarters + first_hour) % HOURS_PER_DAY])
    axes.set_xlabel("Time of day (UK clock)")


def label_epochs(axes: Axes, limits: tuple[float, float]) -> None:
    zero_line(axes)
    axes.set_xlabel("Epoch")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    label_y(axes, SAVING_LABEL, limits)


def label_y(axes: Axes, label: str, limits: tuple[float, float] | None = None) -> None:
    axes.set_ylabel(label)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(_tick))
    if limits:
        axes.set_ylim(limits)


def axis_limits(*values: ArrayLike, zero: bool = True, margin: float = 0.06) -> tuple[float, float]:
    """Axis limits that hold all the values, and 0 if `zero`. Panels use them to share a scale."""
    if zero:
        values = (*values, 0.0)
    flat = np.concatenate([np.ravel(np.asarray(part, dtype=np.float64)) for part in values])
    least, most = float(np.nanmin(flat)), float(np.nanmax(flat))
    room = (most - least if most - least > 1e-6 else 1.0) * margin
    return least - room, most + room


def step_edges(steps: int) -> Floats:
    """The hours at which a day's steps start, and its end."""
    return np.linspace(0, HOURS_PER_DAY, steps + 1)


def plot_steps(axes: Axes, values: ArrayLike, style: SeriesStyle, width: float = 1.5) -> None:
    """Plot a day's values as a staircase, with each held for its step."""
    held = np.asarray(values)
    edges, heights = step_edges(len(held)), np.append(held, held[-1])
    axes.plot(edges, heights, drawstyle="steps-post", linewidth=width, **style.line_kwargs())


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color=MUTED, linewidth=0.6, zorder=1)


def label_bar(axes: Axes, text: str, end: tuple[float, float], gap_pt: int = 3) -> None:
    axes.annotate(text, end, (gap_pt, 0), textcoords="offset points", va="center", size=8.5)


def label_rows(axes: Axes, names: Sequence[str], label: str) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0, labelcolor=INK)
    axes.spines["left"].set_visible(False)
    axes.grid(False)
    axes.axvline(0, color=MUTED, linewidth=0.6)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(_tick))
    axes.set_xlabel(label)


def draw_heatmap(axes: Axes, shares: Floats, columns: Sequence[str], rows: Sequence[str]) -> None:
    """Shares as shaded cells, with the first row on top. Percentages are written in where they fit."""
    most = max(float(np.nanmax(shares, initial=0)), _MIN_SHARE)
    axes.pcolormesh(shares, cmap=_HEATMAP_COLOURS, vmin=0, vmax=most, edgecolors="white", linewidth=0.4)
    axes.set_ylim(len(rows), 0)
    for axis, names in ((axes.xaxis, columns), (axes.yaxis, rows)):
        every = math.ceil(len(names) / 10)
        axis.set_ticks(np.arange(len(names))[::every] + 0.5, names[::every])
    hide_frame(axes)
    if max(shares.shape) <= 12:
        for row, column in np.argwhere(shares >= _MIN_SHARE):
            share = shares[row, column]
            colour = "white" if share > 0.68 * most else INK
            label = number(100 * share)
            axes.text(column + 0.5, row + 0.5, label, ha="center", va="center", size=8, color=colour)


def hide_frame(axes: Axes) -> None:
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)


def _tick(value: float, position: int) -> str:
    return f"{round(value, 9):z,.10g}".replace("-", "\N{MINUS SIGN}")
