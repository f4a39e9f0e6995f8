"""No command, nor its Python function, writes over one of its inputs."""

import shutil
from pathlib import Path

import pytest

from flexdata import learn, network, report
from flexdata.core import FlexdataError


@pytest.fixture
def inputs(cli, cases, tmp_path):
    """Input files in the working folder, which must be unchanged after the test."""
    shutil.copytree(cases / "feeder", tmp_path, dirs_exist_ok=True)
    shutil.copy(cases / "one-home.csv", "days.csv")
    Path("scenario.toml").write_text('preset = "uk-street"')
    for name in ("policy.json", "now.json", "memory.json.damaged"):
        Path(name).write_text("{}")
    before = {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}
    yield
    assert {file: file.read_bytes() for file in before} == before


@pytest.fixture(params=["same", "respelled", "symlink", "hard link"])
def alias(request, inputs):
    """Another name for a file."""

    def name_for(file):
        link = Path("link.csv")
        if request.param == "symlink":
            link.symlink_to(file)
        elif request.param == "hard link":
            link.hardlink_to(file)
        return {"same": file, "respelled": f"absent/../{file}"}.get(request.param, link)

    return name_for


@pytest.mark.parametrize(
    "file",
    [
        "opendss/Master.dss",
        "opendss/Lines.txt",
        "opendss/Buscoords.txt",
        "csv/Loads.csv",
        "csv/Source.csv",
        "csv/Buscoords.csv",
    ],
)
def test_network_keeps_the_feeders_files(cli, alias, file):
    done = cli("network", "--trace", "trace.csv", "--feeder", Path(file).parent, "--out", alias(file))
    assert done.code == 1
    assert "it is the feeder file" in done.err


def test_a_feeder_that_was_read_earlier_keeps_its_files_but_not_its_folder(inputs):
    feeder = network.read_feeder("csv").with_source(1.0)
    with pytest.raises(FlexdataError, match="it is the feeder file"):
        network.check_trace("trace.csv", feeder=feeder, out="csv/Lines.csv")
    for _ in range(2):
        network.check_trace("trace.csv", feeder=feeder, out="csv/voltages.csv")


@pytest.mark.parametrize("output", ["out", "save_trace"])
def test_check_controller_keeps_its_inputs(fitted, inputs, output):
    for file, role in (("opendss/Loads.txt", "feeder file"), ("scenario.toml", "scenario")):
        with pytest.raises(FlexdataError, match=f"it is the {role}"):
            network.check_controller(
                fitted, controller="timer", feeder="opendss", scenario="scenario.toml", **{output: file}
            )


@pytest.mark.parametrize(
    ("file", "role"), [("days.csv", "day file"), ("scenario.toml", "scenario"), ("policy.json", "policy")]
)
def test_evaluate_keeps_its_inputs(cli, alias, file, role):
    trace = alias(file)
    with pytest.raises(FlexdataError, match=f"it is the {role}"):
        learn.evaluate(policy="policy.json", day_input="days.csv", scenario="scenario.toml", trace=trace)
    options = ("--policy", "policy.json", "--input", "days.csv", "--scenario", "scenario.toml")
    assert cli("evaluate", *options, "--trace", trace).code == 2


@pytest.mark.parametrize(("file", "role"), [("now.json", "input"), ("policy.json", "policy")])
def test_decide_keeps_its_inputs(cli, alias, file, role):
    done = cli("decide", "--policy", "policy.json", "--memory", alias(file), "now.json")
    assert done.code == 2
    assert f"it is the {role}" in done.err


def test_the_copy_of_a_damaged_memory_replaces_no_input(cli, inputs):
    done = cli("decide", "--policy", "policy.json", "--memory", "memory.json", "memory.json.damaged")
    assert "it is the input" in done.err


def test_nothing_is_written_if_another_output_is_refused(warehouse, alias):
    for out, cause in ((alias("flexdata.duckdb"), "it is a database"), ("saved.csv", "already in use")):
        with pytest.raises(FlexdataError, match=cause):
            network.check_controller(warehouse, controller="timer", days=1, out=out, save_trace="saved.csv")
    assert not Path("saved.csv").exists()


@pytest.mark.slow
def test_a_figure_replaces_neither_the_page_nor_the_warehouse(warehouse, tmp_path):
    *_, last = report.write_report(warehouse, tmp_path / "page.html", figures=tmp_path / "first").figures
    folder = tmp_path / "second"
    with pytest.raises(FlexdataError, match="already in use"):
        report.write_report(warehouse, folder / last.name, figures=folder)
    folder.mkdir(exist_ok=True)
    moved = warehouse.rename(folder / last.name)
    with pytest.raises(FlexdataError, match="it is a database"):
        report.write_report(moved, folder / "page.html", figures=folder)
    assert list(folder.iterdir()) == [moved]
