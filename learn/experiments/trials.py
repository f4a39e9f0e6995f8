"""Running trials. In a trial, all strategies learn and are scored on one seed and one number of homes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import TypeAlias

import numpy as np

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.days import Bools, Floats
from flexdata.core.progress import Progress
from flexdata.learn.experiments.learning_loop import (
    EvaluationSchedule,
    FeederResult,
    LearningLoop,
    TrainingConfig,
    evaluation_schedule,
    timed,
)
from flexdata.learn.experiments.notices import scenario_notices
from flexdata.learn.experiments.own_runs import score_own, with_own
from flexdata.learn.inputs.generated import DaySource, Inputs
from flexdata.learn.inputs.split import check_run_size
from flexdata.learn.parallel import Workers
from flexdata.learn.results.runs import Epoch, Run, Trial, TrialResult
from flexdata.learn.results.scores import Score, home_results, scores
from flexdata.learn.scenario.homes import feeders, modelled_notices
from flexdata.learn.scenario.table_writer import table_frame
from flexdata.learn.strategies.base import LearnedAgent
from flexdata.learn.strategies.names import Strategy
from flexdata.learn.strategies.own.agent import OwnAgent, UnstoredAgent
from flexdata.learn.strategies.policy import SHARED, Policy
from flexdata.learn.strategies.qlearning.table import ActionTable

_BRIEF_EPISODES = 4_000  # about 15 s of learning
_Learned: TypeAlias = dict[Strategy, tuple[LearnedAgent, float]]
"""Each shared strategy's agent, and the seconds that it took to train."""


@dataclass(frozen=True)
class _SharedTraining:
    """A shared strategy learns once, on a trial's first feeder, for all its feeders.

    If homes are drawn, it learns in others than those that it is scored in.
    """

    name: str
    training: DaySource
    homes: range

    def run(self, threads: int, progress: Progress) -> tuple[LearnedAgent, float]:
        """What was learned, and in how many seconds."""
        training = self.training.in_other_homes()
        return timed(SHARED[self.name].train, training.scenario, training, self.homes, threads, progress)


@dataclass(frozen=True, eq=False)
class Experiment:
    """A trial with all that it needs to run. Those of a sweep differ in their configs and inputs."""

    config: TrainingConfig
    inputs: Inputs
    trial: Trial
    own_agents: Sequence[OwnAgent] = ()

    @property
    def feeders(self) -> list[range]:
        return list(feeders(self.config.scenario, self.trial.homes))

    @property
    def training(self) -> DaySource:
        return self.inputs.training(self.trial.seed)

    @property
    def schedule(self) -> EvaluationSchedule:
        return evaluation_schedule(self.config.scenario, self.inputs.held_out(self.trial.seed))

    def check(self) -> None:
        """Refuse held-out runs that are too long for so many homes."""
        check_run_size(self.config.scenario, self.trial.homes, self.schedule.lengths)

    def notices(self) -> tuple[str, ...]:
        caveats = scenario_notices(self.config.scenario, self.trial.homes, self.schedule.lengths)
        return self.inputs.notices + modelled_notices(self.config.scenario) + caveats

    def own_results(self) -> list[FeederResult]:
        """Each feeder's result under the user's own agents, or none if there are none."""
        schedule, feeders = self.schedule, self.feeders if self.own_agents else []
        return [score_own(self.own_agents, schedule, homes, self.trial.joining) for homes in feeders]

    def learning_loops(self, learned: _Learned) -> Iterator[LearningLoop]:
        """A task for each feeder, given what the shared strategies have learned."""
        training, schedule = self.training, self.schedule
        agents = {strategy: agent for strategy, (agent, _) in learned.items()}
        config = replace(self.config, scenario=training.scenario)
        return (
            LearningLoop(config, training, schedule, homes, agents, self.trial.joining)
            for homes in self.feeders
        )


def feeder_count(experiments: Sequence[Experiment]) -> int:
    return sum(len(one.feeders) for one in experiments)


def are_brief(experiments: Sequence[Experiment]) -> bool:
    """Whether they are so little Q-learning that starting other processes would cost more than it saves."""
    episodes = 0
    for one in experiments:
        learning = one.config.scenario.learning
        episodes += (
            len(one.feeders) * len(one.config.strategies) * learning.epochs * learning.episodes_per_epoch
        )
    return episodes <= _BRIEF_EPISODES and not any(one.config.shared for one in experiments)


def run_experiments(
    experiments: Sequence[Experiment], workers: Workers, progress: Progress
) -> Iterator[TrialResult]:
    """Yield each experiment's result in order, as soon as all its feeders have finished."""
    done, total = 0, feeder_count(experiments)
    if total > 1:
        progress("Feeders", done, total)
    # The first is scored at once, so that a faulty agent fails before any training.
    own = chain([one.own_results() for one in experiments[:1]], map(Experiment.own_results, experiments[1:]))
    for group in _groups(experiments, workers.jobs):
        agents = _learn_shared(group, workers)
        results = workers.run(task for one in group for task in one.learning_loops(agents[one]))
        for one in group:
            finished = []
            for result in islice(results, len(one.feeders)):
                finished.append(result)
                done += 1
                progress("Feeders", done, total)
            if own_results := next(own):
                finished = list(map(with_own, finished, own_results))
            yield _trial_result(one, agents[one], finished)


def _groups(experiments: Sequence[Experiment], jobs: int) -> list[Sequence[Experiment]]:
    """Groups whose shared policies are learned together. They are small, so that repeats are stored early."""
    if not any(one.config.shared for one in experiments):
        return [experiments]
    size = max(jobs, sum(one.trial.repeat == experiments[0].trial.repeat for one in experiments))
    return [experiments[first : first + size] for first in range(0, len(experiments), size)]


def _learn_shared(group: Sequence[Experiment], workers: Workers) -> dict[Experiment, _Learned]:
    learned = workers.run(
        _SharedTraining(strategy.name, one.training, one.feeders[0])
        for one in group
        for strategy in one.config.shared
    )
    return {one: {strategy: next(learned) for strategy in one.config.shared} for one in group}


def _trial_result(experiment: Experiment, agents: _Learned, results: list[FeederResult]) -> TrialResult:
    """Join the feeders' results into a run for each strategy."""
    config, inputs, trial = experiment.config, experiment.inputs, experiment.trial
    scenario, schedule = config.scenario, experiment.schedule
    scored = scores([result.metrics for result in results], scenario.assumptions)
    dates = (*inputs.window.first_and_last, experiment.training.grid.first_and_last[1])
    runs = []
    ready: dict[Strategy, tuple[LearnedAgent, float | None]] = {
        one.strategy: (UnstoredAgent(one.name), one.training_s) for one in experiment.own_agents
    }
    for strategy in [*ready, *config.strategies]:
        (agent, training_s), q_values = (ready | agents).get(strategy, (None, None)), None
        if agent is None:
            training_s = sum(result.training_s[strategy] for result in results)
            q_values = np.concatenate([result.q_values[strategy] for result in results])
            actions = np.concatenate([result.best_actions[strategy] for result in results])
            homes_per_table = 1 if strategy.structure == "distributed" else scenario.street.homes_per_feeder
            state_function = config.own.names.get("state")
            agent = ActionTable(actions, scenario.learning.actions, homes_per_table, state_function)
        policy = Policy(
            strategy, scenario, trial.homes, *dates, inputs.synthetic, agent, inputs.model.load_model
        )
        epochs = _learning_curve(schedule, trial.homes, strategy, results)
        runs.append(Run(policy, scored[strategy], epochs, q_values, training_s))
    homes = table_frame(schedule.source.scenario, trial.homes)
    by_home = tuple(_home_results(trial, results, key, score) for key, score in scored.items())
    return TrialResult(trial, tuple(runs), tuple(scored.values()), homes, len(schedule.scored_dates), by_home)


def _home_results(
    trial: Trial, results: list[FeederResult], key: Strategy, score: Score
) -> dict[str, Floats | Bools]:
    """The columns of `home_results`. Every home runs a reference controller, whatever the uptake."""
    joining = trial.joining if key.structure else None
    joined = joining.joined(np.arange(trial.homes)) if joining else np.ones(trial.homes, np.bool_)
    return {"joined": joined, **home_results([result.metrics for result in results], key, score)}


def _learning_curve(
    schedule: EvaluationSchedule, homes: int, strategy: Strategy, results: list[FeederResult]
) -> tuple[Epoch, ...]:
    """A strategy's cost and saving over all feeders, in each epoch in which it was evaluated."""
    own_gbp, passive_gbp = (
        np.sum([result.epoch_costs_gbp[key] for result in results], axis=0).tolist()
        for key in (strategy, Strategy("passive"))
    )
    to_p_per_hour = [100 / (homes * days * HOURS_PER_DAY) for days in schedule.lengths]
    return tuple(
        Epoch(epoch + 1, own, passive, (passive - own) * to_p_per_hour[epoch], schedule.is_scored(epoch))
        for epoch, (own, passive) in enumerate(zip(own_gbp, passive_gbp, strict=True))
        if not np.isnan(own)
    )
