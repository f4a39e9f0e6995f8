"""A feeder's voltages, loadings and hosting capacity, as tables."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

from flexdata.cli.output import cell, print_table, say, synthetic_label

if TYPE_CHECKING:
    from flexdata.network import HostingCapacity, HostingStudy, NetworkCheck


def print_check(check: "NetworkCheck") -> None:
    if check.dates:
        say("{} under {}, on dates from {} to {}.".format(check.controller, check.scenario, *check.dates))
    say(
        f"{check.homes} homes through {check.steps:,} steps of {check.step_minutes} minutes, on "
        f"{check.feeder} at {check.source_pu:g} pu. {synthetic_label(check.synthetic)}\n"
    )
    rows = [("steps with no solution", f"{check.unsolved_steps:,}", "")]
    if check.worst_homes:
        rating = f"{check.cable_rating_a:g} A{' (assumed)' * check.cable_rating_assumed}"
        rows += [
            (
                "lowest voltage, V",
                f"{check.lowest_v:.1f}",
                f"home-steps below the law: {check.home_steps_below:,}",
            ),
            (
                "highest voltage, V",
                f"{check.highest_v:.1f}",
                f"home-steps above the law: {check.home_steps_above:,}",
            ),
            ("first cable's peak, A", f"{check.peak_head_a:.0f}", ""),
            (
                "cable loading",
                f"{check.peak_cable_loading:.0%}",
                f"of {rating} in {check.worst_cable}, at {check.peak_cable_at}; steps over: "
                f"{check.cable_overloaded_steps:,}",
            ),
            (
                "transformer loading",
                f"{check.peak_transformer_loading:.0%}",
                f"of {check.transformer_rating_kva:g} kVA, at {check.peak_transformer_at}; steps over: "
                f"{check.transformer_overloaded_steps:,}",
            ),
            ("cable losses, kWh", f"{check.losses_kwh:,.1f}", ""),
        ]
    rows.append(("peak per home, kW", f"{check.peak_kw_per_home:.2f}", "after diversity"))
    print_table("", ["figure", "value", ""], rows)
    worst = [
        (str(h.home), h.load, h.phase, f"{h.lowest_v:.1f}", h.lowest_at, f"{h.highest_v:.1f}", h.highest_at)
        for h in check.worst_homes
    ]
    if worst:
        print_table("\nWorst homes", ["home", "load", "phase", "lowest V", "at", "highest V", "at"], worst)


def print_hosting(study: "HostingStudy") -> None:
    say(f"{study.homes} homes under {study.scenario}, on {study.feeder} at {study.source_pu:g} pu.")
    say(f"Shares keep the limits in 99% of each week, as the median over placements ({study.placements}).")
    say(synthetic_label(study.synthetic))
    _print_capacities(study.results, "coldest", study.coldest_weeks)
    _print_capacities(study.pv_results, "sunniest", study.sunniest_weeks)
    checks = {"no equipment": study.unequipped} | study.all_equipped
    rows = [
        (
            name,
            *(cell(volts, ".1f") for volts in (check.lowest_v, check.highest_v)),
            *(cell(share, ".0%") for share in (check.peak_cable_loading, check.peak_transformer_loading)),
            f"{check.peak_kw_per_home:.2f}",
            f"{check.unsolved_steps:,}",
        )
        for name, check in checks.items()
    ]
    shown, which = (study.results, "coldest") if study.results else (study.pv_results, "sunniest")
    title = f"\nWith {shown[0].equipment} in every home, in the {which} weeks"
    headers = ["controller", "lowest V", "highest V", "cable", "transformer", "kW a home", "unsolved"]
    print_table(title, headers, rows)


def _print_capacities(
    capacities: Sequence["HostingCapacity"], which: str, weeks: Sequence[tuple[date, date]]
) -> None:
    rows = [
        (
            row.controller,
            f"{row.share:.0%}",
            str(row.homes),
            f"{row.lowest_share:.0%}",
            f"{row.highest_share:.0%}",
            row.limited_by,
        )
        for row in capacities
    ]
    if rows:
        starts = ", ".join(str(first) for first, _ in weeks)
        title = f"\nHomes with {capacities[0].equipment}, in the {which} weeks (from {starts})"
        print_table(title, ["controller", "share", "homes", "worst", "best", "limited by"], rows)
