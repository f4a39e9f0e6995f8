"""A simulated home that `HomeController` runs in a closed loop, through an evening and a night."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import count, pairwise
from pathlib import Path

import numpy as np
import pytest

from flexdata.core import Days
from flexdata.learn import HomeController, StoreDecision, evaluate

RELEASED = Path(__file__).parents[2] / "formats" / "memory-1"
HOURS = np.arange(96) / 2
CHEAP_NIGHT = np.where((HOURS % 24 >= 0.5) & (HOURS % 24 < 5.5), 8.5, 27.0)


def stamp(hour):
    return (datetime(2024, 1, 15, tzinfo=UTC) + timedelta(hours=float(hour))).isoformat()


@dataclass(repr=False)
class Night:
    """`told` holds each step's instruction, and `seen` the true `Observation`, by hours from the start."""

    told: dict
    seen: dict
    memory: Path

    def __repr__(self):
        return f"Night({self.coldest_shortfall_c:.2f} C short, {self.seen[31].level_kwh:.2f} kWh at 07:00)"

    @property
    def coldest_shortfall_c(self):
        hours = [hour for hour in self.told if hour >= 17]
        return max(self.seen[hour].setpoint_c - self.seen[hour + 0.5].air_c for hour in hours)

    @property
    def warm_and_ready(self):
        return self.coldest_shortfall_c < 0.3 and self.seen[31].level_kwh > 47.9

    @property
    def notices(self):
        return {hour: " ".join(told.notices) for hour, told in self.told.items() if told.notices}

    def powers(self, name):
        return [getattr(told, name) for told in self.told.values()]


@pytest.fixture(params=["plan", "search", "MO"])
def strategy(request):
    return request.param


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

    To save time, the controller is asked only at the start and within `hours`.
    """

    def run(calls=lambda hour, now: [now], *, prices=CHEAP_NIGHT, trip_kwh=20, hours=(16.5, 31), **options):
        home, memory, scenario = new_home(**options)
        away, night = (HOURS >= 8) & (HOURS < 17), Night({}, {}, memory)
        changes = np.flatnonzero(np.diff(prices, prepend=np.nan, append=np.nan))
        rows = [
            {"valid_from": stamp(first / 2), "valid_to": stamp(last / 2), "value_inc_vat": prices[first]}
            for first, last in pairwise(changes)
        ]

        def control(seen):
            hour = len(night.seen) / 2
            night.seen[hour], plugged = seen, bool(seen.ev_at_home[0])
            now = {
                "time": stamp(hour),
                "load_kw": 2 * seen.load_kwh,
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
            car, store = ([max(sign * kw, 0) / 2 for sign in (1, -1)] for kw in (told.car_kw, told.store_kw))
            return StoreDecision(*car, told.consumption_kw / 2, told.heating_kw / 2, *store)

        days = Days(
            load_kwh=np.full((1, 96), 0.25),
            pv_kwh=np.zeros((1, 96)),
            ev_kwh=away[None] * trip_kwh / away.sum(),
            ev_at_home=~away[None],
            price_p_per_kwh=prices,
            carbon_g_per_kwh=np.full(96, 200.0),
            outdoor_c=np.full(96, 4.0),
            step_minutes=30,
        )
        evaluate(controller=control, scenario=scenario, day_input=days)
        return night

    return run


@pytest.fixture
def case(cases):
    return lambda name: json.loads((cases / "decide" / f"{name}.json").read_text())
