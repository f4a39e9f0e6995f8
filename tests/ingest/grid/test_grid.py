import json
from datetime import date

import pytest

from flexdata.ingest import sample_grid
from tests.ingest.kit import SAVED_AS, meter_lines, rejects_of, times

CARBON, TEMPERATURE, EXPORT = "carbon_g_per_kwh", "outdoor_c", "export_price_p_per_kwh"


@pytest.mark.slow
def test_a_file_reads_the_same_however_it_was_saved(bench):
    for day, (way, save) in enumerate(SAVED_AS.items(), 1):
        values = ["-1.5,200,4.5", "2.5,100,5.5", "10.25,50,1", "10.75,60,2"]
        lines = meter_lines(f"2024-01-{day:02} 10:00", values, header="time,price,carbon,temperature")
        bench.write(f"{way}.csv", save([line.split(",") for line in lines]))
    bench.ingest("grid")
    rows = bench.sql(
        f"SELECT hour(time_utc), price_p_per_kwh, {CARBON}, {TEMPERATURE}, count(*) "
        "FROM grid_hours GROUP BY ALL ORDER BY 1"
    )
    assert rows == [(10, 0.5, 150, 5, len(SAVED_AS)), (11, 10.5, 55, 1.5, len(SAVED_AS))]


def _rate(price, start, end, method=None):
    end = end and f"2024-06-01T{end}:00Z"
    return {
        "value_exc_vat": 1,
        "value_inc_vat": price,
        "valid_from": f"2024-06-01T{start}:00Z",
        "valid_to": end,
        "payment_method": method,
    }


@pytest.mark.slow
def test_octopus_pages_long_rows_and_payment_methods(bench):
    newest = [
        _rate(30, "04:00", None, "DIRECT_DEBIT"),
        _rate(99, "04:00", None, "NON_DIRECT_DEBIT"),
        _rate(20, "00:30", "04:00"),
    ]
    summary = bench.read("grid", json.dumps({"next": "page=2", "results": newest}), "1.json")
    assert rejects_of(summary) == {"is the price without direct debit": 1}
    bench.read("grid", json.dumps({"results": [_rate(10, "00:00", "00:30")]}), "2.json")
    bench.read("grid", "time_utc,carbon\n2024-06-09 00:00,100\n")
    prices = bench.series()
    assert [prices[f"2024-06-01 0{hour}"] for hour in range(6)] == [15, 20, 20, 20, 30, 30]
    assert prices["2024-06-09 00"] == 30


def test_energy_stats_files_are_import_or_export_by_name(bench):
    lines = ["2019-05-15 23:00:00+00:00,00:00,C,London,4", "2019-05-15 23:30:00+00:00,00:30,C,London,5"]
    bench.read("grid", lines, "csv_agileoutgoing_C.csv")
    assert (bench.series(EXPORT), bench.series()) == ({"2019-05-15 23": 4.5}, {})
    bench.read("grid", lines, "csv_agile_C.csv")
    assert bench.series() == {"2019-05-15 23": 4.5}


def test_carbon_is_actual_else_forecast(bench):
    header = "Datetime (UTC),Forecast Carbon Intensity (gCO2/kWh),Actual Carbon Intensity (gCO2/kWh),Index"
    lines = meter_lines("2020-06-01", ["999,100,low", "200,,low", ",,", "1,50,low"], header=header)
    summary = bench.read("grid", [*lines, lines[1]])
    assert sorted(rejects_of(summary)) == ["repeats another row", "value is missing or not a number"]
    records = [
        {
            "from": "2020-06-02T00:00Z",
            "to": "2020-06-02T00:30Z",
            "intensity": {"forecast": 7, "actual": None, "index": "low"},
        }
    ]
    bench.read("grid", json.dumps({"data": records}), "api.json")
    assert bench.series(CARBON) == {"2020-06-01 00": 150, "2020-06-01 01": 50, "2020-06-02 00": 7}


@pytest.mark.slow
def test_regional_files_need_a_region(bench):
    table = [
        "Forecast Regional Carbon Intensity (gCO2/kWh),,",
        "Datetime (UTC), England, South England",
        "2025-04-06T00:00Z,1,2",
    ]
    assert "--region: England, South England" in bench.refusal("grid", table)
    bench.read("grid", table, region="south england")
    regions = [
        {"regionid": at, "shortname": name, "intensity": {"forecast": at}}
        for at, name in enumerate(["Wales", "London"], 12)
    ]
    api = json.dumps({"data": [{"from": "2025-05-01T00:00Z", "to": "2025-05-01T01:00Z", "regions": regions}]})
    assert "no region 'Kent'" in bench.refusal("grid", api, "api.json", region="Kent")
    bench.read("grid", api, "api.json", region="London")
    assert bench.series(CARBON) == {"2025-04-06 00": 2, "2025-05-01 00": 13}


def test_open_meteo_keeps_one_offset_across_clock_changes(bench):
    about = ["latitude,longitude,utc_offset_seconds,timezone", "51.5,-0.1,3600,Europe/London", ""]
    daily = [
        "time,temperature_2m_max (°C),sunrise (iso8601)",
        "2023-12-01,9,2023-12-01T08:00",
        "2023-12-02,9,2023-12-02T08:00",
    ]
    hourly = meter_lines(
        "2023-12-01 01:00", ["9,32", "9,50"], 60, "time,apparent_temperature (°F),temperature_2m (°F)"
    )
    summary = bench.read("grid", [*about, *hourly, "", *daily])
    assert summary.files[0].rows_skipped == 3
    assert "daily values only" in bench.refusal("grid", about + daily, "daily.csv")
    columns = {
        "time": ["2024-07-01T07:00", "2024-07-01T08:00"],
        "temperature_2m": [59, None],
        "temperature_80m": [1, 1],
    }
    api = {
        "utc_offset_seconds": 25200,
        "generationtime_ms": 1.5,
        "hourly_units": {"temperature_2m": "°F"},
        "hourly": columns,
    }
    bench.read("grid", json.dumps(api), "api.json")
    assert bench.series(TEMPERATURE) == {"2023-12-01 00": 0, "2023-12-01 01": 10, "2024-07-01 00": 15}


@pytest.mark.slow
def test_units_of_other_tables_and_the_later_ingest_winning(bench):
    bench.read(
        "grid",
        meter_lines("2024-01-20", ["0.25,50,0.2"] * 2, 60, "time,Price (£/kWh),Export GBP/MWh,CO2 kg/kWh"),
    )
    assert [bench.series(column)["2024-01-20 01"] for column in ("price_p_per_kwh", EXPORT, CARBON)] == [
        25,
        5,
        200,
    ]
    doubtful = "time,day rate,night rate\n2024-01-20 01:00,30,7\n"
    assert "--column price=NAME" in bench.refusal("grid", doubtful, "own.csv")
    bench.read("grid", doubtful, "own.csv", columns={"price": "night rate"})
    assert bench.series() == {"2024-01-20 00": 25, "2024-01-20 01": 7}


@pytest.mark.parametrize("direction", [1, -1])
def test_autumn_on_the_uk_clock_in_either_direction(bench, direction):
    rows = [f"2023-10-29 0{hour}:00,{price}" for price, hour in enumerate([0, 1, 1, 2], 5)]
    bench.read("grid", ["time,price", *rows[::direction]])
    assert bench.series() == {"2023-10-28 23": 5, "2023-10-29 00": 6, "2023-10-29 01": 7, "2023-10-29 02": 8}


def test_short_gaps_are_bridged_except_in_prices(bench):
    values = ["10,100,0", ",,", ",,", "10,400,3", ",,", ",,", ",,", "10,100,0"]
    summary = bench.read("grid", meter_lines("2024-01-20", values, 60, "time,price,carbon,temperature"))
    assert [value for _, value in sorted(bench.series(CARBON).items())] == [100, 200, 300, 400, 100]
    assert [(each.kind, each.hours, each.filled_hours, each.gap_hours) for each in summary.coverage] == [
        ("price", 3, 0, 5),
        ("carbon", 5, 2, 3),
        ("temperature", 5, 2, 3),
    ]


def test_usable_days_are_whole_uk_days(bench):
    lines = [f"{stamp}Z,10,100,5" for stamp in times("2024-03-30 01:00", 23 + 23 + 24 + 23, 60)]
    assert bench.read("grid", ["time,price,carbon,temp", *lines]).usable_grid_days == 2
    assert bench.sql("FROM usable_grid_days ORDER BY 1") == [(date(2024, 3, 31),), (date(2024, 4, 1),)]


def test_series_that_do_not_overlap_are_described(bench):
    bench.write("a.csv", meter_lines("2024-01-20", [10] * 48, 60, "time,price"))
    bench.write("b.csv", meter_lines("2020-02-20", [10] * 24, 60, "time,carbon"))
    (notice,) = bench.ingest("grid").notices
    assert (
        "Prices cover 2024-01-20 to 2024-01-21, carbon covers 2020-02-20 to "
        "2020-02-20, and temperature covers no" in notice
    )


def test_values_that_cannot_be_in_the_assumed_unit_are_refused(bench):
    assert "--price-unit" in bench.refusal("grid", meter_lines("2024-01-20", [0.21] * 6, header="time,price"))
    assert "no numbers in 'price'" in bench.refusal(
        "grid", "time,price,carbon\n2024-01-20 00:00,21 pts,200\n"
    )
    assert "no column whose name" in bench.refusal("grid", "time,soil temperature\n2024-01-20 00:00,5\n")
    assert "Fahrenheit" in bench.refusal("grid", meter_lines("2024-01-20", [55] * 6, header="time,temp"))
    assert "another currency" in bench.refusal(
        "grid", meter_lines("2024-01-20", [55] * 6, header="time,price EUR/MWh")
    )
    assert "--column ROLE=NAME" in bench.refusal(
        "grid", meter_lines("2024-01-20", [1] * 6, header="time,export kWh")
    )


def test_the_sample_is_labelled_synthetic(bench):
    sample_grid(bench.folder / "in", days=3)
    assert all(each.synthetic for each in bench.ingest("grid").coverage)


def test_prices_further_down_are_corrections_but_those_that_take_turns_are_refused(bench):
    first, later = ([f"2024-01-20 {hour:02}:00,{price}" for hour in range(24)] for price in (30, 20))
    in_turn = [line for pair in zip(first, later, strict=True) for line in pair]
    assert "several tariffs" in bench.refusal("grid", ["time,price p/kWh", *in_turn])
    bench.read("grid", ["time,price p/kWh", *first, *later])
    assert list(bench.series().values()) == [20] * 24


@pytest.mark.slow
@pytest.mark.parametrize(
    ("series", "header", "column"),
    [
        ("price", "price p/kWh", "price_p_per_kwh"),
        ("carbon", "carbon g/kWh", CARBON),
        ("temperature", "temperature C", "outdoor_c"),
    ],
)
def test_replaced_values_are_reported_and_come_back_with_their_file(bench, tmp_path, series, header, column):
    first, second = tmp_path / "first.csv", tmp_path / "second.csv"
    first.write_text("\n".join(meter_lines("2024-01-20", [30, 31, 32], 60, f"time,{header}")))
    second.write_text("\n".join(meter_lines("2024-01-20", [30, 26], 60, f"time,{header}")))

    def told(*paths):
        notices = bench.ingest("grid", list(paths)).notices
        return [text.split(", from")[0] for text in notices if "To get them back" in text]

    assert told(first) == []
    assert told(second) == [f"{second} replaced 2 half-hourly {series} values of {first}"]
    assert list(bench.series(column).values()) == [30, 26, 32]
    assert told(first) == [f"{first} replaced 2 half-hourly {series} values of {second}"]
    assert list(bench.series(column).values()) == [30, 31, 32]
    for again in ([first], [first, second]):
        assert all(file.unchanged for file in bench.ingest("grid", again).files)


def test_files_of_one_ingest_that_disagree_are_reported(bench, tmp_path):
    (folder := tmp_path / "tariffs").mkdir()
    for name, price in (("a", 30), ("b", 20)):
        (folder / f"{name}.csv").write_text(f"valid_from,valid_to,price p/kWh\n2024-01-20T00:00Z,,{price}")
    assert "b.csv replaced 48 half-hourly price values of" in " ".join(bench.ingest("grid", folder).notices)
