"""The street's `plan` as a policy: what it stores, and what a home does with that in each step."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.compiling import Records
from flexdata.core.days import Floats
from flexdata.learn.control.outlook import Actor, Outlook
from flexdata.learn.household.records import Wish
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.plan.street import forecasts
from flexdata.learn.strategies.plan.street.devices import CAR_LEVELS
from flexdata.learn.strategies.plan.street.drivers import Drivers
from flexdata.learn.strategies.plan.street.home import DEVICES, Expected, Prudence, plan_homes
from flexdata.learn.strategies.plan.street.manners import Manners
from flexdata.learn.strategies.stored import require_street, stored_array

# Only the first day is shown, as the last hours of a plan run the stores down.
_HORIZON_HOURS = 36


@dataclass(frozen=True, eq=False)
class StreetPlanner:
    """`usual_load_kw` is by the hour of the day. It serves any step, prices and devices."""

    usual_load_kw: Floats
    drivers: Drivers
    manners: Manners

    def start(self, scenario: Scenario, homes: Records) -> Actor:
        """The actor for these HOME rows, under any street scenario."""
        require_street("plan", scenario)
        return partial(self._act, np.stack([self.drivers.levels_used(home) for home in homes], axis=-1))

    def mapping(self) -> dict[str, Any]:
        """Plain lists and numbers for JSON."""
        return {
            "usual_load_kw": self.usual_load_kw.tolist(),
            "drivers": self.drivers.mapping(),
            "manners": self.manners._asdict(),
        }

    @classmethod
    def from_mapping(cls, given: Mapping[str, Any]) -> "StreetPlanner":
        """The reverse of `mapping`, with every number checked."""
        return cls(
            stored_array(given, "usual_load_kw", (HOURS_PER_DAY,), 0),
            Drivers.from_mapping(given["drivers"]),
            Manners.from_mapping(given["manners"]),
        )

    def _act(self, levels_used: Floats, outlook: Outlook) -> Floats:
        clock, homes, note = outlook.clock, outlook.homes, partial(forecasts.note, outlook)
        steps, day = _HORIZON_HOURS * clock.steps_per_hour, clock.steps_per_day
        ahead, manners = np.arange(steps), self.manners
        arriving = self.drivers.arriving[clock.hour_of(outlook.time + ahead)] * (ahead < day)
        gbp_per_kwh = forecasts.expect_costs(outlook, "grid_gbp_per_kwh", steps)
        expected = (
            gbp_per_kwh,
            forecasts.expect_costs(outlook, "export_gbp_per_kwh", steps),
            np.maximum(np.median(gbp_per_kwh, axis=0) - gbp_per_kwh, 0),
            forecasts.expect_leaving(outlook, self.drivers, steps),
            np.repeat(arriving[:, None] / arriving.sum(), len(homes), axis=1),
            forecasts.expect_trips(outlook, self.drivers, levels_used),
            manners.together(outlook),
        )
        conditions = forecasts.expect_conditions(outlook, self.usual_load_kw, manners.own_level_trust, steps)
        plans, back_worth = note("plans", (len(DEVICES), steps)), note("back_worth", (CAR_LEVELS,))
        moved_on = np.minimum(
            ahead[:, None] + forecasts.steps_since_last(outlook).astype(np.int64), steps - 1
        )
        new_plans = _homes_first(np.take_along_axis(plans, moved_on[None], 1))
        new_worth = _homes_first(back_worth)
        fresh, wishes = note("fresh", (), 1.0), np.zeros((day, len(homes), len(Wish._fields)))
        plan_homes(
            homes,
            outlook.state,
            _homes_first(conditions),
            Expected(*map(_homes_first, expected)),
            manners.crowding(outlook.scenario),
            Prudence(manners.caution, manners.thrift_per_day),
            _homes_first(outlook.habits.latest_load_kwh[(outlook.time - ahead) % day]),
            fresh,
            new_plans,
            new_worth,
            wishes,
        )
        plans[:], back_worth[:] = np.moveaxis(new_plans, 0, -1), new_worth.T
        fresh[:], note("planned_at", ())[:] = 0, outlook.time
        return wishes


def _homes_first(values: Records) -> Records:
    return np.moveaxis(values, -1, 0).copy()
