import shutil

import pytest

from flexdata.core.progress import silent
from flexdata.learn.household.costs import cost_gbp
from flexdata.report.stored.contents import read_contents
from flexdata.report.stored.runs import leading_run
from flexdata.report.stored.simulation import simulate_days
from flexdata.warehouse import connection

pytestmark = pytest.mark.slow


def test_only_runs_on_the_same_days_stand_together(trained):
    beside = {run: [r.run_id for r in read_contents(trained, run).trial.runs] for run in ("latest", 1, "2")}
    assert beside == {"latest": [3, 4], 1: [1, 4], "2": [2]}
    assert read_contents(trained, "latest").other_runs["run_id"].to_list() == [2]


def test_the_day_is_one_that_was_scored(contents):
    trial = contents.trial
    simulated = simulate_days(trial, silent)
    for name in ("plug-in", "timer", "optimal"):
        stored_gbp = trial.scores[name].cost_gbp
        assert cost_gbp(simulated.episodes[0], simulated.steps[name][0]) == pytest.approx(stored_gbp)
    assert trial.training_dates[1] < simulated.dates[0] <= trial.last_date


def test_q_tables_are_summed_up_with_ties_shared(trained, tmp_path):
    path = shutil.copy(trained, tmp_path)
    with connection.writing(path) as con:
        con.execute("UPDATE q_values SET value = (action = 2 OR (action = 7 AND agent = 0))::INTEGER")
    choices = read_contents(path, 4).trial.chosen.choices.filter(state=1)
    assert choices["share"].to_list() == pytest.approx([0, 0, 5 / 6, 0, 0, 0, 0, 1 / 6, 0, 0])
    assert choices["value"][7] == pytest.approx(1 / 3)


def test_a_study_leads_with_a_typical_run_of_its_best_strategy_on_its_largest_street(trained, tmp_path):
    path = shutil.copy(trained, tmp_path)
    # Strategy, homes and saving. The last run is the worst, and the best is one lucky repeat.
    runs = [("MO", 2, 50), ("MO", 9, 5), ("MO", 9, 4), ("MO", 9, 3), ("TE", 9, 8), ("TE", 9, 1), ("TE", 9, 0)]
    with connection.writing(path) as con:
        con.execute("DELETE FROM runs WHERE run_id > 1")
        for run_id, run in enumerate(runs, start=2):
            con.execute(
                """INSERT INTO runs SELECT * REPLACE (? AS run_id, 1 AS study_id, ? AS strategy, ? AS homes,
                    ? AS saving_p_per_home_hour) FROM runs WHERE run_id = 1""",
                [run_id, *run],
            )
        assert leading_run(con, "latest") == 1
        con.execute("DELETE FROM runs WHERE run_id = 1")
        assert (leading_run(con, "latest"), leading_run(con, 8)) == (4, 8)
        # Another setting of a sweep saves more, but the first setting still leads.
        con.execute(
            """INSERT INTO runs SELECT * REPLACE (9 AS run_id, '{}' AS scenario, 99 AS saving_p_per_home_hour)
            FROM runs WHERE run_id = 8"""
        )
        assert leading_run(con, "latest") == 4
