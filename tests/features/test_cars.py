"""Which source the cars come from."""

import json

import pytest

from flexdata.markov import fit_markov, generate_days
from flexdata.markov.store import load_day_model
from flexdata.warehouse.connection import reading
from tests.markov.planting import charging, diaries, plant_cars, plant_drivers

pytestmark = pytest.mark.slow


@pytest.fixture
def warehouse(tmp_path):
    return tmp_path / "flexdata.duckdb"


def model_of(warehouse):
    with reading(warehouse) as con:
        return load_day_model(con, ["travel"])


@pytest.mark.parametrize(
    ("survey_invented", "sessions_invented", "taken"),
    [(False, False, "survey"), (True, False, "sessions"), (True, True, "survey")],
)
def test_real_data_comes_first_and_then_the_survey(warehouse, survey_invented, sessions_invented, taken):
    plant_cars(warehouse, *diaries(3), synthetic=survey_invented)
    plant_drivers(warehouse, *charging(2, 10), synthetic=sessions_invented)
    fit, model = fit_markov(warehouse), model_of(warehouse)
    assert (fit.cars, fit.kinds[0].days) == (taken, {"survey": 21, "sessions": 20}[taken])
    assert fit.synthetic == model.synthetic == ("travel",) * sessions_invented
    assert len(model.files) == 1 and not model.notices


def test_the_choice_can_be_made_and_a_better_source_outdates_the_fit(cli, warehouse):
    plant_drivers(warehouse, *charging(2, 10), synthetic=True)
    assert "flexdata ingest nts" in cli("fit-markov", "--cars", "survey").err
    assert "travel (sessions)" in cli("fit-markov").out
    plant_cars(warehouse, *diaries(3))
    assert "stale" in model_of(warehouse).notices[0]
    chosen = json.loads(cli("fit-markov", "--cars", "sessions", "--json").out)
    assert chosen["cars"] == "sessions" and not model_of(warehouse).notices
    assert generate_days(warehouse).synthetic == ("travel",)
    assert "--cars sessions" in cli("fit-markov").err
    assert generate_days(warehouse).synthetic == ()
