"""The building blocks of a report. Their text is plain, and is escaped when it is written out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from flexdata.report.drawing.palette import SeriesStyle

PLOT_HEIGHT_IN = 1.75
Tone: TypeAlias = Literal["plain", "good", "bad"]


@dataclass(frozen=True)
class Panel:
    """A plot as wide as a phone. `draw` is given one set of axes for each height, stacked on a shared x.

    `left_in` and `right_in` are the margins that hold the axes' labels.
    """

    title: str
    alt: str
    draw: Callable[..., None]
    synthetic: tuple[str, ...]
    legend: Sequence[tuple[str, SeriesStyle]] = ()
    heights_in: tuple[float, ...] = (PLOT_HEIGHT_IN,)
    left_in: float = 0.66
    right_in: float = 0.22
    subtitle: str = ""


@dataclass(frozen=True)
class Chart:
    """A figure. The page lets its panels flow to fit the screen; a saved file sets them in a grid.

    `name` is the stem of its files, and `footnote` names the run or data behind it. With `on_page`, the
    page shows only that many panels, and the saved files show all.
    """

    name: str
    title: str
    caption: str
    panels: Sequence[Panel]
    footnote: str = ""
    stale: bool = False
    on_page: int | None = None

    @property
    def page_panels(self) -> Sequence[Panel]:
        return self.panels[: self.on_page]

    @property
    def synthetic(self) -> tuple[str, ...]:
        return tuple(sorted({kind for panel in self.panels for kind in panel.synthetic}))


@dataclass(frozen=True)
class Table:
    """A `folded` table opens on a click."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    synthetic: tuple[str, ...] = ()
    folded: bool = False


@dataclass(frozen=True)
class Note:
    """A paragraph that stands out. Warnings are also returned to the caller."""

    text: str
    kind: Literal["headline", "lede", "synthetic", "warning", "hint"] = "hint"


class Tile(NamedTuple):
    """A large figure between its topic and what it is. `tone` says whether it is good news."""

    value: str
    what: str
    topic: str = ""
    tone: Tone = "plain"


@dataclass(frozen=True)
class Tiles:
    """A row of large figures."""

    items: Sequence[Tile]


@dataclass(frozen=True)
class Definitions:
    """A definition list: pairs of a term and its text. A controller's name gets its colour."""

    items: Sequence[tuple[str, str]]


Block: TypeAlias = str | Note | Tiles | Definitions | Table | Chart


@dataclass(frozen=True)
class Section:
    """With a `summary` it is folded: only its title and that sentence show until it is opened."""

    anchor: str
    title: str
    blocks: Sequence[Block]
    summary: str = ""
