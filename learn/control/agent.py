"""The interface of whatever controls homes, and the loop that runs it through an episode."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

from flexdata.core.compiling import Records
from flexdata.core.days import Floats
from flexdata.learn.control.information import InformationSet, Observer
from flexdata.learn.household.episode import Episode
from flexdata.learn.scenario.presets import Scenario

Actor: TypeAlias = Callable[[InformationSet], Floats]
"""Returns (steps, homes, devices) actions, which start as `blank_actions`. The first step's are carried out
within the limits, and any later ones are the plan ahead. With trips unknown it keeps nothing between calls
but `OnlineForecaster.note`, so that a real home can save all of its memory."""


class Agent(ABC):
    """A rule, a learned policy or a user's own controller. It may run many episodes at once, in threads."""

    @abstractmethod
    def start(self, scenario: Scenario, homes: Records) -> Actor:
        """Begin an episode in these HOME rows, or refuse a scenario that it cannot serve."""

    def run_episode(self, episode: Episode) -> Records | None:
        """The STEP rows of a whole episode, if it has a quicker way to them than `step_by_step`."""
        return None


class Rollout:
    """An episode under way: its simulation, and what the homes have been told so far."""

    def __init__(self, episode: Episode) -> None:
        self.episode, self.simulation = episode, episode.simulation()
        self._observer = Observer(episode)

    def observe(self) -> InformationSet:
        """What the homes know of the step to be decided next. Ask once a step, as they learn from it."""
        return self._observer.observe(self.simulation.step, self.simulation.state())


def rollout(agent: Agent, episode: Episode) -> Records:
    """The STEP rows of an episode under an agent."""
    steps = agent.run_episode(episode)
    return step_by_step(agent.start(episode.scenario, episode.homes), episode) if steps is None else steps


def step_by_step(act: Actor, episode: Episode) -> Records:
    """The STEP rows of an episode, asking for each step's actions with the future hidden."""
    under_way = Rollout(episode)
    while not under_way.simulation.finished:
        under_way.simulation.follow(act(under_way.observe())[:1])
    return under_way.simulation.steps
