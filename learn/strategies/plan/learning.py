"""Learning `plan`: its forecasts from the training days, then its congestion weight by trial."""

from dataclasses import replace
from itertools import product

import numpy as np

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.days import Days, Floats
from flexdata.core.progress import Progress
from flexdata.core.threads import map_threads
from flexdata.learn.control.knowledge import run_locally
from flexdata.learn.household.costs import cost_gbp
from flexdata.learn.household.episode import Episode, tariff_of
from flexdata.learn.inputs.generated import DaySource
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.plan.forecasts import PriceHabits, TypicalDay
from flexdata.learn.strategies.plan.planner import Planner
from flexdata.learn.strategies.stored import require_paper_hours

_TYPICAL_HOMES, _TYPICAL_DAYS = 300, 112
_HABITS = 12
# A rarer habit would be the mean of too few days to hide any one of them.
_LEAST_HABIT_SHARE = 0.01
# A car holds a week's driving, so tonight may be the time to charge for a trip that is days away.
_LOOKAHEAD_DAYS = 7
_TRIAL_DAYS = 8
_WEIGHT_POWERS = (0, 0.4, 0.7, 1)


def learn_planner(
    scenario: Scenario, training: DaySource, homes: range, threads: int, progress: Progress
) -> Planner:
    require_paper_hours("plan", scenario)
    one_home = training.days(range(1), len(training.grid))
    many = training.spread_over(_TYPICAL_DAYS // 7, 7).days(range(_TYPICAL_HOMES), _TYPICAL_DAYS)
    tariff = tariff_of(scenario.costs, one_home)
    grid, export = (tariff[f"{name}_gbp_per_kwh"].reshape(-1, HOURS_PER_DAY) for name in ("grid", "export"))
    load, pv, usual_grid, usual_export = map(_by_clock, (many.load_kwh, many.pv_kwh, grid, export))
    typical = TypicalDay(load, pv, usual_grid, usual_export, *_car_habits(many, usual_grid, training.seed))
    planner = Planner(typical, PriceHabits.learn(grid), len(homes), 1.0, _LOOKAHEAD_DAYS)

    # The weight is about crowding within a day, so short episodes will do, and they are far quicker to plan.
    length = min(scenario.street.episode_days, 2)
    short = replace(scenario, street=replace(scenario.street, episode_days=length))
    count = min(_TRIAL_DAYS // length, scenario.learning.epochs)
    episodes = list(training.spread_over(count, length).episodes(short, homes, count))
    weights = sorted({round(len(homes) ** power, 1) for power in _WEIGHT_POWERS})
    candidates = [replace(planner, congestion_weight=float(weight)) for weight in weights]

    def trial_cost_gbp(trial: tuple[Planner, Episode]) -> float:
        return cost_gbp(trial[1], run_locally(trial[0], trial[1]))

    costs_gbp = []
    for cost in map_threads(trial_cost_gbp, product(candidates, episodes), threads):
        costs_gbp.append(cost)
        progress("Trying congestion weights", len(costs_gbp), len(candidates) * count)
    return candidates[int(np.reshape(costs_gbp, (-1, count)).sum(axis=1).argmin())]


def _by_clock(values: Floats) -> Floats:
    means: Floats = values.reshape(-1, HOURS_PER_DAY).mean(axis=0).round(6)
    return means


def _car_habits(days: Days, usual_cost: Floats, seed: int) -> tuple[Floats, Floats, Floats]:
    """Mean trips and time at home (24, habits) of clusters of car-days, and each cluster's share."""
    from sklearn.cluster import KMeans  # slow to import
    from threadpoolctl import threadpool_limits

    at_home = days.ev_at_home.reshape(-1, HOURS_PER_DAY).astype(np.float64)
    patterns, pattern_of, counts = np.unique(at_home, axis=0, return_inverse=True, return_counts=True)
    # Being at home matters most in the hours whose price stands out.
    standing_out = np.abs(usual_cost - np.median(usual_cost))
    importance = 0.2 + standing_out / max(standing_out.max(), 1e-9)
    with threadpool_limits(1):  # sums in a fixed order
        clusters = KMeans(min(_HABITS, len(patterns)), n_init=3, random_state=seed)
        habit_of = clusters.fit_predict(patterns * importance, sample_weight=counts)[pattern_of]
    shares = np.bincount(habit_of) / len(habit_of)
    kept = np.flatnonzero(shares >= _LEAST_HABIT_SHARE)
    ev_kwh, home_share = (
        np.column_stack([_by_clock(values[habit_of == habit]) for habit in kept])
        for values in (days.ev_kwh.reshape(-1, HOURS_PER_DAY), at_home)
    )
    return ev_kwh, home_share, (shares[kept] / shares[kept].sum()).round(6)
