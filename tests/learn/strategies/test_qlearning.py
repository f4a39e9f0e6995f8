"""Each update rule on a table of two states and three actions, worked out by hand."""

import numpy as np
import pytest

from flexdata.core.clock import HOURLY
from flexdata.learn.household.records import TARIFF
from flexdata.learn.scenario.settings import Learning
from flexdata.learn.strategies.names import Strategy
from flexdata.learn.strategies.qlearning.learner import Experience, QLearner, choose_actions
from flexdata.learn.strategies.qlearning.table import (
    actions_of_psi,
    price_states,
    psi_of_actions,
)

LEARNING = Learning(states=2, actions=3, gamma=0.9, alpha=0.1, beta=0.5)
START = [[1.0, 0.0, 2.0], [4.0, 3.0, 0.0]]


def two_hours(homes=1, had_choice=True):
    """State 0 and action 1, then state 1 and action 0."""

    def column(*values):
        return np.repeat(np.array(values)[:, None], homes, axis=1)

    return Experience(
        column(0, 1), column(1, 0), column(had_choice, True), column(-1.0, -2.0), column(5.0, 6.0)
    )


def updated(reward, seen, tables=1):
    learner = QLearner(Strategy(f"{reward}O", "distributed"), LEARNING, range(tables), seed=0)
    learner.q[:] = learner._total_q[:] = START
    learner.update(seen)
    return learner.q, learner._total_q


def test_total_reward():
    # Error -1 + 0.9 * 4 - 0 = 2.6, at the full rate. The last hour has no next value: -2 - 4 = -6, at half.
    np.testing.assert_allclose(updated("T", two_hours())[0], [[[1, 0.26, 2], [3.7, 3, 0]]])


def test_marginal_reward():
    # Errors 5 + 0.9 * 4 - 0 = 8.6 and 6 - 4 = 2.
    np.testing.assert_allclose(updated("M", two_hours())[0], [[[1, 0.86, 2], [4.2, 3, 0]]])


def test_advantage_follows_the_total_table():
    advantages, totals = updated("A", two_hours())
    np.testing.assert_allclose(totals, [[[1, 0.26, 2], [3.7, 3, 0]]])
    # Errors (0.26 - 2) - 0 = -1.74 and (3.7 - 0) - 4 = -0.3, both at half the rate.
    np.testing.assert_allclose(advantages, [[[1, -0.087, 2], [3.985, 3, 0]]])


def test_count():
    np.testing.assert_array_equal(updated("C", two_hours(homes=3))[0], [[[1, 3, 2], [7, 3, 0]]])


def test_one_table_learns_from_every_home_and_a_homes_own_only_from_it():
    # The second home finds 0.86 there already: its error is 8.6 - 0.86.
    assert updated("M", two_hours(homes=2))[0][0, 0, 1] == pytest.approx(0.86 + 0.774)
    np.testing.assert_allclose(updated("M", two_hours(homes=2), tables=2)[0][:, 0, 1], [0.86, 0.86])


@pytest.mark.parametrize("reward", "TMAC")
def test_an_hour_without_a_choice_teaches_nothing(reward):
    q, _ = updated(reward, two_hours(had_choice=False))
    assert q[0, 0].tolist() == START[0]
    assert q[0, 1].tolist() != START[1]


@pytest.mark.parametrize(("epsilon", "shares"), [(0.0, [0.5, 0, 0.5, 0]), (0.4, [0.4, 0.1, 0.4, 0.1])])
def test_ties_and_exploration_are_uniform(epsilon, shares):
    actions = np.empty((1, 20_000), dtype=np.int64)
    uniform = np.random.default_rng(0).random((2, *actions.shape))
    choose_actions(np.array([[[3.0, 1, 3, 2]]]), np.zeros_like(actions), epsilon, uniform, actions)
    np.testing.assert_allclose(np.bincount(actions[0], minlength=4) / actions.size, shares, atol=0.015)


def test_states_are_thirds_of_each_days_own_range():
    tariff = np.zeros(48, dtype=TARIFF)
    tariff["grid_gbp_per_kwh"] = [0.1] * 19 + [0.19, 0.21, 0.29, 0.31, 0.4] + [0.7] * 24
    assert price_states(tariff, 3, HOURLY).tolist() == [0] * 20 + [1, 1, 2, 2] + [0] * 24


def test_actions_and_psi():
    assert psi_of_actions(10)[[0, 1, 8, 9]] == pytest.approx([0, 0.15, 0.85, 1])
    assert actions_of_psi(np.array([0, 0.105, 0.895, 1]), 10).tolist() == [0, 1, 8, 9]
