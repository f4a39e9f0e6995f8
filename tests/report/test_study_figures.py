import json
import shutil

import polars as pl
import pytest

from flexdata.core import FlexdataError
from flexdata.learn import compare
from flexdata.report import write_figures
from flexdata.report.drawing.rendering import chart_figure
from flexdata.report.sections import study as study_section
from flexdata.report.sections.study import sweep_chart
from flexdata.report.stored.study import read_stored_study
from flexdata.report.study_figures import cost_parts, costs_chart
from flexdata.warehouse import query
from flexdata.warehouse.connection import reading
from tests.report.reading import assert_legible

pytestmark = pytest.mark.slow

SAVING, COST = "saving_p_per_home_hour", "cost_p_per_home_hour"
STREET = {"preset": "uk-street", "street": {"episode_days": 1, "step_minutes": 60}}


@pytest.fixture(scope="module")
def studied(fitted, tmp_path_factory):
    """Study 1 is a small one like the paper's, and study 2 sweeps two settings on the street."""
    path = shutil.copy(fitted, tmp_path_factory.mktemp("studied"))
    quick = {"strategies": ["TE"], "epochs": 1, "jobs": 1}
    compare(path, homes=[1, 2], repeats=3, **quick)
    sweep = {"rules.timer_hours": [[0, 1], [2]], "heating.cop": [4, 1, 2]}
    compare(path, homes=[2], repeats=1, scenario=STREET, sweep=sweep, **quick)
    return path


def stored(warehouse, study_id):
    with reading(warehouse) as con:
        return read_stored_study(con, study_id)


def test_the_command_writes_each_figure_beside_its_numbers(studied, cli, tmp_path):
    said = json.loads(cli("--warehouse", studied, "figures", "--study", 1, "--json").out)
    names = [
        f"figures/{name}.{end}" for name in ("saving-by-homes", "cost-breakdown") for end in ("pdf", "csv")
    ]
    assert said["files"] == names
    assert all((tmp_path / name).read_bytes().startswith(b"%PDF") for name in names[::2])

    savings, parts = (pl.read_csv(name) for name in names[1::2])
    assert set(savings["synthetic"]) == set(parts["synthetic"]) == {"grid+load+pv+travel"}
    repeats = query(studied, "FROM runs WHERE study_id = 1 AND homes = 2 AND structure = 'distributed'")[
        SAVING
    ]
    row = savings.filter(structure="distributed", homes=2)
    assert row[f"median_{SAVING}"].item() == pytest.approx(repeats.median())
    assert row[f"lower_quartile_{SAVING}"].item() == pytest.approx(repeats.quantile(0.25, "linear"))
    wear = parts.filter(structure="distributed", homes=2, part="storage")[SAVING].item()
    results = stored(studied, 1).full.results.filter(structure="distributed", homes=2)
    assert wear == pytest.approx(results[f"battery_{SAVING}"].item())


@pytest.mark.parametrize(("study_id", "parts"), [(1, 4), (2, 9)])
def test_the_parts_add_up_to_the_cost_and_the_saving(studied, study_id, parts):
    study = stored(studied, study_id)
    sums = cost_parts(study).group_by("strategy", "structure", "homes", maintain_order=True)
    sums = sums.agg(pl.sum(COST, SAVING), pl.len())
    assert set(sums["len"]) == {parts}
    for figure in (COST, SAVING):
        assert sums[figure].to_list() == pytest.approx(study.first_setting.results[figure].to_list())
    chart = costs_chart(study)
    assert_legible(chart.panels[1])
    assert any("Synthetic inputs" in text.get_text() for text in chart_figure(chart).texts)


def test_a_sweep_is_drawn_along_its_longest_key_and_never_mixed(studied):
    study = stored(studied, 2)
    chart = sweep_chart(study)
    assert [panel.title for panel in chart.panels] == ["rules.timer_hours=[0,1]", "rules.timer_hours=[2]"]
    assert_legible(chart.panels[0])
    rows = study.full.to_frame().filter(strategy="optimal").head(3).sort("heating.cop")
    drawn = [line.get_xydata().tolist() for line in chart_figure(chart).axes[0].lines]
    assert list(map(list, rows.select("heating.cop", COST).rows())) in drawn

    assert study.footnote.endswith("With rules.timer_hours=[0,1], heating.cop=4.")
    first = study.first_setting.results.filter(structure="centralised")[SAVING].item()
    assert study.curves.filter(structure="centralised")["median"].item() == pytest.approx(first)
    assert "swept rules.timer_hours and heating.cop" in study_section.section(study).summary


def test_the_latest_study_is_drawn_with_its_sweep(studied, tmp_path, monkeypatch):
    monkeypatch.setattr("flexdata.report.study_figures.chart_files", lambda chart: {"pdf": b""})
    written = write_figures(studied, tmp_path)
    assert (written.study_id, written.files[-1].name) == (2, "sweep.csv")
    assert written.notices[-1].endswith("heating.cop=4 alone.")
    assert pl.read_csv(written.files[-1]).select("rules.timer_hours", "heating.cop").n_unique() == 6


def test_a_missing_study_is_named(studied, fitted, tmp_path):
    with pytest.raises(FlexdataError, match="Run `flexdata compare"):
        write_figures(fitted, tmp_path)
    with pytest.raises(FlexdataError, match="Choose from: 1, 2"):
        write_figures(studied, tmp_path, study=3)
