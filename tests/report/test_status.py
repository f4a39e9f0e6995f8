import pytest

from flexdata import ingest, markov
from flexdata.report import read_status
from flexdata.report.stored.contents import read_contents

pytestmark = pytest.mark.slow


def test_a_fit_on_charging_sessions_is_current_beside_a_survey(warehouse, tmp_path):
    ingest.sample_charging(tmp_path / "charging", homes=4, days=42)
    ingest.ingest_charging(warehouse, tmp_path / "charging")
    markov.fit_markov(warehouse, cars="sessions")
    assert "stale" not in read_status(warehouse).stages.values()
    assert not read_contents(warehouse, "latest").stages["fit-markov"].stale
