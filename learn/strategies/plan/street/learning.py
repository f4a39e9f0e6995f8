"""Learning the street's `plan`: loads and drivers from the training days, then its manners by trial."""

from dataclasses import replace
from itertools import product

import numpy as np

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.compiling import Records
from flexdata.core.progress import Progress
from flexdata.core.threads import map_threads
from flexdata.learn.control.knowledge import run_locally
from flexdata.learn.household.costs import cost_gbp
from flexdata.learn.household.episode import Episode
from flexdata.learn.inputs.dates import DAYS_PER_WEEK
from flexdata.learn.inputs.generated import DaySource
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.plan.street.drivers import Drivers
from flexdata.learn.strategies.plan.street.manners import Manners
from flexdata.learn.strategies.plan.street.planner import StreetPlanner

_TYPICAL_HOMES, _TYPICAL_WEEKS = 200, 12
_TRIAL_EPISODES, _EPOCHS_PER_EPISODE = 4, 8
# Each of these is tried so many times larger, and then smaller, in turn.
_FACTORS = {"cars_together": 1.2, "cars_together_with_store": 1.2, "wall_share": 1.06, "dip_per_kw": 1.4}
# A few trial weeks seldom hold the worst cold spell, so the overload that they do show counts for more.
_OVERLOAD_WEIGHT = 8.0
_REWIRINGS = 20


def learn_street_planner(
    scenario: Scenario, training: DaySource, homes: range, threads: int, progress: Progress
) -> StreetPlanner:
    """Learn from all seasons of `training`, trying manners on the feeder of `homes`. Few epochs try less."""
    epochs = scenario.learning.epochs
    days = min(_TYPICAL_WEEKS, epochs) * DAYS_PER_WEEK
    many = training.across_seasons(1, days).days(range(_TYPICAL_HOMES), days)
    load_kwh = many.load_kwh.reshape(-1, HOURS_PER_DAY, many.clock.steps_per_hour).sum(axis=2).mean(axis=0)
    best = StreetPlanner(load_kwh.round(5), Drivers.learn(many), Manners())
    count = min(_TRIAL_EPISODES, epochs // _EPOCHS_PER_EPISODE)
    if not count:
        return best
    episodes = list(training.episodes(scenario, homes, count))

    def trial_gbp(trial: tuple[StreetPlanner, Episode]) -> float:
        planner, episode = trial
        return strict_cost_gbp(episode, run_locally(planner, episode))

    def total_gbp(planner: StreetPlanner) -> float:
        return float(np.sum(list(map_threads(trial_gbp, product([planner], episodes), threads))))

    stored = episodes[0].homes["store_capacity_kwh"] > 0
    idle = {"cars_together": stored.all(), "cars_together_with_store": not stored.any()}
    least_gbp, names = total_gbp(best), [name for name in _FACTORS if not idle.get(name)]
    for done, name in enumerate(names, start=1):
        for change in (_FACTORS[name], 1 / _FACTORS[name]):
            value = round(getattr(best.manners, name) * change, 5)
            candidate = replace(best, manners=best.manners._replace(**{name: value}))
            if (gbp := total_gbp(candidate)) < least_gbp:
                best, least_gbp = candidate, gbp
                break
        progress("Trying ways to share the cable", done, len(names))
    return best


def strict_cost_gbp(episode: Episode, steps: Records) -> float:
    """The mean cost with the homes shuffled among the phases, and overload counted many times over.

    Whether a week shows overload hangs on which drivers share a phase, so one wiring alone says little.
    """
    homes, rng, total_gbp = episode.homes.copy(), np.random.default_rng(0), 0.0
    rewired = replace(episode.weighting_overload(_OVERLOAD_WEIGHT), homes=homes)
    for _ in range(_REWIRINGS):
        total_gbp += cost_gbp(rewired, steps)
        homes["phase"] = rng.permutation(homes["phase"])
    return total_gbp / _REWIRINGS
