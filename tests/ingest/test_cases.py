"""Small invented files of the kinds that people really have. index.json gives each one's known answer."""

import json
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

FOLDER = Path(__file__).parents[1] / "cases" / "files"
CASES = json.loads((FOLDER / "index.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['commands'][0][1]}-{case['case']}")
def test_a_file_gives_its_known_answer(case, bench, cli):
    folder = FOLDER / case["case"]
    for command in case["commands"]:
        arguments = [folder / each if (folder / each).exists() else each for each in command]
        outcome = cli("--warehouse", bench.warehouse, *arguments)
        if outcome.code and "or_refuses_naming" in case:
            assert outcome.code == 1
            assert case["or_refuses_naming"].lower() in outcome.err.replace(str(folder), "").lower()
            return
        assert outcome.code == 0, outcome.err
    rows = [list(row) for row in bench.sql(case["sql"])]
    assert rows == [pytest.approx(row, abs=2e-6) for row in case["expected"]]
