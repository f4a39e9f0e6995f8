import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from flexdata import ingest, markov
from flexdata.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture(scope="session")
def cases():
    return Path(__file__).parent / "cases"


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    """A small fitted warehouse of synthetic data, beside its samples in data/. Do not change it."""
    folder = tmp_path_factory.mktemp("fitted")
    path, data = folder / "flexdata.duckdb", folder / "data"
    ingest.sample_clnr(data / "clnr", homes=8, days=28)
    ingest.sample_nts(data / "nts", homes=150)
    ingest.sample_grid(data / "grid", days=28)
    ingest.ingest_clnr(path, data / "clnr")
    ingest.ingest_nts(path, data / "nts")
    ingest.ingest_grid(path, data / "grid")
    markov.fit_markov(path)
    return path


@pytest.fixture
def warehouse(fitted, tmp_path):
    """A copy of `fitted`, where the `cli` fixture finds it."""
    return Path(shutil.copy(fitted, tmp_path))


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run a command line in this process, in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FLEXDATA_WAREHOUSE", raising=False)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["flexdata", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        return Outcome(ended.value.code or 0, *capsys.readouterr())

    return run
