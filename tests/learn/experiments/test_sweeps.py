import json

import numpy as np
import pytest

from flexdata.core import FlexdataError
from flexdata.learn import compare, load_scenario, resume_study, train
from flexdata.warehouse import query

QUICK = {"strategies": ["TE"], "homes": [2], "repeats": 1, "epochs": 1, "jobs": 1}
CAPACITY, PRICE = "battery.capacity_kwh", "costs.price_scale"


@pytest.mark.slow
def test_each_combination_gives_what_that_scenario_gives_alone(warehouse):
    sweep = {CAPACITY: [40, 62.5, 40.0], PRICE: np.array([1, 0.2])}
    study = compare(warehouse, **QUICK, sweep=sweep)
    assert study.sweep == {CAPACITY: [40, 62.5], PRICE: [1, 0.2]}
    rows = study.to_frame().filter(strategy="TE", structure="centralised")
    assert rows.select(CAPACITY, PRICE).rows() == [(40, 1), (40, 0.2), (62.5, 1), (62.5, 0.2)]
    assert rows["cost_gbp"].n_unique() == 4
    assert f"<th>{CAPACITY}</th>" in study._repr_html_()

    scenario = load_scenario(changes={CAPACITY: 62.5, PRICE: 0.2})
    alone = compare(warehouse, **QUICK, scenario=scenario).results
    assert study.results.tail(len(alone)).drop("settings").equals(alone)
    stored = f"""SELECT scenario_name, saving_p_per_home_hour FROM runs JOIN trials USING (trial_id)
        WHERE (settings ->> '{CAPACITY}') = '62.5' AND (settings ->> '{PRICE}') = '0.2'
            AND repeat = 0 AND structure = 'centralised'"""
    assert query(warehouse, stored).row() == (
        f"default, {CAPACITY}=62.5, {PRICE}=0.2",
        train(warehouse, "TE", homes=2, epochs=1, scenario=scenario).score.saving_p_per_home_hour,
    )


@pytest.mark.slow
def test_an_interrupted_sweep_resumes_to_the_same_numbers(warehouse):
    def interrupt(task, done, total):
        if task == "Feeders" and done == 4:
            raise KeyboardInterrupt

    # The first combination needs no PV files, and the study must still be found by those of both.
    options = QUICK | {"repeats": 2, "sweep": {"street.pv_share": [0, 1], "rules.timer_hours": [(1, 2)]}}
    whole = compare(warehouse, **options)
    with pytest.raises(KeyboardInterrupt):
        compare(warehouse, **options, progress=interrupt)
    resumed = resume_study(warehouse, jobs=1)
    assert resumed.notices[-1] == "Resumed study 2, which had 1 of 2 repeats."
    assert resumed.results.equals(whole.results)
    assert "pv" in resumed.synthetic


@pytest.mark.slow
def test_the_command_sweeps_the_street_and_names_each_rows_settings(warehouse, cli):
    options = [
        "compare",
        "--preset",
        "uk-street",
        "--strategies=TE",
        "--homes=2",
        "--repeats=1",
        "--epochs=1",
        "--jobs=1",
    ]
    options += ["--set", "street.episode_days=1", "--to", "2020-01-04"]
    sweeps = ["--sweep", "network.phase_kw_per_home=0.5,50", "--sweep", "rules.timer_hours=[0,1],[]"]
    rows = json.loads(cli(*options, *sweeps, "--json").out)["results"]
    timers = [row for row in rows if row["strategy"] == "timer"]
    assert [list(row["settings"].values()) for row in timers] == [
        [0.5, [0, 1]],
        [0.5, []],
        [50, [0, 1]],
        [50, []],
    ]
    assert [row["overload_kwh"] > 0 for row in timers] == [True, True, False, False]
    assert "== network.phase_kw_per_home=50, rules.timer_hours=[0,1] ==" in cli("compare", "--resume").out


@pytest.mark.slow
def test_a_sweep_that_moves_the_scored_days_says_so(warehouse):
    study = compare(
        warehouse,
        **QUICK,
        sweep={"street.homes_per_feeder": [1, 2], "street.episode_days": [1, 2]},
    )
    assert study.notices[-2].startswith("With street.homes_per_feeder=1, street.episode_days=1 or street.")
    assert "changes which dates are scored" in study.notices[-1]


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"battery.capacity": [40]}, "Did you mean 'battery.capacity_kwh'"),
        ({CAPACITY: [40, -1]}, "capacity_kwh must be between"),
        ({CAPACITY: [40, "big"]}, "must be a number"),
        ({CAPACITY: 40}, "needs a list"),
        ({CAPACITY: []}, "needs a list"),
        ([CAPACITY], "maps settings to their values"),
        ({"network.dimming": [False, True]}, "no effect in the paper model"),
        ({"learning.epochs": [1, 2]}, "leave out epochs"),
        ({"street.step_minutes": [60, 30]}, "needs a street.step_minutes of 60"),
        ({CAPACITY: range(1, 12), PRICE: range(10)}, "110 combinations"),
    ],
)
def test_a_bad_sweep_is_refused_before_a_study_begins(warehouse, sweep, words):
    with pytest.raises(FlexdataError, match=words):
        compare(warehouse, **QUICK | {"strategies": ["plan"]}, sweep=sweep)
    assert query(warehouse, "FROM studies").is_empty()


@pytest.mark.parametrize(
    "options",
    [
        f"--sweep {CAPACITY}",
        f"--sweep {CAPACITY}=40,,60",
        f"--sweep {CAPACITY}=40 --sweep {CAPACITY}=60",
        f"--sweep {CAPACITY}=40,60 --set {CAPACITY}=50",
    ],
)
def test_a_sweep_that_is_mistyped_is_bad_usage(cli, options):
    outcome = cli("compare", *options.split())
    assert (outcome.code, CAPACITY in outcome.err) == (2, True)
