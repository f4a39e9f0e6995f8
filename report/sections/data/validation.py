"""How well generated days match days that the chains were not fitted to."""

from collections.abc import Iterator
from functools import partial

import polars as pl
from matplotlib.axes import Axes

from flexdata.report.drawing.blocks import Block, Chart, Note, Panel, Section, Table
from flexdata.report.drawing.marks import label_hours, label_y
from flexdata.report.drawing.palette import INK, Look
from flexdata.report.sections.data.notes import notices, stale_warning
from flexdata.report.stored.contents import Contents
from flexdata.report.words import HOUSEHOLD_KINDS, KINDS, counted, kinds_text, listed, number, only

_SETS = {
    "held_out": ("held out", Look(INK)),
    "fitted_half": ("fitted to", Look("#9aa0a6", (1.0, 1.4))),
    "generated": ("generated", Look("#aa4499", (4.0, 1.8))),
}
_CURVES = {
    "hourly_kwh": ("the mean day", "kWh in the hour"),
    "daily_total_kwh": ("daily totals", "kWh a day"),
    "at_home": ("cars at home", "% of cars"),
}
_FAR = pl.col("distance") > 2 * pl.col("noise_floor") + 1e-9


def section(contents: Contents) -> Section:
    """Needs a fit, and says how to check it if that has not been done."""
    figures = contents.tables["validation"]
    summary = "The chains have not been checked against held-out days."
    if len(figures):
        summary = (
            f"On {len(figures.filter(~_FAR))} of {counted(len(figures), 'measure')}, generated days are no "
            "more than twice as far from held-out days as the data's two halves are from each other."
        )
    return Section("validation", "Generated against real days", list(_validation(contents)), summary)


def _validation(contents: Contents) -> Iterator[Block]:
    figures, stage = contents.tables["validation"], contents.stages.get("validate")
    if stage is None or figures.is_empty():
        yield from notices(contents, "validate") or [Note("`flexdata validate` checks them.")]
        return
    yield from stale_warning("The validation is", stage)
    if stage.synthetic:
        yield Note(
            f"For {kinds_text(stage.synthetic)}, the “real” days are themselves synthetic.", "synthetic"
        )
    yield from _misses(figures)
    panels = []
    for curve, (title, label) in _CURVES.items():
        for kind, name in HOUSEHOLD_KINDS.items():
            if len(rows := contents.rows("validation_curves", kind).filter(curve=curve)):
                gaps = (rows["generated"] - rows["held_out"]).to_numpy()
                gap = number(abs(gaps).max() * (100 if curve == "at_home" else 1), 2)
                alt = f"{name}: {title}. Generated and held-out days differ by at most {gap} {label}."
                draw, synthetic = partial(_curve, rows, curve, label), only(kind, stage.synthetic)
                panels.append(Panel(f"{name}: {title}", alt, draw, synthetic, list(_SETS.values()), (1.45,)))
    caption = (
        "The chains were fitted again to half of the data's days, and what they generate is set against "
        "the other half. The gap between the two halves shows how much chance alone can give."
    )
    yield Chart(
        "validation", "Generated days against held-out days", caption, panels, stale=stage.stale, on_page=3
    )
    cells = [
        [
            HOUSEHOLD_KINDS[row["kind"]] + " (synthetic)" * (row["kind"] in stage.synthetic),
            row["label"],
            *("" if row[name] is None else number(row[name], 3) for name in ("generated", "held_out")),
            *(number(row[name], 3) for name in ("distance", "noise_floor")),
        ]
        for row in figures.iter_rows(named=True)
    ]
    headers = ["Data", "Measure", "Generated", "Held out", "Gap", "Gap between the halves"]
    yield Table("The gaps in numbers", headers, cells, folded=True)
    yield from notices(contents, "validate")


def _misses(figures: pl.DataFrame) -> Iterator[str]:
    by_kind = (
        figures.filter(_FAR)
        .group_by("kind", maintain_order=True)
        .agg(pl.col("label").str.split(",").list.first())
    )
    if misses := "; ".join(f"for {KINDS[kind]}, {listed(labels)}" for kind, labels in by_kind.rows()):
        yield f"They are further on these: {misses}."


def _curve(rows: pl.DataFrame, curve: str, label: str, axes: Axes) -> None:
    by_hour = curve != "daily_total_kwh"
    x = rows["x"].to_numpy() + 0.5 if by_hour else 100 * rows["x"].to_numpy()
    for column, (_, look) in _SETS.items():
        axes.plot(x, rows[column].to_numpy() * (100 if curve == "at_home" else 1), **look.line())
    if by_hour:
        label_hours(axes)
    else:
        axes.set(xlim=(0, 100), xlabel="Percentile of days")
    label_y(axes, label)
    axes.set_ylim(bottom=0)
