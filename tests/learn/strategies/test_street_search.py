"""`search` on the street, from training to a home's decisions."""

import json
from dataclasses import replace

import numpy as np
import pytest

from flexdata.core.errors import FlexdataError
from flexdata.core.progress import silent
from flexdata.learn import evaluate, load_scenario
from flexdata.learn.control.agent import rollout
from flexdata.learn.household.costs import cost_gbp
from flexdata.learn.inputs.generated import read_inputs
from flexdata.learn.strategies.policy import parse_policy, policy_json, read_policy
from flexdata.learn.strategies.search import train_search
from flexdata.learn.strategies.search.target_agent import CachedRollout, TargetRule
from flexdata.learn.strategies.search.target_params import RuleParams
from flexdata.learn.strategies.tuning import compass_search
from flexdata.warehouse.connection import reading
from tests.learn.streets import MIXED, TIGHT, episode_of, follow_rule, random_days

RULE = TargetRule(RuleParams())
FLAT, HOUSE = MIXED["home_types"]
MIXED_STREET = {
    "preset": "uk-street-storage",
    "street": MIXED["street"] | {"store_share": 0.5},
    "home_types": [FLAT, HOUSE | {"heating": {"comfort_c": 21}}],
}
STREETS = {"plain": "uk-street", "storage": "uk-street-storage", "mixed": MIXED_STREET}
HOURS = np.arange(48) % 24


def training_days(fitted, scenario):
    with reading(fitted) as connection:
        return read_inputs(connection, scenario, None, None).training(0)


def parked_street(given, price_p, outdoor_c=5.0):
    """Two hourly days of six homes, with a steady load, no PV, and cars that never leave."""
    days, each = random_days(0, homes=6, days=2), np.ones((6, 48))
    days = replace(days, load_kwh=0.4 * each, pv_kwh=0 * each, ev_kwh=0 * each, ev_at_home=each > 0)
    days = replace(days, price_p_per_kwh=price_p * each[0], outdoor_c=outdoor_c * each[0])
    return episode_of(load_scenario(given).at_step(60), replace(days, carbon_g_per_kwh=0 * each[0]))


@pytest.mark.slow
@pytest.mark.parametrize("step_minutes", [30, 60])
@pytest.mark.parametrize("street", STREETS)
def test_one_rule_beats_plugging_in_on_every_street(fitted, street, step_minutes):
    scenario = load_scenario(STREETS[street]).at_step(step_minutes)
    scenario = replace(scenario, street=replace(scenario.street, episode_days=4))
    (episode,) = training_days(fitted, scenario).episodes(scenario, range(6), 1)
    assert cost_gbp(episode, rollout(RULE, episode)) < cost_gbp(episode, follow_rule("plug-in", episode))


@pytest.mark.slow
@pytest.mark.parametrize(
    "given", [MIXED_STREET, TIGHT, TIGHT | {"network": TIGHT["network"] | {"dimming": True}}]
)
@pytest.mark.parametrize("seed", range(2))
def test_training_plays_exactly_what_homes_would_do(given, seed):
    episode = episode_of(load_scenario(given).at_step(60), random_days(seed, homes=6, days=3))
    cached, played = CachedRollout(episode).run(RuleParams())[:49], rollout(RULE, episode)[:49]
    assert np.isfinite(played.view(np.float64)).all()
    assert (cached == played).all()


def test_the_search_finds_a_known_least_and_leaves_idle_parameters_alone():
    found = compass_search(
        lambda params: (params.import_cap - 0.5) ** 2 + abs(params.pv_kw - 4),
        RuleParams(),
        dict.fromkeys(RuleParams._fields, 0.2),
        12,
        silent,
    )
    assert (found.import_cap, found.pv_kw) == pytest.approx((0.5, 4), rel=0.01)
    assert found._replace(import_cap=RuleParams().import_cap, pv_kw=RuleParams().pv_kw) == RuleParams()


@pytest.mark.slow
def test_training_suits_the_rule_to_its_scenario_and_is_read_back_whole(fitted, policy_file):
    street = {"episode_days": 2, "step_minutes": 60}
    given = {"preset": "uk-street", "street": street, "learning": {"epochs": 16}}
    scenario = load_scenario(given | {"costs": {"overload_gbp_per_kwh": 0}})
    training = training_days(fitted, scenario)
    learned, threaded = (train_search(scenario, training, range(3), threads, silent) for threads in (1, 2))
    assert learned == threaded
    assert learned.params.import_cap > RuleParams().import_cap
    policy = replace(read_policy(policy_file("search", street=True)), agent=learned)
    assert parse_policy(policy_json(policy), "text").agent == learned


def test_both_batteries_fill_when_power_is_cheap_and_empty_when_it_is_dear():
    dear = HOURS >= 18
    steps = rollout(RULE, parked_street("uk-street-storage", np.where(dear, 95, 2)))
    for name in ("level_kwh", "store_level_kwh"):
        flow_kwh = np.diff(steps[name], axis=0)
        assert (flow_kwh[dear].sum(axis=0) < -2).all()
        assert (flow_kwh[~dear].sum(axis=0) > 2).all()


def test_a_car_is_made_ready_in_the_cheap_hours():
    given = {"preset": "uk-street", "battery": {"start_share": 0.7}}
    cheap = (HOURS >= 2) & (HOURS < 6)
    steps = rollout(RULE, parked_street(given, np.where(cheap, 10, 60), outdoor_c=20))
    assert (steps["level_kwh"][7] >= 48).all()
    assert not steps["charge_kwh"][1:][~cheap].any()


@pytest.mark.parametrize("phases", [[0, 1, 2], [0, 0, 0, 1, 1, 2]])
@pytest.mark.parametrize("price_p", [0, -40])
def test_homes_do_not_herd_when_power_is_free(price_p, phases):
    given = {"preset": "uk-street-storage", "network": {"phases": phases}}
    episode = parked_street(given, np.where(HOURS // 4 == 3, price_p, 25))
    import_kwh = rollout(RULE, episode)["import_kwh"][1:]
    busiest_kwh = import_kwh[:, episode.homes["phase"] == 0].sum(axis=1)
    # Unchecked, these homes could draw thrice the limit. Every car is there, which none yet expects.
    assert 0.6 < busiest_kwh[HOURS // 4 == 3].max() / episode.terms.phase_limit_kwh < 1.15


def test_a_small_heat_pump_starts_in_time():
    episode = parked_street({"preset": "uk-street", "heating": {"heat_kw": 4.2}}, 20)
    lacking_c = episode.conditions["setpoint_c"] - rollout(RULE, episode)["air_c"][1:]
    thermostat_c = episode.conditions["setpoint_c"] - follow_rule("plug-in", episode)["air_c"][1:]
    assert lacking_c.max() < 1e-6 < 0.1 < thermostat_c.max()


@pytest.mark.slow
def test_a_policy_is_refused_in_the_other_model(policy_file):
    days = random_days(0)
    with pytest.raises(FlexdataError, match="learned on the street"):
        evaluate(policy=policy_file("search", street=True), scenario="uk-home", day_input=days)
    with pytest.raises(FlexdataError, match=r"learned in the paper's model.*train search under a street"):
        evaluate(policy=policy_file("search"), scenario="uk-street", day_input=days)


@pytest.mark.slow
def test_a_damaged_parameter_is_named(policy_file):
    given = json.loads(policy_file("search", street=True).read_text())
    given["learned"]["dials"]["car_blur"] = 0
    with pytest.raises(FlexdataError, match="damaged: car_blur"):
        parse_policy(json.dumps(given), "text")
