"""Each mistake gets one clear message, and changes nothing."""

import shlex

import pytest

MISTAKES = {
    "train --strategy MO --scenario typo.toml": "Did you mean 'battery.capacity_kwh'",
    "train --strategy MO --scenario impossible.toml": "battery.min_share (0.9) is above start_share",
    "train --strategy MO --scenario absent.toml": "Cannot read the scenario absent.toml",
    "train --strategy MO --preset ukhome": "Did you mean 'uk-home'",
    "train --strategy XO": "Unknown strategy 'XO'",
    "train --strategy plan --structure distributed": "cannot be distributed",
    "train --strategy MO --homes 0": "homes must be between 1 and 1,000,000",
    "train --strategy MO --homes 2000000": "homes must be between 1 and 1,000,000",
    "train --strategy MO --epochs 5000": "epochs must be between 1 and 1,000",
    "train --strategy MO --seed -1": "seed must be between 0",
    "train --strategy MO --jobs 0": "jobs must be between 1",
    "train --strategy MO --from 2030-01-01": "no usable grid data from 2030-01-01. The 28 usable days",
    "train --strategy MO --from 2020-01-05 --to 2020-01-05": "At least 2 usable days",
    "compare --from 2020-01-09 --to 2020-01-02": "window is reversed",
    "compare --repeats 0": "repeats must be between 1",
    "compare --homes 900000": "Q-values can be learned at once",
    "evaluate --controller timer --days 99999": "days must be between 1 and 3,660",
    "evaluate --controller timmer": "Did you mean 'timer'",
    "evaluate --run 7": "There is no run '7'",
    "export-policy --out policy.json": "Run `flexdata train --strategy MO` first",
    "evaluate --policy typo.toml": "typo.toml is not a flexdata policy",
    "evaluate --controller timer --input holed.csv": "no row for day 0, home 0, hour 4",
    "evaluate --controller timer --input short.csv": "no row for day 6, home 0, hour 23",
    "evaluate --controller timer --input twice.csv": "two rows for day 0, home 0, hour 0",
    "evaluate --controller timer --input nan.csv": "load_kwh must be a number, but is NaN in data row 1",
    "evaluate --controller timer --input blank.csv": "load_kwh must be a number, but is empty in data row 1",
    "evaluate --controller timer --input negative.csv": "between 0 and 1000, but is -1 at day 0",
    "evaluate --controller timer --input unpriced.csv": "lacks the columns price_p_per_kwh",
    "evaluate --controller timer --input absent.csv": "no day file at absent.csv",
    "evaluate --controller timer --homes 1 --trace flexdata.duckdb": "it is a database",
    "sql 'SELEC 1'": "syntax error",
    "sql 'FROM meter_hour'": "meter_hours",
    "sql 'DELETE FROM files'": "DELETE is refused",
    "sql 'SELECT 1; DROP TABLE runs'": "exactly one query",
    "sql \"COPY runs TO 'flexdata.duckdb'\"": "COPY is refused",
    "sql \"EXPLAIN ANALYZE COPY runs TO 'flexdata.duckdb'\"": "COPY is refused",
    "sql \"COPY (PIVOT files ON source) TO 'flexdata.duckdb'\"": "is refused",
    "sql \"FROM read_csv('nan.csv')\"": "only the warehouse",
    "--warehouse absent.duckdb train --strategy MO": "Run `flexdata ingest` first",
}


@pytest.fixture
def bad_files(cases, tmp_path):
    header, first, *rest = (cases / "one-home.csv").read_text().splitlines()
    files = {
        "typo.toml": ["[battery]", "capacity_kw = 40"],
        "impossible.toml": ["[battery]", "min_share = 0.9"],
        "holed.csv": [header, first, *rest[:3], *rest[4:]],
        "short.csv": [header, first, *rest[:-1]],
        "twice.csv": [header, first, first, *rest],
        "unpriced.csv": [header.replace("price_p_per_kwh", "cost"), first, *rest],
    }
    for name, value in (("nan", "NaN"), ("blank", ""), ("negative", "-1")):
        files[f"{name}.csv"] = [header, first.replace("0.086", value), *rest]
    for name, lines in files.items():
        (tmp_path / name).write_text("\n".join(lines) + "\n")


@pytest.mark.slow
@pytest.mark.parametrize("command", MISTAKES)
def test_a_mistake_is_explained_and_changes_nothing(cli, warehouse, bad_files, command):
    before = {file: file.read_bytes() for file in warehouse.parent.iterdir()}
    outcome = cli(*shlex.split(command))
    assert (outcome.code, outcome.out, outcome.err.count("Error: ") > 0) == (1, "", True)
    assert MISTAKES[command] in outcome.err
    assert {file: file.read_bytes() for file in warehouse.parent.iterdir()} == before


@pytest.mark.parametrize(
    "command",
    [
        "train",
        "train --strategy MO --preset default --scenario a.toml",
        "train --strategy MO --from yesterday",
        "evaluate",
        "evaluate --run 1 --controller timer",
        "evaluate --controller timer --input a.csv --trace a.csv",
        "compare --homes 1,x",
    ],
)
def test_bad_usage_exits_2(cli, command):
    assert cli(*command.split()).code == 2
