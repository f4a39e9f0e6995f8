"""Printing scores and studies as tables."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

from flexdata.cli.output import cell, counted, print_table, say

if TYPE_CHECKING:
    from flexdata.learn.results.scores import Score

_Row = Mapping[str, Any]
_PARTS = ("battery", "distribution", "energy", "emissions")
_Columns = Mapping[str, tuple[str, int]]
_PAPER_COLUMNS = {
    "cost_gbp": ("cost\nGBP", 2),
    "cost_p_per_home_hour": ("cost p/\nhome-hour", 2),
    "saving_p_per_home_hour": ("saving p/\nhome-hour", 2),
    "saving_percent": ("saving\n%", 1),
    "share_of_optimum": ("share of\noptimum", 3),
}
_SAVING_COLUMNS = {
    "cost_p_per_home_hour": ("cost", 2),
    "saving_p_per_home_hour": ("saving", 2),
    **{f"{part}_saving_p_per_home_hour": (part, 2) for part in _PARTS},
}
_STREET_COLUMNS = {
    "cost_gbp": ("cost\nGBP", 2),
    "bill_gbp": ("bill\nGBP", 2),
    "share_of_optimum": ("share of\noptimum", 3),
    "overload_kwh": ("overload\nkWh", 1),
    "peak_phase_kw": ("phase\npeak kW", 1),
    "discomfort_degree_hours": ("discomfort\nC-hours", 1),
    "unready_kwh": ("unready\nkWh", 1),
    "away_charge_kwh": ("away\nkWh", 1),
}


def print_scores(scores: Sequence["Score"]) -> None:
    """A row for each score, with the columns that suit its model."""
    labels, rows = [score.strategy for score in scores], [vars(score) for score in scores]
    if scores[0].overload_kwh is not None:
        _print_street(labels, rows)
        return
    print_figures(labels, rows, _PAPER_COLUMNS)
    say()
    _print_side_effects(labels, rows)
    say("\nSavings are against passive. Share of optimum: 0 is plug-in, 1 is optimal.")
    if scores[0].away_charge_kwh > 0.05:
        say(f"Cars also took {scores[0].away_charge_kwh:,.1f} kWh away from home, which is not costed.")


def print_study(rows: Sequence[_Row]) -> None:
    """The tables of each combination of swept settings in turn."""
    from flexdata.learn.results.studies import settings_text

    for settings, some in groupby(rows, lambda row: settings_text(row["settings"])):
        if settings:
            say(f"\n== {settings} ==")
        _print_sizes(list(some))


def _print_sizes(rows: Sequence[_Row]) -> None:
    """Savings for every number of homes, then their split and side effects for the largest."""
    sizes = sorted({row["homes"] for row in rows})
    if rows[0]["overload_kwh"] is not None:
        for homes in sizes:
            some = [row for row in rows if row["homes"] == homes]
            say(f"\n{counted(homes, 'home')}: means over the repeats")
            _print_street([_label(row) for row in some], some)
        return
    for homes in sizes:
        print_table(
            f"\n{counted(homes, 'home')}: median saving against passive (quartiles)",
            ["", "p/home-hour", "GBP/home-month", "%", "share of\noptimum"],
            (
                [
                    _label(row),
                    _with_quartiles(row, "saving_p_per_home_hour", 2),
                    _with_quartiles(row, "saving_gbp_per_home_month", 0),
                    _with_quartiles(row, "saving_percent", 0),
                    _number(row["median_share_of_optimum"], 3),
                ]
                for row in rows
                if row["homes"] == homes and row["strategy"] != "passive"
            ),
        )
    largest = [row for row in rows if row["homes"] == sizes[-1]]
    labels = [_label(row) for row in largest]
    title = f"\nMeans for {sizes[-1]:,}: the cost, and where the saving comes from, in p/home-hour"
    print_figures(labels, largest, _SAVING_COLUMNS, title)
    say()
    _print_side_effects(labels, largest)


def print_figures(labels: Sequence[str], rows: Sequence[_Row], columns: _Columns, title: str = "") -> None:
    """A table with a row for each label. `columns` gives each field's heading and decimals."""
    print_table(
        title,
        ["", *(heading for heading, _ in columns.values())],
        (
            [label, *(_number(row[name], decimals) for name, (_, decimals) in columns.items())]
            for label, row in zip(labels, rows, strict=True)
        ),
    )


def _print_street(labels: Sequence[str], rows: Sequence[_Row]) -> None:
    print_figures(labels, rows, _STREET_COLUMNS)
    say("\nThe bill is what households pay. The cost adds carbon, losses, wear and priced shortfalls.")
    say("Share of optimum: 0 is plug-in, 1 is optimal.")


def _print_side_effects(labels: Sequence[str], rows: Sequence[_Row]) -> None:
    print_table(
        "",
        [
            "",
            "peak\nimport\nkW",
            "peak\nexport\nkW",
            "battery\nkWh/\nhome-day",
            "C-hours below\nsetpoint/\nhome-day",
            "homes' saving\np/hour: median\n(least to most)",
        ],
        (
            [
                label,
                _number(row["peak_import_kw"], 0),
                _number(row["peak_export_kw"], 0),
                _number(row["throughput_kwh_per_home_day"], 1),
                _number(row["cold_degree_hours_per_home_day"], 1),
                "{} ({} to {})".format(
                    *(_number(row[f"{end}_home_saving_p_per_hour"], 1) for end in ("median", "least", "most"))
                ),
            ]
            for label, row in zip(labels, rows, strict=True)
        ),
    )


def _label(row: _Row) -> str:
    is_q_learning = row["structure"] and row["strategy"].isupper()
    return f"{row['strategy']} {row['structure']}" if is_q_learning else str(row["strategy"])


def _with_quartiles(row: _Row, name: str, decimals: int) -> str:
    levels = ("median", "lower_quartile", "upper_quartile")
    return "{} ({}, {})".format(*(_number(row[f"{level}_{name}"], decimals) for level in levels))


def _number(value: float | None, decimals: int) -> str:
    return cell(value, f"z,.{decimals}f")
