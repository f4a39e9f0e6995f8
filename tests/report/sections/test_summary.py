from dataclasses import replace

import pytest

from flexdata.learn import load_scenario
from flexdata.report.sections.summary import headline, tiles

pytestmark = pytest.mark.slow

USUAL = {"cost_gbp": 120, "bill_gbp": 100, "peak_import_kw": 50, "cold_degree_hours_per_home_day": 0}
USUAL |= {"overload_kwh": 40, "discomfort_degree_hours": 0, "unready_kwh": 0}


def scored(trial, preset, own, timer=None):
    """Three homes for a day. MO and timer differ from plug-in only as given."""
    changes = {"plug-in": {}, "timer": timer or {}, "MO": own}
    scores = {name: replace(trial.scores[name], **USUAL | change) for name, change in changes.items()}
    chosen = replace(trial.chosen, score=scores["MO"])
    return replace(trial, scores=scores, chosen=chosen, scenario=load_scenario(preset), stored_days=1)


@pytest.mark.parametrize(
    ("preset", "own", "words"),
    [
        (
            "uk-street",
            {"bill_gbp": 86, "overload_kwh": 0},
            "cuts bills by 14% *, and keeps the cable within its limit.",
        ),
        (
            "uk-street",
            {"bill_gbp": 86, "overload_kwh": 400},
            "cuts bills by 14% *, but raises the cable's overload from 40 to 400 kWh.",
        ),
        (
            "uk-street",
            {"bill_gbp": 105, "overload_kwh": 2},
            "raises bills by 5.0% *, but cuts the cable's overload from 40 to 2.0 kWh.",
        ),
        (
            "uk-street",
            {"unready_kwh": 6},
            "leaves bills unchanged *, and overloads the cable about as much. It leaves cars less ready.",
        ),
        (
            "default",
            {"bill_gbp": -20, "peak_import_kw": 200},
            "cuts a home's bill by £40.00 a day *, but raises the cable's peak from 50 to 200 kW.",
        ),
        (
            "default",
            {"bill_gbp": None, "cost_gbp": 90, "cold_degree_hours_per_home_day": 48},
            "cuts costs by 25% *, and barely moves the cable's peak. It leaves homes 2.0 °C cooler.",
        ),
    ],
)
def test_the_headline_follows_the_scores(contents, preset, own, words):
    expected = "The learned policy “MO” " + words.replace("*", "against charging on arrival")
    assert headline(scored(contents.trial, preset, own)) == expected


def test_the_headline_says_when_a_rule_costs_less(contents):
    beaten = scored(contents.trial, "uk-street", {"cost_gbp": 110}, timer={"cost_gbp": 100})
    assert headline(beaten).endswith(" A simple timer costs less overall.")
    dearer = scored(contents.trial, "uk-street", {"cost_gbp": 130})
    assert headline(dearer).endswith(" Charging on arrival costs less overall.")


def test_the_tiles_give_the_bill_the_cable_and_comfort(contents):
    own = {"bill_gbp": 90, "overload_kwh": 60, "discomfort_degree_hours": 6}
    bill, cable, comfort, _ = tiles(scored(contents.trial, "uk-street", own, {"overload_kwh": 500})).items
    assert bill == ("10% less", "£30.00 a day for each home, against £33.33 under plug-in.", "Bill", "good")
    assert cable[::3] == ("60 kWh", "bad") and "40 under plug-in and 500 under timer" in cable.what
    assert comfort.tone == "bad" and "2.0 °C-hours (plug-in 0.0)" in comfort.what
