"""A state or a reward that users write themselves, in place of the paper's."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from numbers import Real
from typing import TypeAlias

import numpy as np

from flexdata.core.compiling import Records
from flexdata.core.days import Floats, Ints
from flexdata.core.errors import FlexdataError
from flexdata.learn.control.custom import Observation, observation_of
from flexdata.learn.control.information import InformationSet, Observer
from flexdata.learn.household.costs import Rewards
from flexdata.learn.household.episode import Episode
from flexdata.learn.household.records import state_of
from flexdata.learn.strategies.names import Q_STRATEGIES


@dataclass(frozen=True)
class Transition:
    """What one home did in one step of training, and what came of it. Energies are a step's.

    Rewards are worked out beforehand and never in a home, so unlike a state they may draw on the feeder.

    Attributes:
        total_gbp: The paper's total reward: minus the feeder's cost in this step.
        marginal_gbp: Its marginal reward: what this home saved the feeder by not taking psi 1.
        import_kwh: The home's import, or export if negative. `feeder_import_kwh` is the sum over its feeder.
        grid_cost_p_per_kwh: The price, and the cost of carbon.
        charge_kwh: Into the car's battery. `discharge_kwh` is out of it.
        heating_kwh: Electricity for heating. `consumption_kwh` is the other load that was served.
        level_kwh: The car's level as the step ended. So are `store_level_kwh` and `backlog_kwh`.
        air_c: The indoor temperature, where the occupants asked for `setpoint_c`.
    """

    home: int
    hour: int
    minute: int
    total_gbp: float
    marginal_gbp: float
    import_kwh: float
    feeder_import_kwh: float
    price_p_per_kwh: float
    grid_cost_p_per_kwh: float
    charge_kwh: float
    discharge_kwh: float
    consumption_kwh: float
    heating_kwh: float
    level_kwh: float
    store_level_kwh: float
    backlog_kwh: float
    air_c: float
    setpoint_c: float


StateFunction: TypeAlias = Callable[[Observation], int]
"""Returns the row of the Q-table, from 0 to one less than `learning.states`."""
RewardFunction: TypeAlias = Callable[[Transition], float]
"""Returns the home's reward for the step. More is better."""


@dataclass(frozen=True)
class OwnFunctions:
    """None stands for the paper's."""

    state: StateFunction | None = None
    reward: RewardFunction | None = None

    @property
    def names(self) -> dict[str, str]:
        """Those that were given, by role. A name is all that is ever stored of a function."""
        return {role: function_name(given) for role, given in vars(self).items() if given is not None}

    def check(self, strategies: Iterable[str]) -> None:
        """Refuse a strategy that would ignore them."""
        for role, given in vars(self).items():
            if given is not None and not callable(given):
                raise FlexdataError(f"{role} must be a function, not {given!r}.")
        for name in strategies:
            if self.names and name not in Q_STRATEGIES:
                raise FlexdataError(
                    f"{name} is not Q-learning, so it takes no state or reward function. Choose from: "
                    f"{', '.join(Q_STRATEGIES)}."
                )
            if self.reward is not None and name == "CO":
                raise FlexdataError(
                    "CO counts the optimiser's actions, so it takes no reward function. Choose other "
                    "strategies, such as MO and ME."
                )


def function_name(function: object) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def own_states(state: StateFunction, info: InformationSet, count: int) -> Ints:
    """Each home's state in one step, of `count` that there can be."""
    answers: list[object] = [state(observation_of(info, h)) for h in range(len(info.homes))]
    for answer in answers:
        if not (isinstance(answer, Real | np.bool_) and 0 <= float(answer) < count and not float(answer) % 1):
            raise FlexdataError(
                f"The state function {function_name(state)} returned {answer!r}, but a state is a whole "
                f"number from 0 to {count - 1}. The setting learning.states says how many there are."
            )
    return np.array(answers, dtype=np.int64)


def own_states_along(state: StateFunction, episode: Episode, steps: Records, count: int) -> Ints:
    """The (steps, homes) states that homes would have seen while someone else took these steps."""
    observer, starts = Observer(episode), state_of(steps[:-1])
    return np.array([own_states(state, observer.observe(t, start), count) for t, start in enumerate(starts)])


def own_rewards(reward: RewardFunction, episode: Episode, steps: Records, earned: Rewards) -> Floats:
    """(steps, homes)."""
    done, clock, tariff = steps[1:], episode.clock, episode.tariff[:, None]
    step = np.arange(len(episode))[:, None]
    given = {
        "home": episode.homes["number"],
        "hour": clock.hour_of(step),
        "minute": clock.minute_of(step),
        "total_gbp": earned.total_gbp[:, None],
        "marginal_gbp": earned.marginal_gbp,
        "feeder_import_kwh": done["import_kwh"].sum(axis=1, keepdims=True),
        "price_p_per_kwh": 100 * tariff["price_gbp_per_kwh"],
        "grid_cost_p_per_kwh": 100 * tariff["grid_gbp_per_kwh"],
        "setpoint_c": episode.conditions["setpoint_c"],
    }
    columns = (given[one.name] if one.name in given else done[one.name] for one in fields(Transition))
    rows = zip(*(np.broadcast_to(column, done.shape).ravel().tolist() for column in columns), strict=True)
    answers: list[object] = [reward(Transition(*row)) for row in rows]
    for answer in answers:
        if not (isinstance(answer, Real | np.bool_) and math.isfinite(answer)):
            raise FlexdataError(
                f"The reward function {function_name(reward)} returned {answer!r}, but a reward is one "
                "finite number."
            )
    return np.array(answers, dtype=np.float64).reshape(done.shape)
