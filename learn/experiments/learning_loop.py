"""The paper's learning loop on one feeder, for all strategies on the same days.

In each epoch the Q-learners learn from some training episodes, and are then evaluated on a held-out one.
The last epochs' evaluations make up the score.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import islice

import numpy as np

from flexdata.core.compiling import Records
from flexdata.core.days import Floats, Ints
from flexdata.core.progress import Progress
from flexdata.core.threads import map_threads
from flexdata.learn.control.agent import rollout
from flexdata.learn.control.references import reference_steps
from flexdata.learn.household.costs import cost_gbp
from flexdata.learn.household.episode import Episode, make_episode
from flexdata.learn.household.records import feeder_homes
from flexdata.learn.inputs.generated import DaySource
from flexdata.learn.inputs.split import episode_lengths
from flexdata.learn.results.metrics import Metrics, measure, over_episodes
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.base import LearnedAgent
from flexdata.learn.strategies.names import Q_STRATEGIES, Strategy
from flexdata.learn.strategies.qlearning.custom import OwnFunctions
from flexdata.learn.strategies.qlearning.learner import QLearner, TrainingEpisode


@dataclass(frozen=True, eq=False)
class EvaluationSchedule:
    """Each epoch's held-out days, as `spans` of the days of `source`. The last `scored` epochs count."""

    source: DaySource
    spans: tuple[range, ...]
    scored: int

    def is_scored(self, epoch: int) -> bool:
        """Whether an epoch, numbered from 0, counts towards the score."""
        return epoch >= len(self.spans) - self.scored

    @property
    def lengths(self) -> list[int]:
        """The number of days in each epoch's episode."""
        return [len(span) for span in self.spans]

    @property
    def scored_dates(self) -> list[date]:
        dates = self.source.dates(max(span.stop for span in self.spans))
        return [dates[day] for span in self.spans[-self.scored :] for day in span]

    def episodes(self, scenario: Scenario, homes: range) -> Iterator[Episode]:
        days = self.source.days(homes, max(span.stop for span in self.spans))
        street = feeder_homes(scenario, homes)
        return (make_episode(scenario, street, days.cut(days=slice(s.start, s.stop))) for s in self.spans)


def evaluation_schedule(scenario: Scenario, held_out: DaySource) -> EvaluationSchedule:
    """If episodes reset, each epoch gets the next episode along the held-out dates.

    Otherwise the last epochs get each unbroken run of those dates once, or as many runs as there are epochs,
    spread over the seasons. Earlier epochs cycle through the same runs.
    """
    learning = scenario.learning
    if scenario.assumptions.episodes_reset:
        length = scenario.street.episode_days
        spans = tuple(range(epoch * length, (epoch + 1) * length) for epoch in range(learning.epochs))
        return EvaluationSchedule(held_out, spans, min(learning.scored_epochs, learning.epochs))
    lengths = episode_lengths(scenario, len(held_out.grid), held_out.grid.dates)
    runs = [range(last - length, last) for last, length in zip(np.cumsum(lengths), lengths, strict=True)]
    scored = min(len(runs), learning.epochs)
    chosen = [runs[index * len(runs) // scored] for index in range(scored)]
    spans = tuple(chosen[from_end % scored] for from_end in range(-learning.epochs, 0))
    return EvaluationSchedule(held_out, spans, scored)


@dataclass(frozen=True)
class FeederResult:
    """One feeder's results. `epoch_costs_gbp` is NaN in the epochs where a controller was not evaluated."""

    metrics: dict[Strategy, Metrics]
    epoch_costs_gbp: dict[Strategy, Floats]
    q_values: dict[Strategy, Floats]
    best_actions: dict[Strategy, Ints]


@dataclass(frozen=True)
class LearningLoop:
    """One feeder's task. `agents` holds what `search` and `plan` learned beforehand, to be scored here."""

    scenario: Scenario
    training: DaySource
    schedule: EvaluationSchedule
    homes: range
    strategies: tuple[Strategy, ...]
    agents: Mapping[Strategy, LearnedAgent]
    references: tuple[str, ...]
    own: OwnFunctions

    def run(self, threads: int, progress: Progress) -> FeederResult:
        scenario, learning = self.scenario, self.scenario.learning
        learners = {
            strategy: QLearner(strategy, learning, self.homes, self.training.seed)
            for strategy in self.strategies
            if strategy.name in Q_STRATEGIES
        }
        optimised = any(strategy.name.endswith("O") for strategy in learners)
        count = learning.epochs * learning.episodes_per_epoch
        training = self.training.episodes(scenario, self.homes, count) if learners else ()
        prepare = partial(TrainingEpisode, learning=learning, own=self.own, optimised=optimised)
        training_episodes = map_threads(prepare, training, threads)
        held_out = enumerate(self.schedule.episodes(scenario, self.homes))
        tests = map_threads(self._roll_out_fixed_agents, held_out, threads)
        costs_gbp: dict[Strategy, Floats] = defaultdict(lambda: np.full(learning.epochs, np.nan))
        metrics: dict[Strategy, list[Metrics]] = defaultdict(list)

        for epoch, (test, steps_of) in enumerate(tests):
            batch = list(islice(training_episodes, learning.episodes_per_epoch))
            for strategy, learner in learners.items():
                learner.learn(batch)
                steps_of[strategy] = learner.act_greedily(test)
            for strategy, steps in steps_of.items():
                costs_gbp[strategy][epoch] = cost_gbp(test.episode, steps)
                if self.schedule.is_scored(epoch):
                    metrics[strategy].append(measure(test.episode, steps))
            progress("Epochs", epoch + 1, learning.epochs)

        order = [*self.strategies, *map(Strategy, self.references)]
        return FeederResult(
            {strategy: over_episodes(metrics[strategy]) for strategy in order},
            dict(costs_gbp),
            {strategy: learner.q for strategy, learner in learners.items()},
            {strategy: learner.best_actions() for strategy, learner in learners.items()},
        )

    def _roll_out_fixed_agents(
        self, numbered: tuple[int, Episode]
    ) -> tuple[TrainingEpisode, dict[Strategy, Records]]:
        """An epoch's held-out episode, and its STEP rows under the agents that do not learn in the loop."""
        (epoch, episode), scenario = numbered, self.scenario
        scored = self.schedule.is_scored(epoch)
        references = reference_steps(self.references if scored else ("passive",), episode)
        steps_of = {Strategy(name): steps for name, steps in references.items()}
        if scored:
            steps_of |= {strategy: rollout(agent, episode) for strategy, agent in self.agents.items()}
        return TrainingEpisode(episode, scenario.learning, self.own, optimised=False), steps_of
