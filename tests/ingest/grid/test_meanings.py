"""One thing is never taken for another: columns, tariffs, currencies, units and places."""

import json

import pytest

from flexdata.core.errors import FlexdataError
from flexdata.ingest.grid.columns import series_from_name, tariff_kind
from flexdata.ingest.grid.intervals import lengths_by_stamp
from flexdata.ingest.grid.units import PriceOptions, non_price_unit, price_unit
from flexdata.ingest.tables.files.discovery import found_files
from tests.ingest.kit import decided, meter_lines, rejects_of

EXPORT, SUN = "export_price_p_per_kwh", "sun_w_per_m2"
NAMES = {
    "price": "Unit Rate (p)|value_inc_vat|VALUEINCVAT|cost_p_per_kwh|SpotPriceDKK|"
    "SEK_per_kWh|Strompreis|spotprice|Deutschland [€/MWh]|Day-ahead Price|Spotpris|"
    "Hinta snt/kWh|Agile (p/kWh)|systemBuyPrice|rate|agileRate",
    "export": "Export|export_p_per_kwh|EXPORTPRICE|Feed-in tariff|Einspeisevergütung|"
    "Sell price|SEG rate|Export (p)",
    "carbon": "CARBON_INTENSITY|intensity actual|Carbon Intensity gCO₂eq/kWh (direct)|"
    "CO2Emission|co2|gCO2/kWh",
    "temperature": "temp|T2M|temperature_2m_ukmo_seamless|Außentemperatur|Température (°C)|"
    "outdoor_c|airTemp|HourlyDryBulbTemperature|tempC|Lufttemperatur|"
    "Ilman lämpötila|OUTDOORTEMP",
    "sun": "GHI|shortwave_radiation|solarradiation|Globalstrahlung|sun_w_per_m2|"
    "ALLSKY_SFC_SW_DWN|Solar (W/m²)",
    None: "Standing charge (p/day)|Gas unit rate|Export (kWh)|Export MW|Export revenue|"
    "Estimated Cost (p)|Rain rate|Exchange rate|VAT rate|Carbon price|LOW_CARBON|"
    "CO2 (ppm)|CO2 emissions (kg)|intensity index|Dew point temp|Indoor temperature|"
    "soil_temperature_0cm|direct_radiation|global_tilted_irradiance|Generated|Tempo|"
    "SOLAR|sunshine_duration|tariff_code|PriceArea|Consumption (kWh)",
}


def test_names_are_read_by_their_words():
    wanted = {name: series for series, names in NAMES.items() for name in names.split("|")}
    assert {name: series_from_name(name) for name in wanted} == wanted


def test_only_plain_words_make_a_tariff_something_else():
    kinds = {
        "export prices": "agile_outgoing.csv|E-1R-FLUX-EXPORT-23-02-14-C|export-unit-rates.json|"
        "Feed-in tariff|flux_export.csv|Einspeisepreise",
        "standing charges": "standing_charges.json|StandingCharge.csv",
        "gas prices": "gas-unit-rates.json|G-1R-VAR-22-11-01-C.json",
        "a day or night rate": "night-unit-rates.json|Off-peak rate",
        None: "Export for 14 Elm Road|Data export|day-ahead-prices.csv|"
        "import_and_export_prices.csv|30-day prices|"
        "Unit rates, excluding standing charge|day and night rates.csv|"
        "Prices exported on Monday|Prices exclude the standing charge|"
        "Source: Octopus, supplier of gas and power",
    }
    wanted = {text: kind for kind, texts in kinds.items() for text in texts.split("|")}
    assert {text: tariff_kind(text) for text in wanted} == wanted


@pytest.mark.parametrize(
    ("name", "unit", "rate", "pence"),
    [
        ("Price (£)", None, None, 100),
        ("Price (£)", "GBP/MWh", None, 0.1),
        ("Price (p/kWh)", "GBP/MWh", 0.5, 1),
        ("Price [EUR/MWh]", None, 0.8, 0.08),
        ("SpotPriceDKK", "GBP/MWh", 0.1, 0.01),
        ("Preis (ct/kWh)", None, 0.8, 0.8),
        ("Pris öre/kWh", None, 0.07, 0.07),
        ("NOK_per_kWh", None, 0.07, 7),
        ("Prijs", "EUR/kWh", 0.8, 80),
        ("Price", "eur/mwh", None, "--exchange-rate"),
        ("Price ($/MWh)", None, None, "--exchange-rate"),
        ("Cena zł/MWh", None, None, "--exchange-rate"),
        ("Preis", None, None, "--price-unit"),
    ],
)
def test_prices_become_pence_or_are_refused(name, unit, rate, pence):
    with found_files(__file__) as (file,):
        if isinstance(pence, str):
            with pytest.raises(FlexdataError, match=pence):
                price_unit(file, [name], PriceOptions(unit, rate))
        else:
            assert price_unit(file, [name], PriceOptions(unit, rate)).scale == pytest.approx(pence)


def test_units_of_carbon_and_sun():
    carbon = {
        "kgCO2e/kWh": 1000,
        "tCO2/MWh": 1000,
        "kg/MWh": 1,
        "co2_lbs_per_mwh": 0.45359237,
        "gCO2eq/kWh": 1,
    }
    assert {name: non_price_unit("carbon", [name]).scale for name in carbon} == pytest.approx(carbon)
    sun = {"kW/m²": 1000, "Wh/m2": 1, "J/cm2": 1e4 / 3600, "MJ m-2": 1e6 / 3600}
    assert {name: non_price_unit("sun", [name]).scale for name in sun} == pytest.approx(sun)


def test_a_step_may_change_but_a_gap_is_not_a_step():
    stamps = [3600 * hour for hour in range(7)] + [25_200 + 900 * at for at in (*range(8), 9, 11, 12)]
    lengths = lengths_by_stamp(stamps, 900, mark_end=False)
    assert [lengths[stamp] for stamp in stamps] == [3600] * 7 + [900] * 11


def test_labelled_rows_are_sorted_into_import_and_export(bench):
    values = ["Import,p/kWh,20", "Export,p/kWh,5", "Standing charge,p/day,48", "Gas,p/kWh,6"]
    lines = [f"2024-01-20 0{hour}:00,{value}" for hour in (0, 1) for value in values]
    summary = bench.read("grid", ["time,type,unit,price", *lines])
    assert (list(bench.series().values()), list(bench.series(EXPORT).values())) == ([20, 20], [5, 5])
    assert rejects_of(summary) == {"the label says standing charges": 2, "the label says gas prices": 2}


def test_parallel_markets_need_a_choice_and_a_currency_column_a_rate(bench):
    lines = [f"2024-01-20 0{hour}:00,{each},EUR" for hour in range(4) for each in ("APX,100", "N2EX,0")]
    table = ["time,dataProvider,price per MWh,currency", *lines]
    assert "--region: APX, N2EX" in bench.refusal("grid", table, exchange_rate=0.8)
    assert "mixes units" in bench.refusal("grid", [*table, "2024-01-20 05:00,APX,1,SEK"], exchange_rate=0.8)
    bench.read("grid", table, exchange_rate=0.8, region="apx")
    assert list(bench.series().values()) == [8] * 4


@pytest.mark.slow
def test_doubtful_prices_are_refused_until_the_column_is_named(bench):
    lines = meter_lines("2024-01-20", [7, 8], 60, "time,price")
    assert "only a day or night rate" in bench.refusal("grid", ["time,Night rate", *lines[1:]])
    assert "--column 'export=price'" in bench.refusal("grid", lines, "export.csv")
    bench.read("grid", lines, "export.csv", columns={"price": "price"})
    bench.read("grid", lines, "export.csv", columns={"export": "price"})
    assert (bench.series(), list(bench.series(EXPORT).values())) == ({}, [7, 8])


def test_one_of_two_places_is_chosen_by_its_latitude(bench):
    def place(latitude, outdoor_c):
        hourly = {"time": ["2024-06-17T00:00", "2024-06-17T01:00"], "temperature_2m": [outdoor_c] * 2}
        return {"latitude": latitude, "longitude": -1.4, "utc_offset_seconds": 0, "hourly": hourly}

    bench.read("grid", json.dumps([place(52.1, 9), place(55.9, 4)]), "two.json", region="52.1")
    assert list(bench.series("outdoor_c").values()) == [9, 9]


def test_epw_hours_end_at_their_number_in_the_files_zone(bench):
    rows = [
        f"2019,7,1,{hour},60,?9,{c},5,81,1,0,1,3,{sun},0" for hour, c, sun in ((1, 15, 9999), (2, 99.9, 40))
    ]
    bench.read(
        "grid",
        ["LOCATION,Town,-,DEU,x,0,52,13,1.0,9", "DATA PERIODS,1,1,Data,Monday,7/1,7/1", *rows],
        "a.epw",
    )
    assert (bench.series("outdoor_c"), bench.series(SUN)) == ({"2019-06-30 23": 15}, {"2019-07-01 00": 40})


@pytest.mark.parametrize(("slope", "sun"), [(0, {"2020-07-01 11": 500, "2020-07-01 12": 600}), (35, {})])
def test_pvgis_gives_the_sun_only_on_a_flat_plane(bench, slope, sun):
    about = [
        "Latitude (decimal degrees):\t51.5",
        "Radiation database: PVGIS-SARAH2",
        "",
        f"Slope: {slope} deg. ",
    ]
    table = [
        "time,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int",
        "20200701:1110,400,100,0,60,18,3,0.0",
        "20200701:1210,450,150,0,61,19,3,0.0",
    ]
    summary = bench.read(
        "grid",
        [
            *about,
            *table,
            "",
            "T2m: 2-m air temperature (degree Celsius)",
            "PVGIS (c) European Union, 2001-2024",
        ],
    )
    assert bench.series("outdoor_c") == {"2020-07-01 11": 18, "2020-07-01 12": 19}
    assert (bench.series(SUN), summary.files[0].rows_rejected) == (sun, 0)


def test_a_dry_run_shows_the_first_rows_and_stores_nothing(bench):
    summary = bench.read(
        "grid", meter_lines("2024-06-20", ["£0.25", "-£0.02"], 30, "time,price per kWh"), dry_run=True
    )
    shown = [(f"{row['time_utc']:%H:%M}", row["price_p_per_kwh"]) for row in summary.first_rows]
    assert (shown, bench.series()) == ([("23:00", 25), ("23:30", -2)], {})


def test_columns_of_numbers_that_were_not_read_are_named(bench):
    header = "time,price (p/kWh),carbon actual,carbon forecast,Wind (MW),Remark"
    summary = bench.read("grid", meter_lines("2024-01-01", ["20,150,160,900,calm"] * 4, header=header))
    assert decided(summary, "unused columns").choice == "'Wind (MW)'"
    summary = bench.read("grid", meter_lines("2024-01-01", [20] * 4, header="time,price (p/kWh)"))
    assert "unused columns" not in {each.topic for each in summary.files[0].decisions}
