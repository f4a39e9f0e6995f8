"""`plan` with trips known: model predictive control. Every hour a home solves the optimiser's problem alone.

Losses tie the homes together, so each adds to the price what one more kWh would cost in losses:

    price + curvature * (the others' import + congestion weight * its own import)

It cannot see the others, so it takes their import from a representative feeder, optimised on public prices.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.compiling import Records
from flexdata.core.days import Floats, Ints
from flexdata.core.progress import Progress
from flexdata.core.threads import map_threads
from flexdata.learn.control.agent import Actor, rollout
from flexdata.learn.control.information import InformationSet
from flexdata.learn.household.costs import cost_gbp
from flexdata.learn.household.devices.base import Horizon
from flexdata.learn.household.episode import Episode, enter_loads, episode_of_trips, tariff_of
from flexdata.learn.household.records import actions_taken, blank_actions, feeder_homes
from flexdata.learn.inputs.generated import DaySource
from flexdata.learn.optimiser.interior import minimise
from flexdata.learn.optimiser.solve import decisions_of
from flexdata.learn.optimiser.statement import BOUGHT, SOLD, QpData, episode_horizon, homes_qp
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.base import LearnedAgent, require_known_trips, stored_array
from flexdata.learn.strategies.plan.mpc_forecasts import (
    PriceModel,
    TypicalDay,
    forecast_costs,
    forecast_load_and_pv,
    tile_day,
)

# A plan rests on forecasts, so solving it more exactly gains nothing.
_TOLERANCE = 1e-3
_TYPICAL_HOMES, _TYPICAL_DAYS = 300, 112
# A car holds a week's driving, so tonight may be the time to charge for a trip that is days away.
_LOOKAHEAD_DAYS = 7
_TUNING_DAYS = 8
# Training tries the feeder's number of homes to each of these powers as the congestion weight.
_WEIGHT_POWERS = (0, 0.4, 0.7, 1)


class RepresentativeFeeder:
    """One home for each kind of home and cluster of car-days. Nothing in it comes from a real neighbour."""

    def __init__(self, typical: TypicalDay, scenario: Scenario, homes: int, outdoor_c: Floats) -> None:
        feeder = feeder_homes(scenario, range(homes))
        _, firsts, counts = np.unique(_kinds(feeder), return_index=True, return_counts=True)
        representatives = [
            (first, cluster, count * share)
            for first, count in zip(firsts, counts, strict=True)
            for cluster, share in enumerate(typical.habit_shares if feeder[first]["has_car"] else [1.0])
        ]
        examples, clusters, self._counts = map(np.array, zip(*representatives, strict=True))
        profiles = (typical.ev_kwh, typical.at_home_share, typical.load_kwh, typical.pv_kwh)
        ev_kwh, at_home, load_kwh, pv_kwh = (tile_day(by_hour, 0, len(outdoor_c)) for by_hour in profiles)
        episode = episode_of_trips(
            scenario, feeder[examples], ev_kwh[:, clusters], at_home[:, clusters], outdoor_c
        )
        enter_loads(episode.homes, episode.conditions, 0, load_kwh[:, None], pv_kwh[:, None])
        self._episode, self._simulation = episode, episode.simulation()
        self._actions = blank_actions(0, len(clusters))

    def closest_homes(self, homes: Records, conditions: Records) -> Ints:
        """(hours, homes): the representative most like each home on each day."""
        own = self._episode
        apart = conditions["at_home"][:, :, None] - own.conditions["at_home"][:, None, :]
        distance = sum((apart**2).reshape(-1, HOURS_PER_DAY, *apart.shape[1:]).swapaxes(0, 1))
        other_kind = _kinds(homes)[:, None] != _kinds(own.homes)
        closest: Ints = np.argmin(distance + 2 * HOURS_PER_DAY * other_kind, axis=2)
        return np.repeat(closest, HOURS_PER_DAY, axis=0)

    def plan(self, step: int, costs: Floats, curvature: Floats) -> tuple[Floats, Floats]:
        """The feeder's imports, and each representative's, from `step` to the end of the (2, hours) costs."""
        simulation = self._simulation
        simulation.follow(self._actions[: step - simulation.step])
        horizon = episode_horizon(self._episode, simulation.state(), slice(step, None))
        qp, counts = _horizon_qp(horizon, *costs[:, step:, None]), self._counts
        # The constraints are linear, so a representative scaled by its count behaves as that many homes.
        qp = replace(qp, lower=qp.lower * counts, upper=qp.upper * counts, known=qp.known * counts)
        together, _ = minimise(replace(qp, feeder_curvature=curvature[step:]), _TOLERANCE)
        self._actions = _actions_of(qp, together / counts)
        imports_kwh = together[:, BOUGHT] - together[:, SOLD]
        return imports_kwh.sum(axis=1), imports_kwh / counts


def _horizon_qp(horizon: Horizon, price_gbp: Floats, export_gbp: Floats) -> QpData:
    """The problem for as many of the horizon's hours as there are prices."""
    qp = homes_qp(horizon._replace(conditions=horizon.conditions[: len(price_gbp)]), price_gbp, export_gbp)
    # A horizon that stops short of the episode's end must not spend the battery as if nothing came after.
    lowest, highest = qp.by_name(qp.lower)["level_kwh"][-1], qp.by_name(qp.upper)["level_kwh"][-1]
    start_kwh = np.minimum(horizon.homes["car_start_kwh"], horizon.start["level_kwh"])
    lowest[:] = np.clip(start_kwh, lowest, highest)
    return qp


def _actions_of(qp: QpData, solution: Floats) -> Floats:
    """A solution's actions. The simulator's limits make any safe, even those of a solver that failed."""
    return actions_taken(decisions_of(qp, np.nan_to_num(solution, posinf=0, neginf=0)))


def _kinds(homes: Records) -> Ints:
    """A number that is the same for homes of one type with the same equipment: a bit for each device."""
    kinds: Ints = homes["type_index"] * 8 + homes["has_car"] * 4 + homes["has_pv"] * 2 + homes["heated"]
    return kinds


@dataclass(frozen=True, eq=False)
class MpcPlanner(LearnedAgent):
    """`congestion_weight` is how many homes a home assumes will stray from the typical as it does.

    It plans `lookahead_days` beyond the last published price. Policy formats 1 and 2 imply 2.
    """

    typical: TypicalDay
    prices: PriceModel
    feeder_homes: int
    congestion_weight: float
    lookahead_days: int = 2

    def start(self, scenario: Scenario, homes: Records) -> Actor:
        require_known_trips("plan", scenario)
        return _MpcActor(self).act

    def mapping(self) -> dict[str, Any]:
        return {
            "congestion_weight": self.congestion_weight,
            "feeder_homes": self.feeder_homes,
            "lookahead_days": self.lookahead_days,
            "prices": asdict(self.prices),
            "typical": self.typical.mapping(),
        }

    @classmethod
    def from_mapping(cls, given: Mapping[str, Any], scenario: Scenario) -> "MpcPlanner":
        return cls(
            TypicalDay.from_mapping(given["typical"]),
            PriceModel.from_mapping(given["prices"]),
            int(stored_array(given, "feeder_homes", (), 1, scenario.street.homes_per_feeder)),
            float(stored_array(given, "congestion_weight", (), 0)),
            int(stored_array({"lookahead_days": cls.lookahead_days, **given}, "lookahead_days", (), 0)),
        )


class _MpcActor:
    """One episode. Arrays of prices run from its start to the end of the horizon."""

    def __init__(self, planner: MpcPlanner) -> None:
        self.planner, self.published = planner, b""

    def act(self, info: InformationSet) -> Floats:
        homes, step, schedule = info.homes, info.step, info.schedule
        assert schedule is not None
        if step == 0:
            self._begin(info, schedule)
        if info.tariff.tobytes() != self.published:
            self.published = info.tariff.tobytes()
            self._update_prices(step, info.tariff)
        expected, seen = schedule.copy(), schedule[: step + 1]
        load_kwh, pv_kwh = forecast_load_and_pv(self.planner.typical, seen, len(self.price))
        enter_loads(homes, expected, step + 1, load_kwh, pv_kwh)
        horizon = Horizon(homes, expected[step:], info.state, info.scenario.assumptions)
        qp = _horizon_qp(horizon, self.price[step:], self.export_cost[step:])
        solution, _ = minimise(replace(qp, own_curvature=self.curvature[step:]), _TOLERANCE)
        return _actions_of(qp, solution)

    def _begin(self, info: InformationSet, schedule: Records) -> None:
        planner, scenario = self.planner, info.scenario
        self.hours, self.loss_per_kwh = len(schedule), scenario.costs.loss_per_kw
        self.feeder = RepresentativeFeeder(planner.typical, scenario, planner.feeder_homes, info.outdoor_c)
        self.closest = self.feeder.closest_homes(info.homes, schedule)

    def _update_prices(self, step: int, published: Records) -> None:
        """Add to each hour's price what one more kWh would cost in losses, given the neighbours' imports."""
        planner = self.planner
        last = min(self.hours, len(published) + planner.lookahead_days * HOURS_PER_DAY)
        costs = forecast_costs(planner.typical, planner.prices, published, last)
        curvature = 2 * self.loss_per_kwh * np.maximum(costs[0], 0)
        feeder_kwh, representatives_kwh = self.feeder.plan(step, costs, curvature)
        # The homes that move with this one take the place of as many representatives of its own kind.
        alike_kwh = np.take_along_axis(representatives_kwh, self.closest[step:last], axis=1)
        neighbours_kwh = (1 - 1 / planner.feeder_homes) * feeder_kwh[:, None]
        others_kwh = neighbours_kwh - (planner.congestion_weight - 1) * alike_kwh
        self.price = np.repeat(costs[0, :, None], others_kwh.shape[1], axis=1)
        self.price[step:] += curvature[step:, None] * others_kwh
        self.export_cost = costs[1, :, None]
        self.curvature = planner.congestion_weight * curvature[:, None]


def train_mpc_planner(
    scenario: Scenario, training: DaySource, homes: range, threads: int, progress: Progress
) -> MpcPlanner:
    """Fit the forecasts to the training days, then choose the congestion weight that costs least on them."""
    require_known_trips("plan", scenario)
    one_home = training.days(range(1), len(training.grid))
    many = training.spread_over(_TYPICAL_DAYS // 7, 7).days(range(_TYPICAL_HOMES), _TYPICAL_DAYS)
    tariff = tariff_of(scenario.costs, one_home)
    typical = TypicalDay.fit(many, tariff, training.seed)
    grid = tariff["grid_gbp_per_kwh"].reshape(-1, HOURS_PER_DAY)
    planner = MpcPlanner(typical, PriceModel.fit(grid), len(homes), 1.0, _LOOKAHEAD_DAYS)

    # The weight is about congestion within a day, so short episodes will do, and are far quicker to plan.
    length = min(scenario.street.episode_days, 2)
    short = replace(scenario, street=replace(scenario.street, episode_days=length))
    count = min(_TUNING_DAYS // length, scenario.learning.epochs)
    episodes = list(training.spread_over(count, length).episodes(short, homes, count))
    weights = sorted({round(len(homes) ** power, 1) for power in _WEIGHT_POWERS})
    candidates = [replace(planner, congestion_weight=float(weight)) for weight in weights]

    def trial_cost_gbp(trial: tuple[MpcPlanner, Episode]) -> float:
        return cost_gbp(trial[1], rollout(trial[0], trial[1]))

    costs_gbp = []
    for cost in map_threads(trial_cost_gbp, product(candidates, episodes), threads):
        costs_gbp.append(cost)
        progress("Trying congestion weights", len(costs_gbp), len(candidates) * count)
    return candidates[int(np.reshape(costs_gbp, (-1, count)).sum(axis=1).argmin())]
