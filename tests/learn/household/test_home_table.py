"""Every home has its own parameters, whatever filled the table."""

from dataclasses import replace

import numpy as np
import pulp
import pytest

from flexdata.learn import evaluate, load_scenario
from flexdata.learn.control.agent import rollout
from flexdata.learn.control.references import REFERENCE_AGENTS
from flexdata.learn.household.costs import cost_gbp
from flexdata.learn.household.episode import make_episode
from flexdata.learn.household.records import home_records
from flexdata.learn.optimiser import solve
from flexdata.learn.optimiser.reference_solvers import linear_problem
from flexdata.learn.scenario.homes import home_table
from flexdata.learn.strategies.search.target_agent import CachedRollout, TargetRule
from flexdata.learn.strategies.search.target_params import RuleParams
from tests.learn.streets import random_days

STREET = load_scenario("uk-street-storage", changes={"costs.loss_factor": 0}).at_step(60)


def changes_of(h):
    return {
        "battery.capacity_kwh": 30 + 11 * h,
        "battery.round_trip_efficiency": 0.8 + 0.04 * h,
        "battery.ready_hour": 5 + h,
        "store.capacity_kwh": 3 + 2 * h,
        "heating.cop": 2.5 + 0.3 * h,
        "heating.comfort_hours": range(6 + h, 20),
        "building.wall_u_w_per_m2k": 0.3 + 0.4 * h,
        "loads.deferrable_hours": h,
        "connection.fuse_kw": 7 + 2 * h,
    }


@pytest.fixture(scope="module")
def episode():
    """Four homes that all differ, under a scenario of one type."""
    own = (load_scenario(STREET, changes=changes_of(h)).home_types[0] for h in range(4))
    table = [replace(home, settings=one) for home, one in zip(home_table(STREET, range(4)), own, strict=True)]
    return make_episode(STREET, home_records(STREET, table), random_days(2, days=3))


@pytest.mark.parametrize("controller", ["timer", "solo"])
def test_each_home_does_what_it_would_in_a_scenario_of_its_own(episode, controller):
    steps = rollout(REFERENCE_AGENTS[controller], episode)
    for h in range(4):
        day_input = random_days(2, days=3).cut(homes=slice(h, h + 1))
        alone = evaluate(
            controller=controller,
            scenario=STREET,
            changes=changes_of(h),
            day_input=day_input,
            keep_trace=True,
        )
        np.testing.assert_allclose(steps["import_kwh"][1:, h], alone.trace["import_kwh"], atol=1e-6)


def test_the_accelerator_agrees_with_pulp_on_homes_that_differ(episode, monkeypatch):
    monkeypatch.setattr(solve, "_general_solution", lambda _: pytest.fail("fell back on Clarabel"))
    problem = linear_problem(episode)
    problem.solve(pulp.HiGHS(msg=False))
    assert cost_gbp(episode, solve.optimise(episode)) == pytest.approx(
        pulp.value(problem.objective), abs=1e-3
    )


@pytest.mark.slow
def test_search_shares_no_look_ahead_between_homes_that_differ(episode):
    cached, stepped = CachedRollout(episode).run(RuleParams()), rollout(TargetRule(RuleParams()), episode)
    assert (cached[:49] == stepped[:49]).all()


def test_a_scenario_may_have_a_type_for_every_home():
    types = [{"name": str(h), "share": 1 / 30, "battery": {"capacity_kwh": 30 + h}} for h in range(30)]
    scenario = load_scenario({"preset": "uk-street", "home_types": types})
    homes = home_records(scenario, home_table(scenario, range(30)))
    assert sorted(homes["car_capacity_kwh"]) == list(range(30, 60))
