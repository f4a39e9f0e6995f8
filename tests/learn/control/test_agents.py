"""Every agent has one interface, and a quicker way through an episode gives what its steps give."""

from dataclasses import replace

import numpy as np
import pytest

from flexdata.core import FlexdataError
from flexdata.learn import load_scenario
from flexdata.learn.control import references
from flexdata.learn.control.agent import rollout, step_by_step
from flexdata.learn.control.custom import FunctionAgent
from flexdata.learn.control.references import REFERENCE_AGENTS
from flexdata.learn.household.devices.base import RULES
from flexdata.learn.household.records import ACTION, STEP, actions_taken, blank_actions
from flexdata.learn.optimiser.solve import optimise
from tests.learn.streets import MIXED, TIGHT, episode_of, follow_rule, random_days

DIMMED = TIGHT | {"network": TIGHT["network"] | {"dimming": True}}
AGENTS = {name: REFERENCE_AGENTS[name] for name in RULES}
AGENTS["own"] = FunctionAgent(lambda seen: seen.level_kwh % 1)


def two_days(scenario):
    return episode_of(load_scenario(scenario), random_days(4, days=2))


@pytest.mark.parametrize("scenario", [MIXED, TIGHT, DIMMED], ids=["paper", "street", "dimmed"])
@pytest.mark.parametrize("name", AGENTS)
def test_a_whole_episode_at_once_is_the_same_as_step_by_step(name, scenario):
    episode, agent = two_days(scenario), AGENTS[name]
    whole, stepped = (
        rollout(agent, episode),
        step_by_step(agent.start(episode.scenario, episode.homes), episode),
    )
    assert whole["charge_kwh"].any()
    for field in STEP.names:
        np.testing.assert_allclose(stepped[field], whole[field], atol=1e-9, err_msg=field)


@pytest.mark.parametrize("device", ACTION._fields)
def test_a_device_that_is_given_no_action_follows_plug_in(device):
    episode = two_days(TIGHT | {"tank": {"capacity_kwh": 9}})
    by_rule = actions_taken(follow_rule("plug-in", episode)[1:])
    asked = by_rule.copy()
    asked[..., getattr(ACTION, device)] = np.nan
    assert by_rule[..., getattr(ACTION, device)].any()
    np.testing.assert_allclose(actions_taken(episode.simulation().follow(asked)[1:]), by_rule, atol=1e-9)


def test_the_home_battery_follows_what_the_other_devices_were_asked_for():
    episode = two_days(TIGHT)
    asked = blank_actions(*episode.conditions.shape)
    asked[..., ACTION.heating_kwh] = asked[..., ACTION.car_kwh] = 0
    done = episode.simulation().follow(asked)[1:]
    free = (done["store_level_kwh"] > 0.01) & (done["store_level_kwh"] < 9.99)
    free &= np.maximum(done["store_charge_kwh"], done["store_discharge_kwh"]) < 3.59
    assert free.sum() > 10
    np.testing.assert_allclose(done["import_kwh"][free], 0, atol=1e-9)


def test_an_optimiser_cannot_act_step_by_step():
    episode = two_days(MIXED)
    with pytest.raises(FlexdataError, match="whole episode in advance"):
        REFERENCE_AGENTS["optimal"].start(episode.scenario, episode.homes)


def test_an_optimum_is_solved_again_only_for_another_problem(monkeypatch):
    solved, episode = [], two_days(TIGHT)
    references.cached_optimum.cache_clear()
    monkeypatch.setattr(references, "optimise", lambda *a, **k: solved.append(1) or optimise(*a, **k))
    rollout(REFERENCE_AGENTS["optimal"], episode)["import_kwh"] = 0  # a caller may change its own copy
    assert np.array_equal(rollout(REFERENCE_AGENTS["optimal"], two_days(TIGHT)), optimise(episode))
    assert len(solved) == 1

    others = [episode.weighting_overload(2)]
    for name, field in {"homes": "fuse_kwh", "conditions": "pv_kwh", "tariff": "grid_gbp_per_kwh"}.items():
        rows = getattr(episode, name).copy()
        rows[field][-1] += 0.01
        others.append(replace(episode, **{name: rows}))
    for other in others:
        rollout(REFERENCE_AGENTS["optimal"], other)
    rollout(REFERENCE_AGENTS["solo"], episode)
    assert len(solved) == 6
