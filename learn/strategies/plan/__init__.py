"""`plan`: in every step each home optimises its own coming hours on forecasts, and carries out the first.

With trips known it solves a quadratic programme: see `mpc`. With trips unknown it solves a dynamic programme
for each device: see `dp`, and `dp_agent` for how that is trained and stored.
"""

from collections.abc import Mapping
from typing import Any

from flexdata.core.progress import Progress
from flexdata.learn.inputs.generated import DaySource
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.base import LearnedAgent
from flexdata.learn.strategies.plan.dp_agent import DpPlanner, train_dp_planner
from flexdata.learn.strategies.plan.mpc import MpcPlanner, train_mpc_planner


def train_plan(
    scenario: Scenario, training: DaySource, homes: range, threads: int, progress: Progress
) -> LearnedAgent:
    """Learn the planner that suits the scenario from `training`, for the feeder of `homes`."""
    train = train_mpc_planner if scenario.assumptions.trips_known else train_dp_planner
    return train(scenario, training, homes, threads, progress)


def read_plan(given: Mapping[str, Any], scenario: Scenario) -> LearnedAgent:
    """The planner in a policy file's `learned` part, given the scenario that it was trained under."""
    if scenario.assumptions.trips_known:
        return MpcPlanner.from_mapping(given, scenario)
    return DpPlanner.from_mapping(given)
