import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

LOOP = """
from flexdata.core.compiling import kernel
from flexdata.trial.physics import doubled

@kernel
def loop(x):
    return doubled(x)
"""
PHYSICS = """
from flexdata.core.compiling import jit_inline
from flexdata.trial.constants import FACTOR

@jit_inline
def doubled(x):
    return FACTOR * x
"""
RUN = """
import logging
logging.basicConfig()
from flexdata.trial.loops import loop
print(loop(10), sum(loop.stats.cache_hits.values()))
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "flexdata" / "trial"
    folder.mkdir(parents=True)
    for name, text in {"loops": LOOP, "physics": PHYSICS, "constants": "FACTOR = 2"}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package, **settings):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env = inherited | {"PYTHONDONTWRITEBYTECODE": "1"} | settings
    command = [sys.executable, "-c", RUN]
    return subprocess.run(
        command, cwd=package.parents[1], env=env, capture_output=True, text=True, check=True
    )


def test_a_loop_is_kept_until_anything_that_it_imports_changes(package):
    assert run(package).stdout == "20 0\n"
    assert run(package).stdout == "20 1\n"
    (package / "constants.py").write_text("FACTOR = 3")
    assert run(package).stdout == "30 0\n"


def test_loops_run_where_no_folder_can_be_written(package):
    # A file in the way stops even the superuser, whom permissions do not.
    (blocked := package / "__pycache__").touch()
    done = run(package, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert done.stdout == "20 0\n"
    assert "NUMBA_CACHE_DIR" in done.stderr
