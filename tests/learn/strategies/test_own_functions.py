"""Q-learning on a user's own state and reward."""

import json

import numpy as np
import pytest

from flexdata.core import FlexdataError
from flexdata.learn import Controller, compare, evaluate, export_policy, resume_study, train
from flexdata.warehouse import query

QUICK = {"homes": 2, "epochs": 2, "jobs": 1}
STREET = {"preset": "uk-street", "street": {"episode_days": 2, "step_minutes": 60}}


def price_third(home):
    today = home.today_grid_cost_p_per_kwh
    return min(int(3 * (home.grid_cost_p_per_kwh[0] - today.min()) / np.ptp(today)), 2)


def car_third(home):
    return min(3 * home.level_kwh // home.capacity_kwh, 2)


def q_values(warehouse, run):
    rows = query(warehouse, f"FROM q_values WHERE run_id = {run.run_id} ORDER BY agent, state, action")
    return rows["value"].to_numpy().reshape(rows["agent"].n_unique(), -1, 10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "reward", "scenario"),
    [
        ("MO", lambda step: step.marginal_gbp, "default"),
        ("AE", lambda step: step.total_gbp, "default"),
        ("ME", lambda step: step.marginal_gbp, STREET),
    ],
)
def test_the_papers_own_functions_give_the_papers_result(warehouse, strategy, reward, scenario):
    usual = train(warehouse, strategy, scenario=scenario, **QUICK)
    own = train(warehouse, strategy, scenario=scenario, state=price_third, reward=reward, **QUICK)
    assert (own.score, own.epochs) == (usual.score, usual.epochs)
    assert q_values(warehouse, usual).any()
    np.testing.assert_array_equal(q_values(warehouse, own), q_values(warehouse, usual))


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["CO", "ME"])
def test_a_state_chooses_the_rows_that_each_home_learns(warehouse, strategy):
    options = {"structure": "distributed", "scenario": {"learning": {"states": 24}}}
    run = train(warehouse, strategy, state=lambda home: 22 + home.home, **options, **QUICK)
    assert np.argwhere(q_values(warehouse, run).any(axis=2)).tolist() == [[0, 22], [1, 23]]


def test_a_state_sees_the_levels_that_the_optimiser_left(warehouse):
    before, after = [], []
    options = QUICK | {"homes": 1, "epochs": 1, "scenario": {"learning": {"episodes_per_epoch": 1}}}
    train(
        warehouse,
        "MO",
        state=lambda home: before.append(home.level_kwh) or 0,
        reward=lambda step: after.append(step.level_kwh) or 0,
        **options,
    )
    assert before[:24] == [37.5, *after[:23]]
    assert len(set(after)) > 2


@pytest.mark.slow
def test_a_reward_decides_what_is_learned(warehouse):
    scenario = {"learning": {"gamma": 0, "alpha": 0.2, "actions": 2}}
    cold_degree_hours = [
        train(
            warehouse, "ME", homes=2, epochs=5, scenario=scenario, reward=reward
        ).score.cold_degree_hours_per_home_day
        for reward in (lambda step: step.heating_kwh, lambda step: -step.heating_kwh)
    ]
    assert cold_degree_hours[0] < 1
    assert cold_degree_hours[1] > 10


@pytest.mark.slow
def test_a_policy_needs_its_state_function_and_says_so(warehouse, tmp_path, cli):
    scenario = {"learning": {"scored_epochs": 1}}
    run = train(warehouse, "MO", state=car_third, scenario=scenario, homes=2, epochs=1)
    assert run.scenario == "custom, state car_third"
    file = export_policy(warehouse, tmp_path / "policy.json")
    assert json.loads(file.read_text())["learned"]["state_function"] == "car_third"

    for refused in (
        lambda: evaluate(warehouse, policy=file),
        lambda: Controller(file).start_episode(ev_kwh=[0] * 24, ev_at_home=[1] * 24, outdoor_c=[5] * 24),
    ):
        with pytest.raises(FlexdataError, match="state=car_third"):
            refused()
    assert "state=car_third" in cli("evaluate", "--run", "latest").err
    other = evaluate(warehouse, run="latest", state=price_third, days=1)
    assert other.notices[0].endswith("car_third, but is played with price_third.")


@pytest.mark.slow
def test_a_stored_policy_acts_on_its_function_as_the_papers_does_on_prices(warehouse):
    usual, own = (train(warehouse, "MO", state=state, **QUICK).run_id for state in (None, price_third))
    expected = evaluate(warehouse, run=usual, days=2).score
    assert evaluate(warehouse, run=own, state=price_third, days=2).score == expected
    assert evaluate(warehouse, run=own, state=car_third, days=2).score != expected
    for runner in ({"run": usual}, {"controller": "timer"}):
        with pytest.raises(FlexdataError, match="Leave out state"):
            evaluate(warehouse, state=price_third, **runner)


@pytest.mark.slow
def test_a_study_uses_the_functions_and_resumes_only_with_them(warehouse):
    own = {"state": car_third, "reward": lambda step: -step.import_kwh}
    options = QUICK | {"strategies": ["TE"], "homes": [2], "repeats": 1}
    study = compare(warehouse, **options, **own)
    row = study.results.filter(strategy="TE", structure="centralised")
    assert row["cost_gbp"].item() == train(warehouse, "TE", **QUICK, **own).score.cost_gbp
    with pytest.raises(FlexdataError, match="state=car_third, reward=<lambda>, resume=True"):
        resume_study(warehouse)
    assert compare(warehouse, **options, **own, resume=True).study_id == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "given", "words"),
    [
        *(
            ("TE", {"state": lambda _, bad=bad: bad}, "from 0 to 2")
            for bad in (3, -1, 0.5, None, "1", (0, 1))
        ),
        *(("TE", {"reward": lambda _, bad=bad: bad}, "finite number") for bad in (np.nan, None, [1.0])),
        ("TE", {"state": 3}, "state must be a function"),
        ("CO", {"reward": abs}, "takes no reward"),
        ("plan", {"state": car_third}, "not Q-learning"),
    ],
)
def test_a_bad_function_is_named_and_nothing_is_stored(warehouse, strategy, given, words):
    with pytest.raises(FlexdataError, match=words):
        train(warehouse, strategy, **given, **QUICK)
    assert query(warehouse, "FROM runs").is_empty()
