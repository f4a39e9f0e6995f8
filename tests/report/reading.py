"""Reading a report as its reader would."""

from html.parser import HTMLParser

from matplotlib.backends.backend_agg import FigureCanvasAgg

from flexdata.report.drawing.blocks import Chart
from flexdata.report.drawing.rendering import panel_figure, report_style
from flexdata.report.html_report import build_sections
from flexdata.report.page import page_html
from flexdata.report.stored.contents import read_contents

NAME = r"<script>$\nope{$ & 日本"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data.replace("\N{NO-BREAK SPACE}", " ")

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


def undrawn(warehouse, run="latest"):
    """The page without its images, and its charts by name. Drawing is most of the work."""
    sections = build_sections(read_contents(warehouse, run))
    charts = {b.name: b for section in sections for b in section.blocks if isinstance(b, Chart)}
    images = {name: [b""] * len(chart.page_panels) for name, chart in charts.items()}
    return Page(page_html(sections, images)), charts


def assert_legible(panel):
    """Draw a panel, and check that no text is cut off and no axis label runs into its ticks."""
    with report_style():
        figure = panel_figure(panel, bool(panel.synthetic))
        renderer = FigureCanvasAgg(figure).get_renderer()
        inked = figure.get_tightbbox(renderer)
        width_in, height_in = figure.get_size_inches()
        assert 0 <= inked.x0 < inked.x1 <= width_in, panel.title
        assert 0 <= inked.y0 < inked.y1 <= height_in, panel.title
        for axes in (axes for axes in figure.axes if axes.get_ylabel()):
            least, most = sorted(axes.get_ylim())
            ticks = [t for t in axes.get_yticklabels() if least <= t.get_position()[1] <= most]
            edge = axes.yaxis.label.get_window_extent(renderer).x1
            assert all(tick.get_window_extent(renderer).x0 > edge for tick in ticks), panel.title
