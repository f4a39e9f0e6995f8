"""A simulated home that `HomeController` runs in a closed loop, through an evening and a night."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import count, pairwise
from pathlib import Path

import numpy as np
import pytest

from flexdata.core import Days
from flexdata.learn import HomeController, StoreDecision, load_scenario
from flexdata.learn.control.agent import Rollout
from flexdata.learn.control.custom import FunctionAgent
from tests.learn.streets import episode_of

RELEASED = Path(__file__).parents[2] / "formats" / "memory-1"
HOURS = np.arange(96) / 2
CHEAP_NIGHT = np.where((HOURS % 24 >= 0.5) & (HOURS % 24 < 5.5), 8.5, 27.0)
every_strategy = pytest.mark.parametrize("strategy", ["plan", "search", "MO"])


def stamp(hour):
    return (datetime(2024, 1, 15, tzinfo=UTC) + timedelta(hours=float(hour))).isoformat()


@dataclass(repr=False)
class Night:
    """`told` holds each step's instruction, and `seen` the true `Observation`, by hours from the start."""

    told: dict
    seen: dict
    memory: Path
    step_h: float

    def __repr__(self):
        return f"Night({self.coldest_shortfall_c:.2f} C short, {self.seen[31].level_kwh:.2f} kWh at 07:00)"

    @property
    def coldest_shortfall_c(self):
        hours = [hour for hour in self.told if hour >= 17]
        return max(self.seen[hour].setpoint_c - self.seen[hour + self.step_h].air_c for hour in hours)

    @property
    def warm_and_ready(self):
        return self.coldest_shortfall_c < 0.3 and self.seen[31].level_kwh > 47.9

    @property
    def notices(self):
        return {hour: " ".join(told.notices) for hour, told in self.told.items() if told.notices}

    def powers(self, name):
        return [getattr(told, name) for told in self.told.values()]


@pytest.fixture
def strategy():
    """Readings are screened before a policy sees them, so for most tests any one will do."""
    return "search"


@pytest.fixture
def new_home(strategy, tmp_path):
    """Makes a controller with an empty memory. Returns it, the memory's path and the scenario."""
    numbers = count()

    def make(scenario=None, **options):
        number, scenario = next(numbers), {"preset": "uk-street"} | (scenario or {})
        policy, memory = tmp_path / f"policy-{number}.json", tmp_path / f"memory-{number}.json"
        stored = json.loads((RELEASED / f"{strategy}.json").read_text())
        policy.write_text(json.dumps(stored | {"scenario": scenario}))
        return HomeController(policy, memory, **options), memory, scenario

    return make


@pytest.fixture
def run_night(new_home):
    """The car is away from 08:00 to 17:00. `calls(hour, now)` gives the inputs that are sent in a step.

    To save time, the controller is asked only at the start and within `hours`, and steps are hours unless
    `step_h` is 0.5. `prices` are by the half-hour.
    """

    def run(
        calls=lambda hour, now: [now],
        *,
        prices=CHEAP_NIGHT,
        trip_kwh=20,
        hours=(16, 31),
        step_h=1,
        scenario=None,
        **options,
    ):
        minutes, stride = int(60 * step_h), int(2 * step_h)
        home, memory, scenario = new_home((scenario or {}) | {"street": {"step_minutes": minutes}}, **options)
        away, prices = ((HOURS >= 8) & (HOURS < 17))[::stride], prices[::stride]
        night, steps = Night({}, {}, memory, step_h), len(prices)
        changes = np.flatnonzero(np.diff(prices, prepend=np.nan, append=np.nan))
        rows = [
            {
                "valid_from": stamp(first * step_h),
                "valid_to": stamp(last * step_h),
                "value_inc_vat": prices[first],
            }
            for first, last in pairwise(changes)
        ]

        def control(seen):
            hour = len(night.seen) * step_h
            night.seen[hour], plugged = seen, bool(seen.ev_at_home[0])
            now = {
                "time": stamp(hour),
                "load_kw": seen.load_kwh / step_h,
                "pv_kw": 0,
                "car_plugged_in": plugged,
                "car_level_kwh": seen.level_kwh if plugged else None,
                "prices": rows,
                "weather": [{"time": stamp(hour), "outdoor_c": 4}],
            }
            if seen.store_capacity_kwh:
                now["store_level_kwh"] = seen.store_level_kwh
            for given in calls(hour, now) if hour == 0 or hours[0] <= hour < hours[1] else []:
                night.told[hour] = home.decide(given)
            if (told := night.told.get(hour)) is None:
                return 0.0  # the least that keeps the home warm, as the controller assumes of missed steps
            car_kw, store_kw = told.car_kw, told.store_kw
            powers_kw = (car_kw, -car_kw, told.consumption_kw, told.heating_kw, store_kw, -store_kw)
            return StoreDecision(*(max(kw, 0) * step_h for kw in powers_kw))

        days = Days(
            load_kwh=np.full((1, steps), 0.5 * step_h),
            pv_kwh=np.zeros((1, steps)),
            ev_kwh=away[None] * trip_kwh / away.sum(),
            ev_at_home=~away[None],
            price_p_per_kwh=prices,
            carbon_g_per_kwh=np.full(steps, 200.0),
            outdoor_c=np.full(steps, 4.0),
            step_minutes=minutes,
        )
        episode = episode_of(load_scenario(scenario), days)
        rollout, act = Rollout(episode), FunctionAgent(control).start(episode.scenario, episode.homes)
        while hours[1] not in night.seen:
            rollout.simulation.follow(act(rollout.observe()))
        return night

    return run


@pytest.fixture
def case(cases):
    return lambda name: json.loads((cases / "decide" / f"{name}.json").read_text())
