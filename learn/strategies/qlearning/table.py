"""Q-learning's states and actions, and the table of greedy actions that is all a home needs of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from flexdata.core.clock import Clock
from flexdata.core.compiling import Records
from flexdata.core.days import Floats, Ints
from flexdata.core.errors import FlexdataError
from flexdata.learn.control.agent import Actor
from flexdata.learn.control.information import InformationSet
from flexdata.learn.household.costs import Rewards
from flexdata.learn.household.psi import psi_actions
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.base import LearnedAgent, stored_array
from flexdata.learn.strategies.qlearning.custom import StateFunction, function_name, own_states

_FLAT_GBP_PER_KWH = 1e-12


def price_states(tariff: Records, states: int, clock: Clock) -> Ints:
    """Section 4.2: which equal part of its day's range of grid costs each step is in. A flat day is all 0."""
    cost = tariff["grid_gbp_per_kwh"].reshape(-1, clock.steps_per_day)
    above = cost - cost.min(axis=1, keepdims=True)
    spread = above.max(axis=1, keepdims=True)
    position = above / np.where(spread > _FLAT_GBP_PER_KWH, spread, np.inf)
    found: Ints = np.minimum((states * position).astype(np.int64), states - 1).ravel()
    return found


def psi_of_actions(actions: int) -> Floats:
    """The psi of each action: the middle of its interval, except that the ends are psi 0 and psi 1."""
    psi = (np.arange(actions) + 0.5) / actions
    psi[0], psi[-1] = 0, 1
    return psi


def psi_taken(steps: Records, earned: Rewards) -> Floats:
    """The psi that asks for each step's import. It is 1 where the home had no choice."""
    width_kwh, extra_kwh = earned.most_kwh - earned.least_kwh, steps["import_kwh"][1:] - earned.least_kwh
    psi: Floats = np.divide(extra_kwh, width_kwh, out=np.ones_like(width_kwh), where=width_kwh > 1e-9)
    return np.clip(psi, 0, 1)


def actions_of_psi(psi: Floats, actions: int) -> Ints:
    """Which of so many equal intervals each psi is in."""
    return np.minimum((actions * psi).astype(np.int64), actions - 1)


@dataclass(frozen=True, eq=False)
class ActionTable(LearnedAgent):
    """The greedy action for each table and state. A table serves `homes_per_table` consecutive homes.

    If the states are a user's own, `state_function` is the name of the function that gave them. Only the name
    is stored, so the table cannot act until it is handed that function again as `state`.
    """

    actions: Ints
    action_count: int
    homes_per_table: int
    state_function: str | None = None
    state: StateFunction | None = None

    @cached_property
    def psi(self) -> Floats:
        return psi_of_actions(self.action_count)[self.actions]

    def start(self, scenario: Scenario, homes: Records) -> Actor:
        if self.state_function is not None and self.state is None:
            raise FlexdataError(
                f"This policy was learned on the state function {self.state_function}, which is not stored "
                f"with it. Only Python can play it: evaluate(..., state={self.state_function})."
            )
        # Homes beyond those trained on take the tables in turn.
        psi = self.psi[homes["number"] // self.homes_per_table % len(self.psi)]
        rows, count = np.arange(len(homes)), psi.shape[1]

        def act(info: InformationSet) -> Floats:
            if self.state is None:
                states = price_states(info.tariff, count, info.clock)[info.step]
            else:
                states = own_states(self.state, info, count)
            return psi_actions(homes, info.present, info.state, psi[rows, states])

        return act

    def mapping(self) -> dict[str, Any]:
        own = {} if self.state_function is None else {"state_function": self.state_function}
        return {"actions": self.actions.tolist(), "homes_per_table": self.homes_per_table, **own}

    @classmethod
    def from_mapping(cls, given: Mapping[str, Any], scenario: Scenario) -> "ActionTable":
        learning = scenario.learning
        actions = stored_array(given, "actions", (None, learning.states), 0, learning.actions - 1)
        homes_per_table = int(stored_array(given, "homes_per_table", (), 1, 1e6))
        name = str(given["state_function"]) if "state_function" in given else None
        return cls(actions.astype(np.int64), learning.actions, homes_per_table, name)


def with_state_function(agent: LearnedAgent, state: StateFunction) -> tuple[LearnedAgent, tuple[str, ...]]:
    """A stored table with its user's state function back in place, and a notice if the name is another."""
    if not isinstance(agent, ActionTable) or agent.state_function is None:
        raise FlexdataError("This policy was not learned on a state function of your own. Leave out state.")
    if not callable(state):
        raise FlexdataError(f"state must be a function, not {state!r}.")
    learned_on, given = agent.state_function, function_name(state)
    notice = f"The policy was learned on the state function {learned_on}, but is played with {given}."
    return replace(agent, state=state), (notice,) if given != learned_on else ()
