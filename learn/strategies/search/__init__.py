"""`search`: a cheap rule whose numbers are tuned on the feeder's simulated cost.

With trips known it is a lookup table: see `table`. With trips unknown it moves each battery towards a target
level: see `target_levels` and `target_rule`, and `target_agent` for how that is trained and stored.
"""

from collections.abc import Mapping
from typing import Any

from flexdata.core.progress import Progress
from flexdata.learn.inputs.generated import DaySource
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.base import LearnedAgent
from flexdata.learn.strategies.search.table import LookupTable
from flexdata.learn.strategies.search.table_training import train_lookup_table
from flexdata.learn.strategies.search.target_agent import TargetRule, train_target_rule


def train_search(
    scenario: Scenario, training: DaySource, homes: range, threads: int, progress: Progress
) -> LearnedAgent:
    """Learn the rule that suits the scenario from `training`, for the feeder of `homes`."""
    if scenario.assumptions.trips_known:
        return train_lookup_table(scenario, training, homes, progress)
    return train_target_rule(scenario, training, homes, threads, progress)


def read_search(given: Mapping[str, Any], scenario: Scenario) -> LearnedAgent:
    """The rule in a policy file's `learned` part, given the scenario that it was trained under."""
    if scenario.assumptions.trips_known:
        return LookupTable.from_mapping(given, scenario)
    return TargetRule.from_mapping(given)
