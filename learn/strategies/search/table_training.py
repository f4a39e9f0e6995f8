"""Learning the `search` table by random search on the feeder's simulated cost.

Every home runs each episode twice, with its outputs perturbed one way and then the other. The difference in
what it adds to the feeder's cost estimates the gradient, and Adam moves the entries that it used. That is
simultaneous perturbation (Spall, 1992), with the step sizes of Kingma and Ba (2015).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flexdata.core.clock import HOURLY, HOURS_PER_DAY
from flexdata.core.compiling import Records, jit_inline, jit_internal, kernel
from flexdata.core.days import Days, Floats, Ints
from flexdata.core.progress import Progress
from flexdata.learn.control.information import published_steps
from flexdata.learn.household.costs import own_cost_gbp
from flexdata.learn.household.devices.base import PLUG_IN
from flexdata.learn.household.episode import make_episode
from flexdata.learn.household.records import NO_TERMS, feeder_homes
from flexdata.learn.household.step import advance, limits, resolve
from flexdata.learn.inputs.generated import DaySource
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.base import require_known_trips
from flexdata.learn.strategies.search.table import (
    LEVEL,
    OUTPUTS,
    SIGNALS,
    LookupTable,
    Outputs,
    action_of,
    exogenous_outputs,
    level_position,
    read_signals,
    table_shape,
    with_level,
)

_POOL_HOME_DAYS, _MOST_POOL_DAYS, _BATCH_HOME_DAYS = 30_000, 2_000, 1_000
_UPDATES_PER_EPOCH = 40
_FIRST_OUTPUTS = (0.3, 0.3, 0.1, 0.5)
# From the first update to the last. Wide early perturbations reach past where an action is clipped.
_PERTURBATIONS, _RATES = (0.35, 0.03), (0.015, 0.0007)
# Entries that seldom matter would wander. They fade to 0 instead, where a home just uses its own PV.
_DECAY = 0.15
# Deferrable load is small, so it takes a harder perturbation to show in the cost.
_SERVE_PERTURBATION = 3.0
_OTHER_MARKET_SHARE, _MOST_TIMES_DEARER, _CAPPED_SHARE = 0.5, 4.0, 0.4
_OTHER_SEASON_SHARE, _SEASON_MEANS_C = 0.3, (-2.0, 24.0)
_MIDDAY = 11.5


class _Pool(NamedTuple):
    """Training episodes, stacked. `weights` make a dear episode count no more than a cheap one."""

    homes: Records
    conditions: Records
    tariffs: Records
    positions: Floats
    weights: Floats
    steps: Records  # working space for the two runs


def train_lookup_table(
    scenario: Scenario, training: DaySource, homes: range, progress: Progress
) -> LookupTable:
    """Take `learning.epochs` times 40 steps of Adam, each on a batch from one pool of episodes."""
    require_known_trips("search", scenario)
    random = np.random.default_rng([training.seed, len(homes)])
    pool = _make_pool(scenario, training, homes, random)
    batch = max(_BATCH_HOME_DAYS // (len(homes) * scenario.street.episode_days), 2)
    updates = _UPDATES_PER_EPOCH * scenario.learning.epochs
    table = np.full(table_shape(scenario), np.divide(_FIRST_OUTPUTS, len(SIGNALS)))
    mean, square = np.zeros((2, *table.shape))
    schedule = zip(np.geomspace(*_PERTURBATIONS, updates), np.geomspace(*_RATES, updates), strict=True)
    for done, (perturbation, rate) in enumerate(schedule, start=1):
        chosen = random.integers(len(pool.conditions), size=batch)
        signs = random.integers(2 ** len(OUTPUTS), size=(batch, *pool.conditions.shape[1:]), dtype=np.uint8)
        gradient = np.zeros_like(table)
        _add_gradients(table, pool, chosen, signs, perturbation, gradient)
        mean += 0.1 * (gradient - mean)
        square += max(0.01, 1 / done) * (gradient**2 - square)
        table -= rate * (mean / (np.sqrt(square) + 1e-9) + _DECAY * table)
        progress("Searching", done, updates)
    return LookupTable(table.round(5))


def _make_pool(scenario: Scenario, training: DaySource, homes: range, random: np.random.Generator) -> _Pool:
    length, feeder = scenario.street.episode_days, feeder_homes(scenario, homes)
    updates = _UPDATES_PER_EPOCH * scenario.learning.epochs
    most_days = min(_POOL_HOME_DAYS // len(homes), _MOST_POOL_DAYS, updates)
    count = max(most_days // length, 4)
    days = training.spread_over(count, length).days(homes, count * length)
    episodes = [
        make_episode(scenario, feeder, _augmented(days.cut(days=slice(first, first + length)), random))
        for first in range(0, days.days, length)
    ]
    positions = np.empty((count, length * HOURS_PER_DAY, len(homes), len(SIGNALS)))
    for episode, by_hour in zip(episodes, positions, strict=True):
        for t, out in enumerate(by_hour):
            published = episode.tariff[: published_steps(t, HOURLY)]
            read_signals(feeder, episode.conditions[t:], episode.outdoor_c[t], published, t, out)
    tariffs = np.array([episode.tariff for episode in episodes])
    weights = 1 / (np.abs(tariffs["grid_gbp_per_kwh"]).mean(axis=1) + 0.01)
    conditions = np.array([episode.conditions for episode in episodes])
    steps = np.array([episodes[0].simulation().steps] * 2)
    return _Pool(feeder, conditions, tariffs, positions, weights, steps)


@kernel
def _add_gradients(
    table: Floats, pool: _Pool, chosen: Ints, signs: NDArray[np.uint8], perturbation: float, gradient: Floats
) -> None:
    """`signs` holds a bit for each output: the way it is perturbed in the first run."""
    extra = np.empty(len(pool.homes))
    for index in range(len(chosen)):
        episode = chosen[index]
        conditions, positions = pool.conditions[episode], pool.positions[episode]
        _run_both_ways(table, pool.homes, conditions, positions, signs[index], perturbation, pool.steps)
        weight = pool.weights[episode] / perturbation
        _cost_difference(pool.homes, conditions, pool.tariffs[episode], pool.steps, weight, extra)
        _credit_entries(pool.homes, conditions, positions, signs[index], pool.steps, extra, gradient)


@jit_inline
def _signed(bits: int, size: float) -> Outputs:
    return (
        size if bits & 1 else -size,
        size if bits & 2 else -size,
        size if bits & 4 else -size,
        size if bits & 8 else -size,
    )


@jit_internal
def _run_both_ways(
    table: Floats,
    homes: Records,
    conditions: Records,
    positions: Floats,
    signs: NDArray[np.uint8],
    perturbation: float,
    steps: Records,
) -> None:
    for t in range(len(conditions)):
        hour, knots = t % HOURS_PER_DAY, positions[t]
        for h in range(len(homes)):
            home, now = homes[h], conditions[t, h]
            exogenous = exogenous_outputs(table, home.type_index, hour, knots, h)
            for side in range(2):
                before, after = steps[side, t, h], steps[side, t + 1, h]
                push = _signed(signs[t, h], -perturbation if side else perturbation)
                own = with_level(exogenous, table, home, hour, before.level_kwh, knots[h, LEVEL])
                served = own[3] + _SERVE_PERTURBATION * push[3]
                outputs = (own[0] + push[0], own[1] + push[1], own[2] + push[2], served)
                bounds = limits(home, now, before)
                action = resolve(home, now, before, bounds, action_of(outputs, home, now, bounds), PLUG_IN)
                advance(home, now, before, after, action)


@jit_internal
def _cost_difference(
    homes: Records, conditions: Records, tariff: Records, steps: Records, weight: float, extra: Floats
) -> None:
    """What each home's first run costs the feeder beyond its second. These sum to the exact difference."""
    for h in range(len(homes)):
        extra[h] = 0.0
    for t in range(len(tariff)):
        both_kwh = 0.0
        for h in range(len(homes)):
            both_kwh += steps[0, t + 1, h].import_kwh + steps[1, t + 1, h].import_kwh
        marginal = tariff[t].grid_gbp_per_kwh * (1 + tariff[t].loss_per_kwh * both_kwh)
        for side in range(2):
            for h in range(len(homes)):
                before, after = steps[side, t, h], steps[side, t + 1, h]
                own_gbp = own_cost_gbp(homes[h], conditions[t, h], tariff[t], NO_TERMS, before, after)
                extra[h] += (-weight if side else weight) * (marginal * after.import_kwh + own_gbp)


@jit_internal
def _credit_entries(
    homes: Records,
    conditions: Records,
    positions: Floats,
    signs: NDArray[np.uint8],
    steps: Records,
    extra: Floats,
    gradient: Floats,
) -> None:
    """Add each home's cost difference to the entries that it used, signed by how it was perturbed."""
    for t in range(len(conditions)):
        hour = t % HOURS_PER_DAY
        for h in range(len(homes)):
            type_index = homes[h].type_index
            parked = conditions[t, h].at_home
            credit = _signed(signs[t, h], extra[h])
            for signal in range(len(SIGNALS)):
                position = positions[t, h, signal]
                if signal == LEVEL:
                    level_kwh = (steps[0, t, h].level_kwh + steps[1, t, h].level_kwh) / 2
                    position = level_position(homes[h], level_kwh, position)
                below = int(position)
                for knot, share in ((below, 1 + below - position), (below + 1, position - below)):
                    gradient[type_index, hour, signal, knot, 0] += share * credit[0] * parked
                    gradient[type_index, hour, signal, knot, 1] += share * credit[1] * parked
                    gradient[type_index, hour, signal, knot, 2] += share * credit[2] * homes[h].heated
                    gradient[type_index, hour, signal, knot, 3] += share * credit[3]


def _augmented(days: Days, random: np.random.Generator) -> Days:
    """Other prices and weather that these days might have had.

    A few weeks of data are all at one price level and in one season. Varying them teaches a policy what
    follows from a price or a temperature, rather than what happened to follow then.
    """
    days = _other_prices(days, random)
    return _other_season(days, random) if random.random() < _OTHER_SEASON_SHARE else days


def _other_prices(days: Days, random: np.random.Generator) -> Days:
    """The same market with a little noise, or else a dearer or flatter one, perhaps with a price cap."""
    price = days.price_p_per_kwh.reshape(-1, HOURS_PER_DAY)
    mean = price.mean(axis=1, keepdims=True)
    wander = np.convolve(random.normal(size=price.size + 3), np.full(4, 0.5), "valid").reshape(price.shape)
    noise = random.uniform(0, 0.12) * wander + random.normal(0, 0.08, mean.shape)
    other_market = random.random() < _OTHER_MARKET_SHARE
    scale = _MOST_TIMES_DEARER ** random.uniform(-0.25, 1) if other_market else 1.0
    contrast = random.uniform(0.1, 1.3) if other_market else random.uniform(0.85, 1.15)
    varied = (mean + contrast * (price - mean) + np.abs(mean) * noise).ravel()
    if scale > 1 and random.random() < _CAPPED_SHARE:
        varied = np.minimum(varied, np.quantile(varied, random.random() ** 2))
    export = days.export_price_p_per_kwh
    scaled_export = None if export is None else scale * export
    return replace(days, price_p_per_kwh=scale * varied, export_price_p_per_kwh=scaled_export)


def _other_season(days: Days, random: np.random.Generator) -> Days:
    """A UK summer is about 13 C warmer than winter, with days twice as long and thrice the sun."""
    warmer_c = random.uniform(*_SEASON_MEANS_C) - days.outdoor_c.mean()
    summers = np.clip(warmer_c / 13, -1, 1)
    hours = np.arange(HOURS_PER_DAY)
    source_hour = _MIDDAY + (hours - _MIDDAY) / 2**summers
    stretch = np.maximum(1 - np.abs(hours[:, None] - source_hour), 0)
    pv_kwh = 3**summers * days.pv_kwh.reshape(-1, HOURS_PER_DAY) @ stretch
    return replace(days, outdoor_c=days.outdoor_c + warmer_c, pv_kwh=pv_kwh.reshape(days.pv_kwh.shape))
