"""The controllers that every result is set against: three rules, and two optimisers.

What a rule does with each device is written in that device's `rule` function.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from threading import Lock

from cachetools import LRUCache, cached
from xxhash import xxh3_128_digest

from flexdata.core.compiling import Records
from flexdata.core.days import Floats
from flexdata.core.errors import FlexdataError
from flexdata.learn.control.agent import Actor, Agent, rollout
from flexdata.learn.control.information import InformationSet
from flexdata.learn.household.devices.base import RULES
from flexdata.learn.household.episode import Episode
from flexdata.learn.household.records import actions_taken, blank_actions
from flexdata.learn.household.simulation import Simulation
from flexdata.learn.optimiser.solve import optimise
from flexdata.learn.scenario.presets import Scenario

_CACHED_BYTES = 64_000_000  # several times the held-out weeks of a street


@dataclass(frozen=True)
class RuleAgent(Agent):
    """Every device follows its own `rule`, for one of `RULES`."""

    name: str

    def start(self, scenario: Scenario, homes: Records) -> Actor:
        def act(info: InformationSet) -> Floats:
            return actions_taken(self._follow(Simulation(homes, info.present[None], start=info.state))[1:])

        return act

    def run_episode(self, episode: Episode) -> Records:
        return self._follow(episode.simulation())

    def _follow(self, simulation: Simulation) -> Records:
        return simulation.follow(blank_actions(*simulation.conditions.shape), RULES.index(self.name))


@dataclass(frozen=True)
class OptimalAgent(Agent):
    """Perfect foresight: the least cost for the feeder, or for each home `alone`."""

    alone: bool

    def start(self, scenario: Scenario, homes: Records) -> Actor:
        raise FlexdataError("An optimiser needs the whole episode in advance, so it cannot act step by step.")

    def run_episode(self, episode: Episode) -> Records:
        return cached_optimum(episode, self.alone).copy()


def _problem_key(episode: Episode, alone: bool) -> Hashable:
    """All that `optimise` reads."""
    digests = (
        xxh3_128_digest(rows.tobytes()) for rows in (episode.homes, episode.conditions, episode.tariff)
    )
    return *digests, episode.terms, episode.scenario.assumptions, episode.clock, alone


@cached(LRUCache(_CACHED_BYTES, getsizeof=lambda steps: steps.nbytes), _problem_key, Lock())
def cached_optimum(episode: Episode, alone: bool) -> Records:
    """Solving takes most of the time of scoring, and a process often scores many agents on the same days."""
    return optimise(episode, alone=alone)


REFERENCE_AGENTS: dict[str, Agent] = {
    **{name: RuleAgent(name) for name in RULES},
    "solo": OptimalAgent(alone=True),
    "optimal": OptimalAgent(alone=False),
}
REFERENCES = tuple(REFERENCE_AGENTS)
USUAL_REFERENCES = (*RULES, "optimal")


def reference_steps(names: tuple[str, ...], episode: Episode) -> dict[str, Records]:
    """The STEP rows of an episode under each of these reference controllers."""
    # With no neighbours and no cable, a home's own optimum is the feeder's.
    solo_is_optimal = len(episode.homes) == 1 and not episode.scenario.assumptions.network_limits
    steps: dict[str, Records] = {}
    for name in names:
        solved = name == "optimal" and solo_is_optimal and "solo" in steps
        steps[name] = steps["solo"] if solved else rollout(REFERENCE_AGENTS[name], episode)
    return steps
