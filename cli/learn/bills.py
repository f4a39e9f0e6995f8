"""Printing a replay: the answer first, then the bills, and then all that they rest on."""

from typing import TYPE_CHECKING

from flexdata.cli.learn.tables import figure, print_figures
from flexdata.cli.output import cell, print_table, say, synthetic_label
from flexdata.report.formatting import counted, join_words

if TYPE_CHECKING:
    from flexdata.learn import Cheapest, Payback, Replay

_BILL_COLUMNS = {
    "bill\nGBP": figure("bill_gbp", 2),
    "less fuel\nnot bought": figure("net_gbp", 2),
    "standing\nGBP": figure("standing_gbp", 2),
    "away\nGBP": figure("away_gbp", 2),
    "import\nkWh": figure("import_kwh", 0),
    "export\nkWh": figure("export_kwh", 0),
    "peak\nkW": figure("peak_kw", 1),
    "discomfort\nC-hours": figure("discomfort_degree_hours", 1),
    "unready\nkWh": figure("unready_kwh", 1),
    "heat\nkWh": figure("heat_kwh", 0),
    "cold water\nkWh": figure("cold_water_kwh", 1),
}
_METERED_HEADINGS = ("bill\nGBP", "standing\nGBP", "import\nkWh", "peak\nkW")
_DEVICES = {"store": "home battery", "pv": "PV", "heating": "heat pump", "car": "car"}
_MEANINGS = {
    "as-metered": "the readings as they stand",
    "passive": "the car fills as soon as it is plugged in",
    "plug-in": "the car charges as soon as it is plugged in, until it is ready",
    "timer": "the car charges at night",
    "plan (untrained)": "the home plans a day ahead by the price, and learns its habits as it goes",
    "solo": "the best that hindsight could do, counting carbon, wear and comfort as well as the bill",
    "optimal": "the best that hindsight could do within the home's share of the street's cable",
}


def print_replay(result: "Replay") -> None:
    has_devices = any(bill.controller != "as-metered" for bill in result.results)
    answers = list(map(_payback_text, result.paybacks))
    if result.cheapest and result.cheapest.against_controller:
        answers.insert(0, _cheapest_text(result.cheapest, result))
    if answers:
        say("\n".join([*answers, ""]))
    days = "{} from {} to {}".format(counted(result.days, "day"), *result.dates)
    scenario = f" under {result.scenario}" if has_devices else ""
    say(f"Home {result.home}{scenario}: {days}, in steps of {result.step_minutes} minutes")
    for title, files in (("Prices", result.price_files), ("Export prices", result.export_price_files)):
        if files:
            say(f"{title} from {', '.join(files)}")
    say(f"{synthetic_label(result.synthetic)}\n")
    _print_bills(result, has_devices)
    if len(result.paybacks_by_row) > len(result.paybacks):
        _print_paybacks(result)
    for origin in ("measured", "generated", "assumed"):
        if parts := getattr(result, origin):
            say(f"\n{origin.capitalize()}:")
            for part, summary in parts.items():
                say(f"  {part}: {summary}")


def _choice(tariff: str | None, controller: str | None) -> str:
    """Such as "car-night with timer"."""
    return " with ".join(
        filter(None, (tariff, None if tariff and controller == "as-metered" else controller))
    )


def _cheapest_text(best: "Cheapest", result: "Replay") -> str:
    """The answer, with any comfort that it gives up for its bill."""
    row = next(
        one for one in result.results if (one.tariff, one.controller) == (best.tariff, best.controller)
    )
    shortfalls = {
        "C-hours of discomfort": row.discomfort_degree_hours,
        "kWh that the car lacked": row.unready_kwh,
        "kWh of cold water": row.cold_water_kwh,
    }
    felt = [f"{amount:,.0f} {what}" for what, amount in shortfalls.items() if amount >= 1]
    return (
        f"Cheapest: {_choice(best.tariff, best.controller)}, at GBP {best.bill_gbp:,.2f} for "
        f"{counted(result.days, 'day')}. It saves GBP {best.saving_gbp:z,.2f} against "
        f"{_choice(best.against_tariff, best.against_controller)}."
    ) + (f" It comes with {join_words(felt)}." if felt else "")


def _payback_text(one: "Payback") -> str:
    verdict = (
        "never pays back" if one.payback_years is None else f"pays back in {one.payback_years:,.1f} years"
    )
    change = "saves" if one.saving_gbp_per_year >= 0 else "adds"
    return (
        f"The {_DEVICES[one.device]}, at GBP {one.cost_gbp:,.0f}, {verdict}. It {change} GBP "
        f"{abs(one.saving_gbp_per_year):,.0f} a year: {_choice(one.tariff, one.controller)}, against "
        f"{_choice(one.tariff_without, one.controller_without)} and no {_DEVICES[one.device]}."
    )


def _print_bills(result: "Replay", has_devices: bool) -> None:
    rows = [vars(bill) | {"net_gbp": bill.net_gbp} for bill in result.results]
    headings = list(_BILL_COLUMNS if has_devices else _METERED_HEADINGS)
    optional = {
        "less fuel\nnot bought": "avoided_gbp",
        "heat\nkWh": "heat_kwh",
        "cold water\nkWh": "cold_water_kwh",
    }
    empty = [heading for heading, name in optional.items() if all(abs(row[name]) < 0.005 for row in rows)]
    labels = [" ".join(filter(None, (bill.tariff, bill.controller))) for bill in result.results]
    print_figures(
        labels, rows, {heading: _BILL_COLUMNS[heading] for heading in headings if heading not in empty}
    )
    if has_devices:
        say()
        for name in dict.fromkeys(bill.controller for bill in result.results):
            say(f"{name}: {_MEANINGS.get(name, 'the policy, which does not see ahead')}.")
        say("Every row but as-metered adds the devices. Take off the fuel not bought to set it beside that.")
        say("A bill includes the standing charge, and away charging on the road.")
        say("Unready is what the car lacked in the mornings.")


def _print_paybacks(result: "Replay") -> None:
    rows = [
        [
            _DEVICES[one.device],
            _choice(one.tariff, one.controller),
            cell(one.saving_gbp_per_year, "z,.0f"),
            cell(one.payback_years, ",.1f"),
        ]
        for one in result.paybacks_by_row
    ]
    headers = ["device", "under", "saves GBP\na year", "years to\npay back"]
    print_table("\nWith and without each device, and no change of tariff or controller:", headers, rows)
