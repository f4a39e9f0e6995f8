from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexdata.core import Days
from flexdata.learn import load_scenario
from flexdata.learn.household.costs import cost_gbp, rewards
from flexdata.learn.household.devices.base import RULES
from flexdata.learn.household.psi import follow_psi
from flexdata.learn.household.records import feeder_homes
from flexdata.learn.optimiser.solve import optimise
from flexdata.learn.results.metrics import measure
from flexdata.learn.scenario.building import kappa
from flexdata.learn.scenario.homes import feeders
from flexdata.learn.scenario.settings import Building
from flexdata.learn.strategies.qlearning.table import psi_taken
from tests.learn.streets import MIXED, PRESETS, changed, episode_of, follow_rule, random_episode, worst_breach

seeds = st.integers(0, 2**32 - 1)
scenarios = pytest.mark.parametrize("scenario", [*PRESETS, MIXED], ids=[*PRESETS, "mixed"])


def random_psi(seed, episode):
    """Often at an end of the range, where the envelope is tested hardest."""
    rng = np.random.default_rng(seed)
    return np.clip(rng.normal(rng.uniform(-0.5, 1.5), 0.7, episode.conditions.shape), 0, 1)


def quiet_day():
    flat = np.ones((1, 24))
    return Days(flat, 0 * flat, 0 * flat, flat > 0, 10 * flat[0], 0 * flat[0], 5 * flat[0])


def test_kappa_matches_the_matrix_printed_in_the_paper():
    printed = [[6.84e-2, 9.08e-1, 9.15e-2, 2.62e-4, 2.52e-1], [2.40e-1, 8.80e-1, 1.20e-1, 3.46e-4, 1.46]]
    np.testing.assert_allclose(kappa(Building()), printed, rtol=0.0025)


def test_any_building_settles_at_the_outdoor_temperature_and_insulation_slows_it():
    leaky, snug = kappa(Building()), kappa(Building(wall_u_w_per_m2k=0.2, roof_u_w_per_m2k=0.1, floor_m2=120))
    np.testing.assert_allclose(snug[:, 1] + snug[:, 2], 1)
    assert snug[0, 2] < leaky[0, 2]


@pytest.mark.slow
@scenarios
@settings(max_examples=15)
@given(seed=seeds)
def test_random_psi_breaks_no_constraint_and_never_beats_the_optimiser(scenario, seed):
    scenario, days, episode = random_episode(scenario, seed)
    best = optimise(episode)
    assert worst_breach(scenario, days, episode, best) < 1e-7
    rules = [follow_rule(name, episode) for name in RULES]
    for steps in [
        follow_psi(episode.simulation(), random_psi(seed, episode)),
        optimise(episode, alone=True),
        *rules,
    ]:
        assert worst_breach(scenario, days, episode, steps) < 1e-7
        assert cost_gbp(episode, steps) > cost_gbp(episode, best) - 1e-4


@pytest.mark.parametrize("name", ["charge_kwh", "discharge_kwh", "consumption_kwh", "heating_kwh"])
def test_the_check_of_constraints_notices_a_bad_decision(name):
    scenario, days, episode = random_episode("default", 0)
    steps = optimise(episode)
    steps[name][5, 0] += 30
    assert worst_breach(scenario, days, episode, steps) > 1


@pytest.mark.slow
@scenarios
@given(seed=seeds)
def test_the_marginal_reward_equals_a_second_simulation(scenario, seed):
    _, _, episode = random_episode(scenario, seed)
    psi = random_psi(seed, episode)
    total, marginal, *_ = rewards(episode, follow_psi(episode.simulation(), psi))
    for hour, home in np.random.default_rng(seed).integers(psi.shape, size=(10, 2)):
        other = psi.copy()
        other[hour, home] = 1
        default_total, *_ = rewards(episode, follow_psi(episode.simulation(), other))
        assert marginal[hour, home] == pytest.approx(total[hour] - default_total[hour], abs=1e-9)


@pytest.mark.slow
@scenarios
@given(seed=seeds)
def test_psi_gets_the_import_it_asks_for_and_the_parts_add_up(scenario, seed):
    _, _, episode = random_episode(scenario, seed)
    psi = random_psi(seed, episode)
    steps = follow_psi(episode.simulation(), psi)
    earned = rewards(episode, steps)
    flexible = earned.most_kwh - earned.least_kwh > 1e-3
    np.testing.assert_allclose(psi_taken(steps, earned)[flexible], psi[flexible], atol=1e-9)
    totals = measure(episode, steps)
    assert totals.cost_gbp == pytest.approx(cost_gbp(episode, steps))
    assert totals.home_gbp.sum() == pytest.approx(totals.cost_gbp)


def test_extra_import_goes_to_the_battery_kept_then_loads_then_heat_then_charging():
    episode = episode_of(load_scenario(), quiet_day())
    hours = np.array(
        [follow_psi(episode.simulation(), np.array([[psi]]))[1, 0] for psi in np.linspace(0, 1, 2001)]
    )
    order = [-hours["discharge_kwh"], hours["consumption_kwh"], hours["heating_kwh"], hours["charge_kwh"]]
    assert [order[0][0], order[1][0], order[1][-1], order[3][-1]] == pytest.approx([-30, 0.9, 1, 22])
    for earlier, later in pairwise(order):
        assert np.allclose(earlier[later > later[0] + 1e-9], earlier[-1])


def test_a_trip_beyond_the_battery_is_made_up_with_away_charge():
    days = changed(quiet_day(), "ev_kwh", (0, 12), lambda _: 100)
    episode = episode_of(load_scenario(), days)
    # Full at 75 kWh, and it must come home with 7.5.
    assert measure(episode, optimise(episode)).total("away_charge_kwh") == pytest.approx(32.5)


def test_side_effects_are_those_worked_out_by_hand():
    scenario = load_scenario({"street": {"heating_share": 0}})
    episode = episode_of(scenario, quiet_day())
    totals = measure(episode, follow_rule("passive", episode))
    eta = 0.87**0.5
    assert totals.total("throughput_kwh") == pytest.approx(75)
    assert tuple(totals.peaks_kw[:2]) == pytest.approx((1 + 22 / eta, 37.5 * eta - 1))
    assert totals.total("cold_degree_hours") == 0

    cold = episode_of(load_scenario(), changed(quiet_day(), "outdoor_c", slice(None), lambda _: -30))
    assert measure(cold, follow_rule("timer", cold)).total("cold_degree_hours") == pytest.approx(3 * 24)


def test_shares_are_met_exactly_over_a_town_and_are_not_the_same_homes():
    scenario = load_scenario(
        {**MIXED, "street": {"car_share": 0.25, "pv_share": 0.25, "heating_share": 0.01}}
    )
    homes = np.concatenate([feeder_homes(scenario, numbers) for numbers in feeders(scenario, 1000)])
    assert [homes[name].sum() for name in ("has_car", "has_pv", "heated", "type_index")] == [
        250,
        250,
        10,
        500,
    ]
    assert 40 < (homes["has_car"] & homes["has_pv"]).sum() < 90
