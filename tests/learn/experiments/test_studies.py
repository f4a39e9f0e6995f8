"""A study's intervals and times, and users' own agents in it and in the other commands."""

import json
import shutil
import threading

import numpy as np
import pytest
from scipy import stats

from flexdata.core import FlexdataError
from flexdata.learn import EnvAgent, compare, evaluate, export_policy, resume_study, train
from flexdata.report import write_figures, write_report
from flexdata.warehouse import query
from flexdata.warehouse.connection import writing

STREET = {"preset": "uk-street", "street": {"episode_days": 1}}
SMALL = {"scenario": STREET, "homes": [2], "epochs": 1, "repeats": 3, "jobs": 1}
ODD_NAME = "=<b>it's</b> $x$"
AGENT_FILE = """
from flexdata.learn import EnvAgent
print("loading")

def timer(vector):
    print("acting")
    return float(vector[3] < vector[3:27].mean())

def broken(home):
    return home.hour / 0
"""


def when_cheap(vector):
    return float(vector[3] < vector[3:27].mean())


AGENT = EnvAgent(when_cheap, name=ODD_NAME, training_s=12)


@pytest.fixture(scope="module")
def studied(fitted, tmp_path_factory):
    path = shutil.copy(fitted, tmp_path_factory.mktemp("studied"))
    return path, compare(path, [AGENT, "ME"], **SMALL)


@pytest.fixture
def agent_file(tmp_path):
    (tmp_path / "my agents").mkdir()
    (tmp_path / "my agents/mine.py").write_text(AGENT_FILE)
    return "my agents/mine.py"


@pytest.mark.slow
@pytest.mark.parametrize("figure", ["share_of_optimum", "cost_gbp"])
def test_the_intervals_are_those_of_students_tests(studied, figure):
    path, study = studied
    scores = query(path, "FROM scores ORDER BY trial_id")
    own, timer = (scores.filter(strategy=name)[figure].to_numpy() for name in (ODD_NAME, "timer"))
    columns = (figure, f"lower_95_{figure}", f"upper_95_{figure}")
    alone = study.results.filter(strategy=ODD_NAME).select(columns).row(0)
    assert alone == pytest.approx((own.mean(), *stats.ttest_1samp(own, 0).confidence_interval()))
    paired = study.differences.filter(strategy=ODD_NAME, against_strategy="timer").select(columns).row(0)
    assert paired == pytest.approx((np.mean(own - timer), *stats.ttest_rel(own, timer).confidence_interval()))


@pytest.mark.slow
def test_an_agent_is_stored_under_its_name_with_each_training_time(studied, tmp_path):
    path, study = studied
    times = dict(study.training_times.select("strategy", "training_s").rows())
    assert times[ODD_NAME] == 12
    assert 0 < times["ME"] != 12
    run_id, cost_gbp = query(
        path, "SELECT run_id, cost_gbp FROM scores WHERE structure = 'own' ORDER BY 1"
    ).row(0)
    assert cost_gbp == pytest.approx(
        evaluate(path, controller=when_cheap, scenario=STREET, homes=2).score.cost_gbp
    )
    for use in (
        lambda: evaluate(path, run=run_id),
        lambda: export_policy(path, tmp_path / "p.json", run=run_id),
    ):
        with pytest.raises(FlexdataError, match="its code is not stored"):
            use()


@pytest.mark.slow
def test_an_agents_name_is_text_in_the_report_and_the_figures(studied, tmp_path):
    page = write_report(studied[0], tmp_path / "page.html", run=1).path.read_text()
    assert "=&lt;b&gt;it" in page
    assert "<b>it" not in page
    assert "No home shares its data" not in page  # its agent may have seen the whole street
    write_figures(studied[0], tmp_path)
    assert f"\n'{ODD_NAME},own," in (tmp_path / "saving-by-homes.csv").read_text()


@pytest.mark.slow
def test_a_study_is_resumed_only_with_its_agents_and_never_loads_a_stored_name(studied, tmp_path):
    path = shutil.copy(studied[0], tmp_path)
    with pytest.raises(FlexdataError, match="give just those again"):
        resume_study(path)
    assert resume_study(path, controllers=[AGENT]).study_id == studied[1].study_id
    with writing(path) as con:
        con.execute("""UPDATE steps SET settings = replace(settings, '"ME"', '"json:loads"')""")
    with pytest.raises(FlexdataError, match="Unknown strategy 'json:loads'"):
        resume_study(path, controllers=[AGENT])


@pytest.mark.slow
def test_train_scores_an_agent_that_cannot_be_sent_to_workers(warehouse):
    lock = threading.Lock()
    scenario = {"street": {"homes_per_feeder": 1}}
    run = train(warehouse, lambda seen: lock and seen[0], scenario=scenario, homes=2, epochs=2, jobs=2)
    scored = evaluate(warehouse, controller=lambda seen: seen[0], scenario=scenario, homes=2, days=2)
    assert run.score.cost_gbp == pytest.approx(scored.score.cost_gbp)
    with pytest.raises(FlexdataError, match="Two of the agents are called <lambda>"):
        compare(warehouse, [lambda _: 0, lambda _: 1])


@pytest.mark.slow
def test_compare_takes_a_file_and_prints_paired_intervals(cli, warehouse, agent_file):
    small = ("--preset", "uk-street", "--homes", 1, "--repeats", 2, "--epochs", 1, "--jobs", 1)
    printed = cli("compare", "--strategies", f"{agent_file}:timer", *small).out
    assert "share less that" in printed
    again = json.loads(cli("compare", "--resume", "--controller", f"{agent_file}:timer", "--json").out)
    row = again["results"][0]
    assert (again["study_id"], row["strategy"], row["structure"]) == (1, "timer (own)", "own")
    assert f"({row['lower_95_share_of_optimum']:.3f} to {row['upper_95_share_of_optimum']:.3f})" in printed
    assert len(again["differences"]) == 6 * 5


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        ("evaluate", "--homes", 1, "--days", 1),
        ("network", "--set", "street.homes_per_feeder=3", "--days", 1),
        (
            "hosting",
            "--set",
            "street.homes_per_feeder=3",
            "--weeks",
            1,
            "--placements",
            1,
            "--controllers",
            "",
        ),
    ],
    ids=lambda command: command[0],
)
def test_a_command_runs_an_agent_from_a_file(cli, warehouse, agent_file, command):
    assert "timer (own)" in str(
        json.loads(cli(*command, "--controller", f"{agent_file}:timer", "--json").out)
    )
    failed = cli(*command, "--controller", f"{agent_file}:broken")
    assert failed.code == 1
    assert "ZeroDivisionError: division by zero" in failed.err
    assert "mine.py, line 10" in failed.err
