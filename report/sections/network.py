"""The street on real cables: what a feeder can host, where its voltage is worst, and its worst days."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from flexdata.core.days import Floats
from flexdata.network.check import HIGHEST_LEGAL_V, LOWEST_LEGAL_V
from flexdata.report.drawing import plots
from flexdata.report.drawing.blocks import Block, Chart, Note, Panel, Section, Table
from flexdata.report.drawing.palette import DATA, INK, MUTED, STYLES, SeriesStyle
from flexdata.report.formatting import (
    capitalised,
    counted,
    dates_text,
    day_text,
    join_words,
    number,
    scenario_text,
    truncate,
)
from flexdata.report.stored.network import StoredFeederStudy

_LEGAL_RANGE = f"{LOWEST_LEGAL_V:g} to {HIGHEST_LEGAL_V:g} V"
# From the mildest voltage to the worst. They darken in order, so they also read in grey.
_SHADES = ("#f6e8a6", "#f5b95f", "#e37b40", "#b8413d", "#7a1f4b", "#2b1238")
_LIMIT = SeriesStyle("#b3261e", (4.0, 1.8))
_SUBSTATION = SeriesStyle("#0072b2", (0.0, 1.0), "s")
_ILLEGAL = SeriesStyle(MUTED, (0.0, 1.0), "X")


def section(latest: StoredFeederStudy, hosting: StoredFeederStudy | None) -> Section:
    """The latest hosting capacity, with the map and worst days of whichever command ran last."""
    blocks: list[Block] = [
        "A feeder is the low-voltage cable that a street shares. Its voltages and currents are solved here "
        f"for each step, on all three phases. The law allows {_LEGAL_RANGE} at every home."
    ]
    if latest.stale or (hosting and hosting.stale):
        again = "hosting" if hosting and hosting.stale else "network"
        text = f"A feeder's results are stale: the data or the fit has changed. Run `flexdata {again}` again."
        blocks.append(Note(text, "warning"))
    if hosting:
        blocks.append(_hosting_chart(hosting))
    blocks += [*_notes(latest), _table(latest)]
    if latest.homes["lowest_v"].is_not_null().any():
        blocks += [_map_chart(latest), _day_chart(latest)]
    if not hosting:
        blocks.append(Note("`flexdata hosting` finds how many homes can have a car and a heat pump."))
    summary = _capacity_text(hosting) if hosting else _check_text(latest)
    return Section("network", "On real cables", blocks, summary)


def _capacity_text(study: StoredFeederStudy) -> str:
    equipment = study.capacities["equipment"][0]
    rows = study.capacities.filter(equipment=equipment).select("controller", "share").rows()
    shares = join_words(f"{share:.0%} under {name}" for name, share in rows)
    return f"The share of {_feeder_text(study)} that can have {_with_article(equipment)} is {shares}."


def _check_text(study: StoredFeederStudy) -> str:
    rows = study.checks.select("controller", "peak_cable_loading", "unsolved_steps").rows()
    peaks = join_words(
        f"{'more than can be solved' if unsolved else f'{peak:.0%} of its rating'} under {name}"
        for name, peak, unsolved in rows
    )
    return f"The cable of {_feeder_text(study)} peaks at {peaks}."


def _feeder_text(study: StoredFeederStudy) -> str:
    kind = "a synthetic feeder" if "feeder" in study.synthetic else "a feeder"
    return f"{kind}'s {counted(len(study.homes) // len(study.checks), 'home')}"


def _with_article(equipment: str) -> str:
    return equipment if equipment.startswith(("PV", "electric")) else f"a {equipment}"


def _footnote(study: StoredFeederStudy, *, dated: bool = True) -> str:
    text = f"{truncate(study.feeder, 80)} at {study.source_pu:g} pu, {scenario_text(study.scenario_name)}"
    days = f", {counted(study.days, 'day')} within {dates_text(study.first_date, study.last_date)}"
    return f"Feeder: {text}{days if dated else ''}."


def _style(controller: str) -> SeriesStyle:
    return SeriesStyle(STYLES.get(controller, DATA).colour)


def _notes(study: StoredFeederStudy) -> Iterator[Block]:
    if len(study.capacities):
        yield f"In what follows, every home has {_with_article(study.capacities['equipment'][0])}."
    if study.checks["cable_rating_assumed"].any():
        yield Note("The feeder gives no rating for its first cable, so the rating here is assumed.")
    unsolved = study.checks.filter(pl.col("unsolved_steps") > 0)
    for name, steps in unsolved.select("controller", "unsolved_steps").rows():
        yield Note(
            f"Under {name} the feeder cannot carry the power of {counted(steps, 'step')}. The voltages and "
            "loadings leave those out, so the truth is worse.",
            "warning",
        )


def _table(study: StoredFeederStudy) -> Table:
    def loading(share: float | None) -> str:
        return "n/a" if share is None else f"{share:.0%}"

    rows = []
    for row in study.checks.iter_rows(named=True):
        voltages = [number(row[name], 1) for name in ("lowest_v", "highest_v")]
        loadings = [loading(row[f"peak_{part}_loading"]) for part in ("cable", "transformer")]
        rows.append((row["controller"], *voltages, *loadings, number(row["peak_kw_per_home"], 2)))
    headers = ("Controller", "Lowest, V", "Highest, V", "Cable", "Transformer", "Peak, kW a home")
    return Table("Voltages, and peak loading against the ratings", headers, rows, study.synthetic)


def _hosting_chart(study: StoredFeederStudy) -> Chart:
    panels = []
    for (equipment,), rows in study.capacities.group_by("equipment", maintain_order=True):
        found = rows.select("controller", "share", "limited_by").rows()
        alt = f"Share of homes that can have {_with_article(equipment)}: " + ", ".join(
            f"{name} {share:.0%}, limited by {limit}" for name, share, limit in found
        )
        draw, height_in = partial(_draw_capacities, rows), 0.48 * len(rows)
        panels.append(Panel(capitalised(equipment), alt, draw, study.synthetic, heights_in=(height_in,)))
    caption = (
        "The largest share of homes that can be equipped while the voltage, the cables and the transformer "
        "keep their limits in 99% of each week's steps: in the coldest weeks for cars and heating, and the "
        "sunniest for PV. Each tick is one random choice of which homes come first, and the bar is their "
        "median."
    )
    footnote = _footnote(study, dated=False)
    return Chart("hosting", "What the feeder can host", caption, panels, footnote, study.stale)


def _draw_capacities(rows: pl.DataFrame, axes: Axes) -> None:
    for at, row in enumerate(rows.iter_rows(named=True)):
        axes.barh(at, 100 * row["share"], 0.36, color=_style(row["controller"]).colour, alpha=0.75)
        axes.vlines(100 * np.array(row["shares"]), at - 0.18, at + 0.18, INK, linewidth=0.9, clip_on=False)
        text = f"{row['share']:.0%}, limited by {row['limited_by']}"
        axes.annotate(text, (0, at - 0.18), (3, 3), textcoords="offset points", size=8.5)
    plots.label_rows(axes, rows["controller"].to_list(), "% of homes")
    axes.set_xlim(0, 100)


def _map_chart(study: StoredFeederStudy) -> Chart:
    """A map for each controller, coloured by each home's lowest or highest voltage, on one scale.

    It shows whichever of the two is further outside the legal range, or else varies more.
    """
    lowest, highest = (study.homes[name].to_numpy() for name in ("lowest_v", "highest_v"))
    under_v, over_v = LOWEST_LEGAL_V - np.nanmin(lowest), np.nanmax(highest) - HIGHEST_LEGAL_V
    low = bool(under_v >= over_v if max(under_v, over_v) > 0 else np.nanstd(lowest) >= np.nanstd(highest))
    side, volts = ("lowest", lowest) if low else ("highest", highest)
    locator = MaxNLocator(len(_SHADES) - 1, steps=[1, 2, 5, 10])
    ticks = locator.tick_values(np.nanmin(volts) - 0.1, np.nanmax(volts) + 0.1)
    edges = np.asarray(ticks)
    shades = [_SHADES[round(at)] for at in np.linspace(0, len(_SHADES) - 1, len(edges) - 1)]
    if low:
        shades.reverse()
    legend = [
        (f"{a:g} to {b:g} V", SeriesStyle(shade, area=True))
        for a, b, shade in zip(edges, edges[1:], shades, strict=False)
    ]
    legend += [("substation", _SUBSTATION), ("outside the law", _ILLEGAL)]
    panels = []
    for name in study.checks["controller"]:
        homes = study.homes.filter(controller=name).drop_nulls()
        if len(homes):
            own = homes[f"{side}_v"].to_numpy()
            worst = int(own.argmin() if low else own.argmax())
            title = f"{name}: {side} {number(own[worst], 1)} V"
            alt = f"Map of the feeder. {title}, at {homes['load'][worst]} on phase {homes['phase'][worst]}."
            draw = partial(_draw_map, study, homes, np.array(shades)[np.digitize(own, edges[1:-1])])
            panels.append(Panel(title, alt, draw, study.synthetic, legend, (2.3,), left_in=0.22))
    caption = f"Each mark is a home, coloured by its {side} voltage."
    if not study.to_scale:
        caption += " The feeder's files give no coordinates, so this is a diagram of its branches."
    return Chart("feeder-map", "Where the voltage is worst", caption, panels, _footnote(study), study.stale)


def _draw_map(study: StoredFeederStudy, homes: pl.DataFrame, colours: Floats, axes: Axes) -> None:
    # One broken line is a much smaller drawing than a line for each cable.
    ends = study.lines.to_numpy().reshape(-1, 2, 2)
    x, y = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2).T
    axes.plot(x, y, color=MUTED, linewidth=0.7, solid_capstyle="round")
    axes.plot(*study.substation, markersize=7, **_SUBSTATION.line_kwargs(marked=True))
    illegal = ((homes["lowest_v"] < LOWEST_LEGAL_V) | (homes["highest_v"] > HIGHEST_LEGAL_V)).to_numpy()
    size = float(np.clip(2000 / len(homes), 8, 36))
    for among, marker in ((~illegal, "o"), (illegal, _ILLEGAL.marker)):
        x, y = (homes[axis].to_numpy()[among] for axis in "xy")
        axes.scatter(x, y, size, colours[among], marker=marker, edgecolors=INK, linewidths=0.3, zorder=3)
    axes.grid(False)
    if study.to_scale:
        axes.set_aspect("equal")
        axes.set_axis_off()
    else:
        axes.spines["left"].set_visible(False)
        axes.set_yticks([])
        axes.set_xlabel("Resistance from the substation, ohms")


def _day_chart(study: StoredFeederStudy) -> Chart:
    panels = [_day_panel(study, *row) for row in study.checks["controller", "cable_rating_a"].rows()]
    caption = (
        "Each controller's own worst day, which comes nearest to a limit or goes furthest past it. The band "
        "runs from the lowest home's voltage to the highest, and the current is on the busiest phase of the "
        "most loaded cable. Dashed lines are the limits. A gap is a step that the feeder cannot carry."
    )
    title = "Voltage and current through the worst day"
    return Chart("feeder-worst-day", title, caption, panels, _footnote(study), study.stale)


def _day_panel(study: StoredFeederStudy, name: str, rating_a: float) -> Panel:
    """One controller's worst day, on scales that all the controllers share."""
    days, style = study.worst_days, _style(name)
    day, legal_v = days.filter(controller=name), [LOWEST_LEGAL_V, HIGHEST_LEGAL_V]

    def draw(top: Axes, bottom: Axes) -> None:
        lowest, highest, current = (day[key].to_numpy() for key in ("lowest_v", "highest_v", "current_a"))
        edges = plots.step_edges(len(day))
        for axes, under, over in ((top, lowest, highest), (bottom, np.zeros_like(current), current)):
            floor, ceiling = (np.append(values, values[-1]) for values in (under, over))
            axes.fill_between(edges, floor, ceiling, step="post", color=style.colour, alpha=0.25, linewidth=0)
            plots.plot_steps(axes, over, style, 1.2)
            plots.label_hours(axes)
        plots.plot_steps(top, lowest, style, 1.2)
        for axes, limit in ((top, LOWEST_LEGAL_V), (top, HIGHEST_LEGAL_V), (bottom, rating_a)):
            axes.axhline(limit, linewidth=0.9, **_LIMIT.line_kwargs())
        volts = plots.axis_limits(days["lowest_v"], days["highest_v"], legal_v, zero=False)
        amps = plots.axis_limits(days["current_a"], study.checks["cable_rating_a"])
        plots.label_y(top, "Voltage, V", volts)
        plots.label_y(bottom, "Current, A", amps)

    title = f"{name}: {day_text(day['date'][0])}"
    low, high, peak = day.select(pl.min("lowest_v"), pl.max("highest_v"), pl.max("current_a")).row(0)
    alt = (
        f"{title}. Voltages run from {number(low, 1)} to {number(high, 1)} V, and the current peaks at "
        f"{number(peak)} A against a rating of {number(rating_a)} A."
    )
    return Panel(title, alt, draw, study.synthetic, heights_in=(1.15, 1.15))
