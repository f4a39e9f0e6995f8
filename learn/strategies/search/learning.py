"""Learning the `search` table by random search on the feeder's simulated cost.

Every home runs each episode twice, with its actions nudged one way and then the other. The difference in
what it adds to the feeder's cost says which way was better, and Adam moves the entries that it used. That is
simultaneous perturbation (Spall, 1992), with the step sizes of Kingma and Ba (2015).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flexdata.core.clock import HOURLY, HOURS_PER_DAY
from flexdata.core.compiling import Records, kernel, part, routine
from flexdata.core.days import Floats, Ints
from flexdata.core.progress import Progress
from flexdata.learn.control.knowledge import published_steps
from flexdata.learn.household.costs import own_cost_gbp
from flexdata.learn.household.episode import NO_TERMS, make_episode
from flexdata.learn.household.step import advance, allowed, commit, limits
from flexdata.learn.household.street import feeder_homes
from flexdata.learn.inputs.generated import DaySource
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.search.lookup import (
    ACTIONS,
    Actions,
    Lookup,
    foreseen_actions,
    table_shape,
    wish_of,
    with_level,
)
from flexdata.learn.strategies.search.signals import LEVEL, SIGNALS, level_position, read_signals
from flexdata.learn.strategies.search.variations import vary
from flexdata.learn.strategies.stored import require_paper_hours

_POOL_HOME_DAYS, _MOST_POOL_DAYS, _BATCH_HOME_DAYS = 30_000, 2_000, 1_000
STEPS_PER_EPOCH = 40
_FIRST_ACTIONS = (0.3, 0.3, 0.1, 0.5)
# From the first step to the last. Wide early nudges reach past the flat stretches where a wish is clipped.
_NUDGES, _RATES = (0.35, 0.03), (0.015, 0.0007)
# Entries that seldom matter would wander. They fade to 0 instead, where a home just uses its own PV.
_DECAY = 0.15
# Deferrable load is small, so it takes a harder nudge to show in the cost.
_SERVE_NUDGE = 3.0


class _Pool(NamedTuple):
    """Training episodes, stacked. `weights` make a dear episode count no more than a cheap one."""

    homes: Records
    hours: Records
    tariffs: Records
    positions: Floats
    weights: Floats
    steps: Records  # working space for the two runs


def learn_lookup(
    scenario: Scenario, training: DaySource, homes: range, threads: int, progress: Progress
) -> Lookup:
    require_paper_hours("search", scenario)
    random = np.random.default_rng([training.seed, len(homes)])
    pool = _make_pool(scenario, training, homes, random)
    batch = max(_BATCH_HOME_DAYS // (len(homes) * scenario.street.episode_days), 2)
    steps = STEPS_PER_EPOCH * scenario.learning.epochs
    table = np.full(table_shape(scenario), np.divide(_FIRST_ACTIONS, len(SIGNALS)))
    mean, square = np.zeros((2, *table.shape))
    for step, nudge, rate in zip(
        range(steps), np.geomspace(*_NUDGES, steps), np.geomspace(*_RATES, steps), strict=True
    ):
        chosen = random.integers(len(pool.hours), size=batch)
        signs = random.integers(2 ** len(ACTIONS), size=(batch, *pool.hours.shape[1:]), dtype=np.uint8)
        slope = np.zeros_like(table)
        _add_slopes(table, pool, chosen, signs, nudge, slope)
        mean += 0.1 * (slope - mean)
        square += max(0.01, 1 / (step + 1)) * (slope**2 - square)
        table -= rate * (mean / (np.sqrt(square) + 1e-9) + _DECAY * table)
        progress("Searching", step + 1, steps)
    return Lookup(table.round(5))


def _make_pool(scenario: Scenario, training: DaySource, homes: range, random: np.random.Generator) -> _Pool:
    length, street = scenario.street.episode_days, feeder_homes(scenario, homes)
    most_days = min(
        _POOL_HOME_DAYS // len(homes), _MOST_POOL_DAYS, STEPS_PER_EPOCH * scenario.learning.epochs
    )
    count = max(most_days // length, 4)
    days = training.spread_over(count, length).days(homes, count * length)
    episodes = [
        make_episode(scenario, street, vary(days.cut(days=slice(first, first + length)), random))
        for first in range(0, days.days, length)
    ]
    positions = np.empty((count, length * HOURS_PER_DAY, len(homes), len(SIGNALS)))
    for episode, by_hour in zip(episodes, positions, strict=True):
        for t, out in enumerate(by_hour):
            read_signals(
                street,
                episode.conditions[t:],
                episode.outdoor_c[t],
                episode.tariff[: published_steps(t, HOURLY)],
                t,
                out,
            )
    tariffs = np.array([episode.tariff for episode in episodes])
    weights = 1 / (np.abs(tariffs["grid_gbp_per_kwh"]).mean(axis=1) + 0.01)
    hours = np.array([episode.conditions for episode in episodes])
    steps = np.array([episodes[0].blank_steps()] * 2)
    return _Pool(street, hours, tariffs, positions, weights, steps)


@kernel
def _add_slopes(
    table: Floats, pool: _Pool, chosen: Ints, signs: NDArray[np.uint8], nudge: float, slope: Floats
) -> None:
    """`signs` holds a bit for each action: the way it is nudged in the first run."""
    extra = np.empty(len(pool.homes))
    for index in range(len(chosen)):
        episode = chosen[index]
        hours, positions = pool.hours[episode], pool.positions[episode]
        _run_both_ways(table, pool.homes, hours, positions, signs[index], nudge, pool.steps)
        _cost_difference(
            pool.homes, hours, pool.tariffs[episode], pool.steps, pool.weights[episode] / nudge, extra
        )
        _credit_entries(pool.homes, hours, positions, signs[index], pool.steps, extra, slope)


@part
def _signed(bits: int, size: float) -> Actions:
    return (
        size if bits & 1 else -size,
        size if bits & 2 else -size,
        size if bits & 4 else -size,
        size if bits & 8 else -size,
    )


@routine
def _run_both_ways(
    table: Floats,
    homes: Records,
    hours: Records,
    positions: Floats,
    signs: NDArray[np.uint8],
    nudge: float,
    steps: Records,
) -> None:
    for t in range(len(hours)):
        clock, now = t % HOURS_PER_DAY, positions[t]
        for h in range(len(homes)):
            home = homes[h]
            foreseen = foreseen_actions(table, home.type_index, clock, now, h)
            for run in range(2):
                before, push = steps[run, t, h], _signed(signs[t, h], -nudge if run else nudge)
                own = with_level(foreseen, table, home, clock, before.level_kwh, now[h, LEVEL])
                nudged = (
                    own[0] + push[0],
                    own[1] + push[1],
                    own[2] + push[2],
                    own[3] + _SERVE_NUDGE * push[3],
                )
                hard, after = limits(home, hours[t, h], before), steps[run, t + 1, h]
                wish = wish_of(nudged, home, hours[t, h], hard)
                commit(home, hours[t, h], after, allowed(home, hours[t, h], hard, wish))
                advance(home, hours[t, h], before, after)


@routine
def _cost_difference(
    homes: Records, hours: Records, tariff: Records, steps: Records, weight: float, extra: Floats
) -> None:
    """What each home's first run costs the feeder beyond its second. These sum to the exact difference."""
    for h in range(len(homes)):
        extra[h] = 0.0
    for t in range(len(tariff)):
        both_kwh = 0.0
        for h in range(len(homes)):
            both_kwh += steps[0, t + 1, h].import_kwh + steps[1, t + 1, h].import_kwh
        marginal = tariff[t].grid_gbp_per_kwh * (1 + tariff[t].loss_per_kwh * both_kwh)
        for run in range(2):
            for h in range(len(homes)):
                step = steps[run, t + 1, h]
                own_gbp = own_cost_gbp(homes[h], hours[t, h], tariff[t], NO_TERMS, steps[run, t, h], step)
                extra[h] += (-weight if run else weight) * (marginal * step.import_kwh + own_gbp)


@routine
def _credit_entries(
    homes: Records,
    hours: Records,
    positions: Floats,
    signs: NDArray[np.uint8],
    steps: Records,
    extra: Floats,
    slope: Floats,
) -> None:
    for t in range(len(hours)):
        clock = t % HOURS_PER_DAY
        for h in range(len(homes)):
            kind, parked, credit = homes[h].type_index, hours[t, h].at_home, _signed(signs[t, h], extra[h])
            for signal in range(len(SIGNALS)):
                position = positions[t, h, signal]
                if signal == LEVEL:
                    level_kwh = (steps[0, t, h].level_kwh + steps[1, t, h].level_kwh) / 2
                    position = level_position(homes[h], level_kwh, position)
                below = int(position)
                for knot, share in ((below, 1 + below - position), (below + 1, position - below)):
                    slope[kind, clock, signal, knot, 0] += share * credit[0] * parked
                    slope[kind, clock, signal, knot, 1] += share * credit[1] * parked
                    slope[kind, clock, signal, knot, 2] += share * credit[2] * homes[h].heated
                    slope[kind, clock, signal, knot, 3] += share * credit[3]
