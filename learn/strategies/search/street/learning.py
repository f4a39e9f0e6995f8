"""Learning the street's `search`: turn one dial at a time, and keep what lowers the feeder's cost.

That is compass search (Kolda, Lewis and Torczon, 2003), with a step for each dial.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from flexdata.core.compiling import Records, kernel
from flexdata.core.days import Days, Floats
from flexdata.core.progress import Progress
from flexdata.core.threads import map_threads
from flexdata.learn.control.knowledge import published_steps
from flexdata.learn.control.outlook import extended
from flexdata.learn.household.costs import cost_gbp
from flexdata.learn.household.episode import Episode, conditions_in, make_episode
from flexdata.learn.household.records import FeederTerms, Wish
from flexdata.learn.household.step import advance_feeder, allowed, commit, limits, wish_at
from flexdata.learn.household.street import equipment_of, feeder_homes
from flexdata.learn.inputs.generated import DaySource
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.search.street.dials import Dials
from flexdata.learn.strategies.search.street.marks import DayAhead
from flexdata.learn.strategies.search.street.rule import (
    StreetRule,
    cable_shares_kwh,
    expected_costs_gbp,
    ruled_homes,
)
from flexdata.learn.strategies.search.street.wishes import RuledHomes, wish_all

_HOME_STEPS_PER_EPOCH, _MOST_HOME_STEPS, _MOST_EPISODES_PER_EPOCH = 15_000, 2_000_000, 2
_EPOCHS_PER_ROUND, _MOST_ROUNDS = 8, 12
# A turn is the logarithm of a factor. It grows while it helps, and is halved when neither way does.
_FIRST_TURN, _GROWTH, _MOST_TIMES_DEFAULT = 0.2, 1.3, 8.0
# Overload is rare, so the little that training sees must stand for cold spells and drivers that it misses.
_OVERLOAD_WEIGHT = 30.0
_HARSH_EVERY, _COLDER_C, _FREE_SHARE = 8, 4.0, 0.25


def learn_street_rule(
    scenario: Scenario, training: DaySource, homes: range, threads: int, progress: Progress
) -> StreetRule:
    """Tune the dials on feeders like that of `homes`, in all seasons of `training`. Few epochs try less."""
    rounds = min(scenario.learning.epochs // _EPOCHS_PER_ROUND, _MOST_ROUNDS)
    if not rounds:
        return StreetRule(Dials())
    street = feeder_homes(scenario, homes)
    pool = [Rehearsal(make_episode(scenario, street, days)) for days in _pool_days(scenario, training, homes)]

    def total_gbp(dials: Dials) -> float:
        return math.fsum(map_threads(partial(Rehearsal.strict_cost_gbp, dials=dials), pool, threads))

    return StreetRule(compass_search(total_gbp, rounds, progress))


def compass_search(cost: Callable[[Dials], float], rounds: int, progress: Progress) -> Dials:
    """The dials of least `cost` after so many rounds from the defaults. One with no effect is left alone."""
    best, turns = Dials(), dict.fromkeys(Dials._fields, _FIRST_TURN)
    least = cost(best)
    for done, name in enumerate(Dials._fields * rounds, start=1):
        turn, default, turns[name] = turns[name], getattr(Dials(), name), turns[name] / 2
        for way in (turn, -turn) if turn else ():
            times = np.clip(
                getattr(best, name) / default * math.exp(way), 1 / _MOST_TIMES_DEFAULT, _MOST_TIMES_DEFAULT
            )
            tried = best._replace(**{name: round(float(default * times), 5)})
            if (tried_cost := cost(tried)) < least:
                best, least, turns[name] = tried, tried_cost, way * _GROWTH
                break
        progress("Searching", done, rounds * len(turns))
    return best


class Rehearsal:
    """An episode with what homes may know at each step laid out beforehand, so that it plays in one loop."""

    def __init__(self, episode: Episode) -> None:
        scenario, homes, clock = episode.scenario, episode.homes, episode.clock
        self._episode, self._cable_kwh = episode, cable_shares_kwh(scenario, homes)
        described = np.column_stack([homes["type_index"], self._cable_kwh, list(map(equipment_of, homes))])
        _, self._examples, self._kinds = np.unique(described, axis=0, return_index=True, return_inverse=True)
        outdoor_c, self._sun = (
            extended(known, len(episode) + clock.steps_per_day, clock)
            for known in (episode.outdoor_c, episode.sun_w_per_m2)
        )
        self._ahead = conditions_in(scenario, homes[self._examples], 0, outdoor_c, self._sun)
        self._costs_gbp = np.array(
            [
                expected_costs_gbp(episode.tariff[: published_steps(t, clock)], t, clock)
                for t in range(len(episode))
            ]
        )

    def play(self, dials: Dials) -> Records:
        """The STEP rows of `run_locally`, but for the last day, where the weather forecast runs out."""
        episode, steps = self._episode, self._episode.blank_steps()
        street = ruled_homes(episode.homes, self._cable_kwh, self._kinds, self._examples)
        wishes = np.zeros((1, len(episode.homes), len(Wish._fields)))
        known = self._costs_gbp, self._sun, self._ahead
        _play(dials, street, *known, episode.conditions, episode.terms, wishes, steps)
        return steps

    def strict_cost_gbp(self, dials: Dials) -> float:
        """The feeder's cost, with overload counted many times over."""
        return cost_gbp(self._episode.weighting_overload(_OVERLOAD_WEIGHT), self.play(dials))


def _pool_days(scenario: Scenario, training: DaySource, homes: range) -> Iterator[Days]:
    """Each episode has households of its own, so that the dials do not suit one street's drivers alone."""
    epochs, length, size = scenario.learning.epochs, scenario.street.episode_days, len(homes)
    home_steps = min(_HOME_STEPS_PER_EPOCH * epochs, _MOST_HOME_STEPS)
    count = home_steps // (size * length * scenario.clock.steps_per_day)
    count = int(np.clip(count, 2, _MOST_EPISODES_PER_EPOCH * epochs))
    grid = training.across_seasons(count, length).grid
    for index in range(count):
        source = replace(training, grid=grid.take(index * length + np.arange(length)))
        days = source.days(range(index * size, (index + 1) * size), length)
        yield days if index % _HARSH_EVERY else _harsher(days)


def _harsher(days: Days) -> Days:
    """Colder, and with power often free or better: then every device wants the cable at once."""
    cut_p = max(float(np.quantile(days.price_p_per_kwh, _FREE_SHARE)), 0)
    export_p = days.export_price_p_per_kwh
    return replace(
        days,
        outdoor_c=days.outdoor_c - _COLDER_C,
        price_p_per_kwh=days.price_p_per_kwh - cut_p,
        export_price_p_per_kwh=None if export_p is None else export_p - cut_p,
    )


@kernel
def _play(
    dials: Dials,
    street: RuledHomes,
    costs_gbp: Floats,
    sun_w_per_m2: Floats,
    ahead: Records,
    conditions: Records,
    terms: FeederTerms,
    wishes: Floats,
    steps: Records,
) -> None:
    homes = street.homes
    for t in range(len(conditions)):
        day = DayAhead(costs_gbp[t, 0], costs_gbp[t, 1], sun_w_per_m2[t:], ahead[t:])
        wish_all(dials, street, day, conditions[t], steps[t], wishes[0])
        for h in range(len(homes)):
            home, now, wish = homes[h], conditions[t, h], wish_at(wishes, 0, h)
            commit(home, now, steps[t + 1, h], allowed(home, now, limits(home, now, steps[t, h]), wish))
        advance_feeder(homes, conditions, steps, t, terms)
