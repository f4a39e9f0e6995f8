import json
from dataclasses import asdict, astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexdata.core import FlexdataError
from flexdata.learn import Controller, evaluate, train
from flexdata.learn.control.agent import Rollout, rollout
from flexdata.learn.household.costs import cost_gbp
from flexdata.learn.household.records import TARIFF
from flexdata.learn.optimiser.solve import optimise
from flexdata.learn.strategies.plan.mpc_forecasts import PriceModel, TypicalDay, forecast_costs
from flexdata.learn.strategies.policy import parse_policy, read_policy
from tests.learn.streets import episode_of, random_days, worst_breach

strategies = pytest.mark.parametrize("strategy", ["MO", "search", "plan"])


def drive(controller, days, home, hours_of_prices=48, **measured):
    controller.start_episode(
        ev_kwh=days.ev_kwh[home], ev_at_home=days.ev_at_home[home], outdoor_c=days.outdoor_c
    )
    for t in range(days.hours):
        known = slice(t // 24 * 24, t // 24 * 24 + hours_of_prices)
        yield controller.decide(
            load_kwh=days.load_kwh[home, t],
            pv_kwh=days.pv_kwh[home, t],
            price_p_per_kwh=days.price_p_per_kwh[known],
            carbon_g_per_kwh=days.carbon_g_per_kwh[known],
            **measured,
        )


@pytest.mark.slow
@strategies
@settings(max_examples=5)
@given(seed=st.integers(0, 2**32 - 1))
def test_policies_keep_every_constraint_on_days_unlike_any_they_saw(policy_file, strategy, seed):
    policy, days = read_policy(policy_file(strategy, mixed=True)), random_days(seed, homes=6, days=2)
    episode = episode_of(policy.scenario, days)
    steps = rollout(policy.agent, episode)
    assert worst_breach(policy.scenario, days, episode, steps) < 1e-7
    assert cost_gbp(episode, steps) > cost_gbp(episode, optimise(episode)) - 1e-4


@pytest.mark.slow
@strategies
def test_the_controller_decides_exactly_as_evaluate_does(policy_file, strategy):
    file, days = policy_file(strategy, mixed=True), random_days(1, days=2)
    trace = evaluate(policy=file, day_input=days, keep_trace=True).trace
    for home in range(4):
        decided = [astuple(decision) for decision in drive(Controller(file, home=home), days, home)]
        assert decided == trace.filter(home=home)[:, 3:7].rows()


@pytest.mark.slow
@strategies
def test_the_controller_copes_with_late_prices_and_a_battery_that_is_not_where_it_should_be(
    policy_file, strategy
):
    days = random_days(2, days=2)
    decided = np.array(
        [astuple(d) for d in drive(Controller(policy_file(strategy)), days, 0, 24, level_kwh=0)]
    )
    assert np.isfinite(decided).all()
    assert decided[:, 1].max() == 0
    assert decided[:, 0].max() == 7


@pytest.mark.slow
def test_a_controller_can_be_told_what_its_home_lacks(policy_file):
    controller = Controller(policy_file("plan"), has_car=False, electric_heating=False)
    days = random_days(2, days=2)
    charge, discharge, consumption, heating = np.sum([astuple(d) for d in drive(controller, days, 0)], axis=0)
    assert (charge, discharge, heating, consumption) == pytest.approx((0, 0, 0, days.load_kwh[0].sum()))


@pytest.mark.slow
def test_misuse_of_a_controller_is_explained(policy_file):
    controller, day = Controller(policy_file("MO")), np.ones(24)
    hour = {"load_kwh": 1, "pv_kwh": 0, "price_p_per_kwh": day, "carbon_g_per_kwh": day}
    with pytest.raises(FlexdataError, match="Call start_episode first"):
        controller.decide(**hour)
    with pytest.raises(FlexdataError, match="same whole days"):
        controller.start_episode(ev_kwh=day[:23], ev_at_home=day, outdoor_c=day)
    controller.start_episode(ev_kwh=0 * day, ev_at_home=day, outdoor_c=day)
    with pytest.raises(FlexdataError, match="load_kwh must be between"):
        controller.decide(**hour | {"load_kwh": float("nan")})
    with pytest.raises(FlexdataError, match="today's 24 hours"):
        controller.decide(**hour | {"price_p_per_kwh": day[:5]})
    with pytest.raises(FlexdataError, match="Unknown home type 'castle'"):
        Controller(policy_file("MO"), home_type="castle")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "change", "message"),
    [
        ("MO", lambda policy: policy.update(format=99), "format 99, from a newer flexdata"),
        ("MO", lambda policy: policy.pop("kind"), "not a flexdata policy"),
        ("MO", lambda policy: policy.pop("learned"), "damaged: it has no 'learned'"),
        (
            "MO",
            lambda policy: policy["learned"].update(actions=[[0, 0, 10]]),
            "actions must lie between 0 and 9",
        ),
        ("search", lambda policy: policy["learned"]["table"][0].pop(), "table has the wrong shape"),
        (
            "plan",
            lambda policy: policy["learned"].update(congestion_weight=None),
            "congestion_weight must lie",
        ),
    ],
)
def test_a_bad_policy_file_is_refused(policy_file, tmp_path, strategy, change, message):
    policy = json.loads(policy_file(strategy).read_text())
    change(policy)
    (tmp_path / "policy.json").write_text(json.dumps(policy))
    with pytest.raises(FlexdataError, match=message):
        Controller(tmp_path / "policy.json")


@pytest.mark.slow
@pytest.mark.parametrize(("strategy", "least_share"), [("search", 0.9), ("plan", 0.96)])
def test_the_new_strategies_come_close_to_the_optimum(warehouse, strategy, least_share):
    run = train(warehouse, strategy, homes=20, epochs=15)
    timer = next(score for score in run.references if score.strategy == "timer")
    assert timer.share_of_optimum < least_share < run.score.share_of_optimum <= 1


def test_price_forecasts_return_to_the_typical_day_unless_the_market_has_moved():
    usual = np.linspace(0.05, 0.15, 24)
    typical = TypicalDay(*[usual] * 7)
    habits = PriceModel(level_variance=0.01, shape_variance=0.01, persistence=0.5)

    def tomorrow(times_usual):
        today = np.zeros(24, dtype=TARIFF)
        today["grid_gbp_per_kwh"] = times_usual * usual
        return forecast_costs(typical, habits, today, 48)[0, 24:] / usual

    np.testing.assert_allclose(tomorrow(1.08), 1.04, rtol=1e-3)
    np.testing.assert_allclose(tomorrow(3), 3, rtol=0.01)


def test_a_newly_learned_forecast_expects_an_ordinary_dear_spell_to_pass():
    usual, today = np.linspace(0.05, 0.15, 24), np.zeros(24, dtype=TARIFF)
    today["grid_gbp_per_kwh"] = 1.18 * usual
    learned = PriceModel.fit(np.outer([0.9, 1.1] * 5, usual))
    released = PriceModel.from_mapping(
        {name: value for name, value in asdict(learned).items() if name != "level_deviations"}
    )
    new, old = (
        forecast_costs(TypicalDay(*[usual] * 7), one, today, 48)[0, 24:] for one in (learned, released)
    )
    np.testing.assert_allclose(new, usual, rtol=5e-3)
    assert (old > 1.1 * usual).all()


@pytest.mark.slow
def test_plan_looks_to_the_end_of_a_week_unless_it_was_stored_by_an_earlier_release(policy_file):
    stored = json.loads(policy_file("plan").read_text())
    episode = episode_of(read_policy(policy_file("plan")).scenario, random_days(0, homes=1, days=7))

    def hours_planned():
        act = parse_policy(json.dumps(stored), "text").agent.start(episode.scenario, episode.homes)
        return len(act(Rollout(episode).observe()))

    assert hours_planned() == 7 * 24
    del stored["learned"]["lookahead_days"]
    assert hours_planned() == 3 * 24
