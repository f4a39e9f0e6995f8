"""`replay` under tariffs, against bills worked out a reading at a time with the standard library's clock."""

import json
import shutil
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

from flexdata import ingest
from flexdata.core import FlexdataError
from flexdata.learn import replay
from flexdata.learn.results.bills import Bill, cheapest_pair, paybacks
from flexdata.learn.scenario.tariffs.files import BUILT_IN

pytestmark = pytest.mark.slow

UK = ZoneInfo("Europe/London")
TIMES = [datetime(2013, 1, 1, tzinfo=UTC) + timedelta(minutes=30 * half) for half in range(365 * 48)]
KWH = np.random.default_rng(0).uniform(0, 2, len(TIMES)).round(3)
BANDS = [
    {"from": "23:30", "to": "01:30", "days": ["sat", "sun"], "p_per_kwh": 3},
    {"from": "16:00", "to": "24:00", "months": [11, 12, 1], "p_per_kwh": 47},
    {"from": "00:30", "to": "07:30", "p_per_kwh": 13.5},
    {"valid_to": date(2013, 6, 30), "p_per_kwh": 29},
    {"valid_from": date(2013, 7, 1), "p_per_kwh": 33},
]


def rate_p(moment):
    time = f"{moment:%H:%M}"
    if moment.weekday() > 4 and not "01:30" <= time < "23:30":
        return 3
    if moment.month in (11, 12, 1) and time >= "16:00":
        return 47
    return 13.5 if "00:30" <= time < "07:30" else 29 if moment.date() < date(2013, 7, 1) else 33


def bill_gbp(moments):
    return (KWH @ list(map(rate_p, moments)) + 365 * 60) / 100


def tariff(clock):
    return {"name": clock, "clock": clock, "standing_p_per_day": 60, "import": BANDS}


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    """One home's 2013, and no other data."""
    folder = tmp_path_factory.mktemp("year")
    pl.DataFrame({"time": [time.isoformat() for time in TIMES], "kwh": KWH}).write_csv(folder / "mine.csv")
    ingest.ingest_meter(folder / "flexdata.duckdb", folder / "mine.csv", kind="load")
    return folder / "flexdata.duckdb"


@pytest.fixture(scope="module")
def with_grid(year, tmp_path_factory):
    """The same, with weather and the named prices `ten` for three days of January 2023."""
    folder = tmp_path_factory.mktemp("grid")
    stamps = [f"2023-01-{day}T{hour:02}:00Z" for day in (10, 11, 12) for hour in range(24)]
    pl.DataFrame({"time": stamps, "price_p_per_kwh": 10, "temperature_c": 7}).write_csv(folder / "grid.csv")
    ingest.ingest_grid(warehouse := shutil.copy(year, folder), folder / "grid.csv", name="ten")
    return warehouse


def test_a_year_is_billed_to_the_penny_on_either_clock(year):
    bills = {
        bill.tariff: bill.bill_gbp for bill in replay(year, tariff=[tariff("UTC"), tariff("local")]).results
    }
    local = [time.astimezone(UK) for time in TIMES]
    assert bills == pytest.approx({"UTC": bill_gbp(TIMES), "local": bill_gbp(local)}, abs=1e-6)


@pytest.mark.parametrize(("to", "weeks"), [(2023, 522), (2019, 313), (2002, -574)])
def test_shifted_readings_keep_their_weekdays_clock_times_and_energy(year, to, weeks):
    bands = [BANDS[0] | {"from": "07:00", "to": "09:00"}, {"p_per_kwh": 30}]
    own, moved = (replay(year, tariff={"import": bands}, shift_to=one) for one in (None, to))
    assert moved.dates == tuple(day + timedelta(weeks=weeks) for day in own.dates)
    assert moved.results[0].bill_gbp == pytest.approx(own.results[0].bill_gbp, abs=1e-6)


def test_all_the_built_in_tariffs_need_only_the_readings(year, cli, monkeypatch):
    monkeypatch.setattr("flexdata.learn.experiments.replay.episodes", None)  # the way to all compiled code
    command = ("--warehouse", year, "replay", "--tariff", "all")
    result = json.loads(cli(*command, "--json").out)
    bills = {row["tariff"]: row["bill_gbp"] for row in result["results"]}
    assert (*bills,) == BUILT_IN and len(result["results"]) == 5
    assert bills["flat"] == pytest.approx(KWH.sum() * 0.25 + 365 * 0.55)
    best = min(bills, key=bills.get)
    first_line = cli(*command).out.splitlines()[0]
    assert (
        first_line.startswith(f"Cheapest: {best},")
        and f"{bills['flat'] - bills[best]:,.2f} against flat" in first_line
    )


def test_an_edited_copy_of_a_built_in_tariff_stands_beside_it(year, cli, tmp_path):
    (tmp_path / "mine.toml").write_text(cli("tariffs", "flat").out.replace("= 25", "= 20"))
    flat, mine = replay(year, tariff=["flat", "mine.toml", "flat"], end=date(2013, 1, 1)).results
    assert mine.tariff == "mine.toml" and flat.bill_gbp - mine.bill_gbp == pytest.approx(
        0.05 * KWH[:48].sum()
    )


def test_every_tariff_bills_just_the_readings_that_named_prices_cover(with_grid):
    named = {"name": "named", "import": [{"prices": "ten"}]}
    result = replay(with_grid, tariff=[named, "flat"], shift_to=2023)
    kwh = KWH[7 * 48 : 10 * 48].sum()  # 8 January 2013 is moved to 10 January 2023
    assert [bill.bill_gbp for bill in result.results] == pytest.approx([0.1 * kwh, 0.25 * kwh + 3 * 0.55])
    assert result.price_files[0].endswith("grid.csv") and "with no price" in " ".join(result.notices)
    with pytest.raises(FlexdataError, match=r"named prices \(ten\) do not cover.*--shift-to"):
        replay(with_grid, tariff=named)
    with pytest.raises(FlexdataError, match=r"import band 1: .* no import prices named 'tne'"):
        replay(with_grid, tariff={"import": [{"prices": "tne"}]})


def test_a_battery_pays_back_by_what_it_saves_and_needs_no_weather(year):
    options = {"tariff": ["flat", "car-night"], "controllers": ["plug-in", "timer"], "end": date(2013, 1, 5)}
    result = replay(year, **options, costs_gbp={"store": 4500})
    bills = {(bill.tariff, bill.controller): bill.bill_gbp for bill in result.results}
    bare = replay(year, **options, changes={f"street.{name}_share": 0 for name in ("car", "pv", "heating")})
    saving_gbp = bare.cheapest.bill_gbp - bills["car-night", "timer"]
    (payback,) = result.paybacks
    assert saving_gbp > 5 and payback.payback_years == pytest.approx(4500 / (saving_gbp / 5 * 365.25))
    assert [one.payback_years is None for one in result.paybacks_by_row if one.controller == "timer"] == [
        True,
        False,
    ]
    assert list(result.generated) == ["home battery"] and "scaled up from 5 days" in " ".join(result.notices)


def test_plan_needs_no_training_and_runs_a_battery_by_the_price(year):
    bands = [{"from": "12:00", "to": "15:00", "p_per_kwh": 5}, {"p_per_kwh": 40}]
    options = {"tariff": {"import": bands}, "costs_gbp": {"store": 4500}, "end": date(2013, 1, 3)}
    rules, planned = (replay(year, **options, controllers=["plug-in", one]) for one in ("timer", "plan"))
    assert planned.paybacks[0].controller == "plan (untrained)"
    assert planned.paybacks[0].payback_years < rules.paybacks[0].payback_years / 3
    assert ["plug-in,plan" in " ".join(one.notices) for one in (rules, planned)] == [True, False]
    bare = {f"street.{name}_share": 0 for name in ("car", "pv", "heating")}
    with pytest.raises(FlexdataError, match="untrained plan is for the street"):
        replay(
            year, tariff="flat", controllers=["plan"], scenario="default", changes=bare, end=options["end"]
        )


def test_a_heat_pump_and_tank_save_the_gas_that_their_heat_would_take(with_grid, cli, tmp_path):
    row = {
        "heating.heat_kw": 6,
        "heating.cop": 2.5,
        "building.heat_loss_w_per_k": 200,
        "tank.capacity_kwh": 9,
    }
    pl.DataFrame({"home": 0, **row}).write_csv(tmp_path / "home.csv")
    command = ("--warehouse", with_grid, "replay", "--tariff", "flat", "--home-table", "home.csv")
    command += ("--shift-to", 2023, "--from", "2023-01-10", "--to", "2023-01-12", "--controllers", "plug-in")
    command += (
        "--set",
        "replay.gas_p_per_kwh=9",
        "--set",
        "replay.boiler_efficiency=0.9",
        "--cost",
        "heating=£5,000",
    )
    result = json.loads(cli(*command, "--json").out)
    metered, heated = result["results"]
    # At 7 C the building's COP is the rated 2.5, and the tank's is 2.
    assert 2 < heated["heat_kwh"] / (heated["import_kwh"] - metered["import_kwh"]) < 2.49
    assert heated["avoided_gbp"] == pytest.approx(heated["heat_kwh"] * 0.1) and metered["avoided_gbp"] == 0
    saving_gbp = metered["bill_gbp"] - heated["bill_gbp"] + heated["avoided_gbp"]
    assert result["paybacks"][0]["saving_gbp_per_year"] == pytest.approx(saving_gbp / 3 * 365.25)
    assert result["synthetic"] == ["hot water"] and "200 W/K" in result["generated"]["heating"]
    shown = cli(*command).out
    assert shown.startswith("The heat pump, at GBP 5,000,") and "gas: 9 p/kWh" in shown


def test_the_answer_leaves_out_hindsight_and_sets_best_against_best():
    def bills(*gbp):
        pairs = [(name, one) for name in "ab" for one in ("as-metered", "plug-in", "optimal")]
        return [Bill(one, each, 0, 0, 0, tariff=name) for (name, one), each in zip(pairs, gbp, strict=True)]

    owning, lacking = bills(1, 90, 2, 1, 70, 2), bills(1, 100, 2, 1, 120, 2)
    best = cheapest_pair(owning)
    assert (best.tariff, best.controller, best.saving_gbp, best.against_tariff) == ("b", "plug-in", 20, "a")
    headline = paybacks("store", 300, owning, lacking, 365.25)[0]
    assert (headline.tariff, headline.tariff_without, headline.payback_years) == ("b", "a", 10)
