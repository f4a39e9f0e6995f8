"""`plan` with no training, for a householder who has no data to train it on.

What training would learn is assumed instead, in round figures. They follow the homes of Low Carbon London (UK
Power Networks) and the drivers of Sørensen et al. (2024), both CC BY 4.0. They are only where a home starts:
`dp_forecasts` moves each of them towards the home's own record.
"""

import numpy as np

from flexdata.core.clock import HOURLY
from flexdata.core.compiling import Records
from flexdata.core.days import Floats
from flexdata.core.errors import FlexdataError
from flexdata.learn.control.agent import Actor, Agent
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.scenario.settings import Tank
from flexdata.learn.strategies.plan.dp_agent import DpPlanner, starting_params
from flexdata.learn.strategies.plan.dp_forecasts import TRIP_EDGES_KWH, DriverModel, HotWaterModel
from flexdata.markov.hot_water import usual_shares

# By spans of hours, which cover the day in order.
_LOAD_KW = {range(7): 0.3, range(7, 17): 0.45, range(17, 24): 0.6}
_LEAVING_PER_H = {range(6): 0.01, range(6, 18): 0.15, range(18, 24): 0.05}
_SHARE_OF_ARRIVALS = {range(15): 0.25, range(15, 24): 0.75}
# What a car uses between two stays, for each class of driver.
_MEAN_TRIP_KWH = (7.0, 11.0, 16.0, 27.0)
_DRAW_KWH = 1.0
_LEAST_SHARE = 1e-4


class UntrainedPlan(Agent):
    """The `untrained_planner` of whichever scenario it is run in."""

    def start(self, scenario: Scenario, homes: Records) -> Actor:
        if scenario.assumptions.trips_known:
            raise FlexdataError(
                f"The untrained plan is for the street, but the scenario {scenario.name} is in the paper's "
                "model. Use a street scenario such as uk-street."
            )
        return untrained_planner(scenario).start(scenario, homes)


def untrained_planner(scenario: Scenario) -> DpPlanner:
    """The planner on these assumptions, with the parameters from which training would start."""
    arriving = _by_hour({hours: share / len(hours) for hours, share in _SHARE_OF_ARRIVALS.items()})
    drivers = DriverModel(_by_hour(_LEAVING_PER_H), arriving, _trip_shares())
    hot_water = HotWaterModel(Tank().hot_water_kwh_per_day * usual_shares(HOURLY), _DRAW_KWH)
    return DpPlanner(_by_hour(_LOAD_KW), drivers, starting_params(scenario), hot_water)


def _by_hour(spans: dict[range, float]) -> Floats:
    return np.array([value for hours, value in spans.items() for _ in hours])


def _trip_shares() -> Floats:
    """(classes, bins) shares of trips, which are gamma with shape 2: P(trip > x) = (1 + z) exp(-z).

    Here z = 2 x / mean. The last bin takes all the longer trips, so that none is thought impossible.
    """
    z = 2 * TRIP_EDGES_KWH[:-1] / np.array(_MEAN_TRIP_KWH)[:, None]
    shares: Floats = np.maximum(-np.diff((1 + z) * np.exp(-z), append=0), _LEAST_SHARE)
    return shares
