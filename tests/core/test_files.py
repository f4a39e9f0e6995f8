import subprocess
import sys

import pytest

from flexdata.core import FlexdataError
from flexdata.core.files import atomic_output


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_behind(tmp_path):
    file = tmp_path / "out.csv"
    file.write_text("old")
    with pytest.raises(FlexdataError, match=r"out\.csv: No space left"), atomic_output(file) as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(found.name, found.read_text()) for found in tmp_path.iterdir()] == [("out.csv", "old")]


def test_the_scratch_file_of_a_dead_writer_is_cleared_and_a_live_ones_is_not(tmp_path):
    dead = subprocess.Popen([sys.executable, "-S", "-c", ""])
    dead.wait()
    for pid in (dead.pid, 1):
        (tmp_path / f".out.csv.{pid}.part").touch()
    with atomic_output(tmp_path / "out.csv") as scratch:
        scratch.write_text("new")
    assert sorted(file.name for file in tmp_path.iterdir()) == [".out.csv.1.part", "out.csv"]


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_replaced_file_keeps_its_permissions(tmp_path, mode):
    (file := tmp_path / "out.csv").write_text("old")
    file.chmod(mode)
    with atomic_output(file) as scratch:
        scratch.write_text("new")
    assert (file.read_text(), file.stat().st_mode & 0o777) == ("new", mode)


def test_a_private_file_is_hidden_even_while_it_is_written(tmp_path):
    with atomic_output(file := tmp_path / "out.csv", private=True) as scratch:
        scratch.write_text("new")
        assert scratch.parent.stat().st_mode & 0o077 == 0
    assert file.stat().st_mode & 0o777 == 0o600
