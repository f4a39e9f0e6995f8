"""Independent Q-learners for one feeder, as in section 4.4 of the paper.

A strategy's first letter says what is learned from: the Total reward, the Marginal reward, the Advantage, or
a Count of the optimiser's actions. Its second says whose experience that is: the learners' own Exploration,
or the Optimiser's. Tables are (tables, states, actions), with one for each home or one for all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flexdata.core.compiling import Records, jit_inline, kernel
from flexdata.core.days import Bools, Floats, Ints
from flexdata.learn.control.agent import Rollout
from flexdata.learn.household.costs import Rewards, rewards
from flexdata.learn.household.episode import Episode
from flexdata.learn.household.psi import follow_psi
from flexdata.learn.optimiser.solve import optimise
from flexdata.learn.scenario.settings import Learning
from flexdata.learn.strategies.names import Strategy
from flexdata.learn.strategies.qlearning.custom import OwnFunctions, own_rewards, own_states, own_states_along
from flexdata.learn.strategies.qlearning.table import actions_of_psi, price_states, psi_of_actions, psi_taken


class Trajectory(NamedTuple):
    """An episode's (steps, homes) states and actions, and the STEP rows that they led to."""

    states: Ints
    actions: Ints
    steps: Records


@dataclass(frozen=True)
class Experience:
    """What is learned from one episode. Arrays are (steps, homes). A step with no choice is skipped."""

    states: Ints
    actions: Ints
    had_choice: Bools
    total_gbp: Floats
    marginal_gbp: Floats


class TrainingEpisode:
    """An episode that all strategies share, with the optimiser's experience of it if it is `optimised`."""

    def __init__(self, episode: Episode, learning: Learning, own: OwnFunctions, *, optimised: bool) -> None:
        self.episode, self.own, self._learning = episode, own, learning
        levels = price_states(episode.tariff, learning.states, episode.clock)
        self.price_states = states = np.repeat(levels[:, None], len(episode.homes), axis=1)
        if optimised:
            steps = optimise(episode)
            earned = rewards(episode, steps)
            if own.state is not None:
                states = own_states_along(own.state, episode, steps, learning.states)
            actions = actions_of_psi(psi_taken(steps, earned), learning.actions)
            self.optimisers_experience = self.experience(Trajectory(states, actions, steps), earned)

    def experience(self, taken: Trajectory, earned: Rewards) -> Experience:
        """A trajectory with its rewards. A user's own reward stands in for both of the paper's."""
        had_choice = earned.most_kwh - earned.least_kwh >= self._learning.min_range_kwh
        if self.own.reward is not None:
            reward = own_rewards(self.own.reward, self.episode, taken.steps, earned)
            return Experience(taken.states, taken.actions, had_choice, reward, reward)
        total_gbp = np.repeat(earned.total_gbp[:, None], taken.actions.shape[1], axis=1)
        return Experience(taken.states, taken.actions, had_choice, total_gbp, earned.marginal_gbp)


class QLearner:
    """One strategy's tables for one feeder. Actions are chosen greedily from `q`."""

    def __init__(self, strategy: Strategy, learning: Learning, homes: range, seed: int) -> None:
        tables = len(homes) if strategy.structure == "distributed" else 1
        self.q = np.zeros((tables, learning.states, learning.actions))
        self._total_q = self.q.copy()  # kept only by the strategies whose `q` holds advantages
        self._reward, self._explores = strategy.name[0], strategy.name[1] == "E"
        self._learning, self._psi = learning, psi_of_actions(learning.actions)
        # A stream of its own, so that a result does not depend on what else is in the study.
        name_bytes = f"{strategy.name} {strategy.structure}".encode()
        self._random = np.random.default_rng([seed, homes.start, *name_bytes])

    def learn(self, batch: Sequence[TrainingEpisode]) -> None:
        """One epoch: gather all its experience with the tables as they are, then update them."""
        gathered = [self._explore(one) if self._explores else one.optimisers_experience for one in batch]
        for experience in gathered:
            self.update(experience)

    def update(self, seen: Experience) -> None:
        """Equations 25 to 28, for the total reward, the marginal reward, the advantage and the count."""
        q, no_advantages, learning = self.q, self.q[:0], self._learning
        visits = (seen.states, seen.actions, seen.had_choice)
        rates = (learning.gamma, learning.alpha, learning.beta)
        match self._reward:
            case "T":
                _td_update(q, no_advantages, *visits, seen.total_gbp, rates)
            case "M":
                _td_update(q, no_advantages, *visits, seen.marginal_gbp, rates)
            case "A":
                _td_update(self._total_q, q, *visits, seen.total_gbp, rates)
            case "C":
                steps, homes = np.nonzero(seen.had_choice)
                np.add.at(q, (homes % len(q), seen.states[steps, homes], seen.actions[steps, homes]), 1)

    def act_greedily(self, episode: TrainingEpisode) -> Records:
        """The STEP rows of an episode with no exploration."""
        return self._run(episode, 0.0).steps

    def best_actions(self) -> Ints:
        """The (tables, states) greedy actions, with any tie settled once and for all."""
        states = np.repeat(np.arange(self._learning.states)[:, None], len(self.q), axis=1)
        return self._choose(states, 0.0, self._random.random((2, *states.shape))).T

    def _explore(self, episode: TrainingEpisode) -> Experience:
        taken = self._run(episode, self._learning.epsilon)
        return episode.experience(taken, rewards(episode.episode, taken.steps))

    def _run(self, training: TrainingEpisode, epsilon: float) -> Trajectory:
        """Act epsilon-greedily through an episode."""
        episode, own_state, states = training.episode, training.own.state, training.price_states
        uniform = self._random.random((2, *states.shape))
        if own_state is None:
            # The paper's states follow from the prices, so all actions can be chosen at once.
            actions = self._choose(states, epsilon, uniform)
            return Trajectory(states, actions, follow_psi(episode.simulation(), self._psi[actions]))
        states, actions = np.empty(uniform.shape, dtype=np.int64)
        under_way = Rollout(episode)
        for step in range(len(episode)):
            now = slice(step, step + 1)
            states[now] = own_states(own_state, under_way.observe(), self._learning.states)
            actions[now] = self._choose(states[now], epsilon, uniform[:, now].copy())
            follow_psi(under_way.simulation, self._psi[actions[now]])
        return Trajectory(states, actions, under_way.simulation.steps)

    def _choose(self, states: Ints, epsilon: float, uniform: Floats) -> Ints:
        actions = np.empty_like(states)
        choose_actions(self.q, states, epsilon, uniform, actions)
        return actions


@kernel
def choose_actions(q: Floats, states: Ints, epsilon: float, uniform: Floats, actions: Ints) -> None:
    """Equation 23: any action with probability epsilon, and otherwise any of the best.

    `uniform` is (2, steps, homes): one random number for whether to explore, and one for the choice.
    """
    choices = q.shape[2]
    for t in range(actions.shape[0]):
        for h in range(actions.shape[1]):
            if uniform[0, t, h] < epsilon:
                actions[t, h] = int(uniform[1, t, h] * choices)
                continue
            table, state, best, ties = h % len(q), states[t, h], -np.inf, 0
            for action in range(choices):
                if q[table, state, action] > best:
                    best, ties = q[table, state, action], 0
                ties += q[table, state, action] == best
            pick = int(uniform[1, t, h] * ties)
            for action in range(choices):
                if q[table, state, action] == best:
                    if pick == 0:
                        actions[t, h] = action
                    pick -= 1


@kernel
def _td_update(
    q: Floats,
    advantages: Floats,
    states: Ints,
    actions: Ints,
    had_choice: Bools,
    rewards: Floats,
    rates: tuple[float, float, float],
) -> None:
    """Equations 19 to 21, step by step and home by home.

        Q(s, a) += rate * (reward + gamma * max Q(s', .) - Q(s, a))

    Any `advantages` move at the same rate towards Q(s, a) - Q(s, psi 1), which is equation 27.
    """
    gamma, alpha, beta = rates
    steps, homes = actions.shape
    for t in range(steps):
        for h in range(homes):
            if not had_choice[t, h]:
                continue
            table, state, action = h % len(q), states[t, h], actions[t, h]
            next_value = 0.0
            if t + 1 < steps:
                next_value = q[table, states[t + 1, h], 0]
                for other in range(1, q.shape[2]):
                    next_value = max(next_value, q[table, states[t + 1, h], other])
            error = rewards[t, h] + gamma * next_value - q[table, state, action]
            q[table, state, action] += _hysteretic(error, alpha, beta)
            if len(advantages):
                error = q[table, state, action] - q[table, state, -1] - advantages[table, state, action]
                advantages[table, state, action] += _hysteretic(error, alpha, beta)


@jit_inline
def _hysteretic(error: float, alpha: float, beta: float) -> float:
    """Equation 22: a negative error is learned more slowly, as it may be another home's doing."""
    return error * (alpha if error > 0 else alpha * beta)
