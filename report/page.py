"""Sections as one HTML page that needs no script and no other file."""

import base64
import html
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files

from flexdata.core.version import flexdata_version
from flexdata.report.drawing.blocks import Block, Chart, Definitions, Note, Section, Table, Tile, Tiles
from flexdata.report.drawing.palette import STYLES
from flexdata.report.formatting import counted, escape_unprintable, synthetic_text

_TITLE = "Flexible homes: a flexdata report"
_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_NUMERIC_CELL = re.compile(r"n/a|\N{MINUS SIGN}?\d[\d,.]*%?( \(.*\))?|")
_SHORT, _LONG = 12, 28
_CREDIT = (
    "The household model and the Q-learning strategies follow Charbonnier, Morstyn and McCulloch, “Scalable "
    "multi-agent reinforcement learning for distributed control of residential energy flexibility”, Applied "
    "Energy 314 (2022)."
)


def page_html(sections: Sequence[Section], images: Mapping[str, Sequence[bytes]]) -> str:
    """The page's HTML. `images` holds the SVG of each panel, under the name of its chart."""
    style = (files("flexdata.report") / "page.css").read_text(encoding="utf-8")
    body = "".join(_section(section, images) for section in sections)
    return f"""<!DOCTYPE html>
<html lang="en-GB">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_SECURITY_POLICY}">
<title>{_TITLE}</title>
<style>{style}</style>
</head>
<body>
<header><h1>{_TITLE}</h1></header>
<main>
{body}</main>
<footer><p>Made by flexdata {_escape(flexdata_version())}. {_CREDIT}</p></footer>
</body>
</html>
"""


def _escape(text: str) -> str:
    return html.escape(escape_unprintable(text))


def _prose(text: str) -> str:
    """Escaped text in which a number stays on one line with its unit, and commands are set as code."""
    joined = re.sub(r"(?<=\d) (?=(p|kWh?|°C)\b)", "&nbsp;", _escape(text))
    return re.sub(r"`(flexdata [^`]+)`", r"<code>\1</code>", joined)


def _section(section: Section, images: Mapping[str, Sequence[bytes]]) -> str:
    title = f"<h2>{_escape(section.title)}</h2>"
    blocks = "\n".join(_block(block, images) for block in section.blocks)
    if not section.summary:
        return f'<section id="{section.anchor}">\n{title}\n{blocks}\n</section>\n'
    # Folding a section must not hide its warnings.
    tags = ""
    if any(isinstance(block, Chart | Table) and block.synthetic for block in section.blocks):
        tags += _tag("Synthetic")
    if any(isinstance(block, Note) and block.kind == "warning" for block in section.blocks):
        tags += _tag("Has a warning")
    return (
        f'<section id="{section.anchor}" class="folded"><details><summary>{title}'
        f"<span>{_prose(section.summary)}{tags}</span></summary>\n{blocks}\n</details></section>\n"
    )


def _block(block: Block, images: Mapping[str, Sequence[bytes]]) -> str:
    match block:
        case Note(text, kind):
            return f'<p class="note {kind}">{_prose(text)}</p>'
        case Tiles(items):
            return f'<ul class="tiles">{"".join(map(_tile, items))}</ul>'
        case Definitions(items):
            return f"<dl>{''.join(_definition(*item) for item in items)}</dl>"
        case Table():
            return _table(block)
        case Chart():
            return _chart(block, images[block.name])
        case _:
            return f"<p>{_prose(block)}</p>"


def _tile(tile: Tile) -> str:
    topic = f"<small>{_escape(tile.topic)}</small> " if tile.topic else ""
    return f'<li class="{tile.tone}">{topic}<b>{_escape(tile.value)}</b> {_prose(tile.what)}</li>'


def _definition(term: str, text: str) -> str:
    swatch = f'<i style="background: {STYLES[term].colour}"></i>' if term in STYLES else ""
    kind = "name" if swatch else "point"
    return f'<div class="{kind}"><dt>{swatch}{_escape(term)}</dt> <dd>{_prose(text)}</dd></div>'


def _tags(synthetic: Sequence[str], stale: bool = False) -> str:
    return (_tag(synthetic_text(synthetic)) if synthetic else "") + (_tag("Stale") if stale else "")


def _tag(label: str) -> str:
    return f' <span class="tag">{label}</span>'


def _chart(chart: Chart, images: Sequence[bytes]) -> str:
    panels = "\n".join(
        f'<img alt="{_escape(panel.alt)}" src="data:image/svg+xml;base64,{base64.b64encode(image).decode()}">'
        for panel, image in zip(chart.page_panels, images, strict=True)
    )
    caption = chart.caption
    if more := len(chart.panels) - len(images):
        caption += f" `flexdata report --figures DIR` saves this with {counted(more, 'more panel')}."
    return (
        f'<figure id="figure-{chart.name}" class="of-{len(images)}">'
        f"<h3>{_escape(chart.title)}{_tags(chart.synthetic, chart.stale)}</h3>\n"
        f'<div class="panels">{panels}</div>\n'
        f"<figcaption>{_prose(caption)} {_escape(chart.footnote)}</figcaption></figure>"
    )


def _table(table: Table) -> str:
    kinds = [_column_kind([row[index] for row in table.rows]) for index in range(len(table.headers))]

    def cells(tag: str, row: Sequence[str]) -> str:
        inner = (
            f'<{tag} class="{kind}">{_escape(cell)}</{tag}>' for kind, cell in zip(kinds, row, strict=True)
        )
        return f"<tr>{''.join(inner)}</tr>"

    body = "\n".join(cells("td", row) for row in table.rows)
    grid = (
        f'<div class="scroll" tabindex="0" role="region" aria-label="{_escape(table.title)}"><table>'
        f"<thead>{cells('th', table.headers)}</thead><tbody>{body}</tbody></table></div>"
    )
    title = _escape(table.title) + _tags(table.synthetic)
    return (
        f"<details><summary>{title}</summary>{grid}</details>" if table.folded else f"<h3>{title}</h3>{grid}"
    )


def _column_kind(cells: Sequence[str]) -> str:
    if all(_NUMERIC_CELL.fullmatch(cell) for cell in cells):
        return "number"
    longest = max(map(len, cells))
    return "short" if longest <= _SHORT else "long" if longest > _LONG else "medium"
