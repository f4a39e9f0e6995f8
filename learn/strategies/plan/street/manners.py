"""The few numbers that say how a home makes room for neighbours that it cannot see."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from flexdata.core.days import Floats
from flexdata.learn.control.outlook import Outlook
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.plan.street.margins import Crowding
from flexdata.learn.strategies.stored import stored_array

_SHARES = ("thrift_per_day", "empty_car_relief", "own_level_trust")
_MAY_BE_OFF = ("dip_per_kw", "sheer_per_kw", "together_per_plugged", *_SHARES)


class Manners(NamedTuple):
    """Training adjusts these by trial. The knees and the wall are shares of a home's part of the cable.

    Attributes:
        slope_per_kw: The share of the mean price that each kW of its import adds to a kWh.
        knee_share: The import past which crowding starts to count.
        steep_per_kw: The share of the price of overload that each kW past the knee adds.
        dip_per_kw: What is added to that for each GBP a kWh by which a step is cheaper than the median.
        wall_share: The import that a home passes only in need.
        sheer_per_kw: The share of the price of overload that each kW past the wall adds as well.
        export_knee_share: The knee and wall for exports.
        cars_together: How much of a full car's draw counts, since not every car is plugged in.
        cars_together_with_store: The same in a home with a battery, as its neighbours' leave less room.
        together_per_plugged: Either is at least this many times the share of the time that the home's own car
            is plugged in, as its neighbours may be more like it than like the drivers of training.
        empty_car_relief: The share of that which an empty car is spared, as few others need as much.
        caution: Multiplies the price of charging on the road.
        thrift_per_day: How fast spare charge in the car loses its worth, down to the cheapest price.
        own_level_trust: How far the usual load is scaled to the home's own, as seen so far.
    """

    slope_per_kw: float = 0.0135
    knee_share: float = 0.55
    steep_per_kw: float = 0.006
    dip_per_kw: float = 0.33
    wall_share: float = 0.85
    sheer_per_kw: float = 0.13
    export_knee_share: float = 0.93
    cars_together: float = 0.72
    cars_together_with_store: float = 1.05
    together_per_plugged: float = 1.7
    empty_car_relief: float = 0.6
    caution: float = 1.0
    thrift_per_day: float = 0.12
    own_level_trust: float = 1.0

    @classmethod
    def from_mapping(cls, given: Mapping[str, Any]) -> "Manners":
        """The reverse of `_asdict`, with every number checked. What an earlier format lacks is turned off."""
        earlier = dict.fromkeys(_MAY_BE_OFF, 0) | {
            "wall_share": given["knee_share"],
            "export_knee_share": given["knee_share"],
            "cars_together_with_store": given["cars_together"],
        }
        ranges = dict.fromkeys(cls._fields, (1e-4, 100.0)) | dict.fromkeys(_MAY_BE_OFF, (0.0, 100.0))
        ranges |= dict.fromkeys(_SHARES, (0.0, 1.0))
        return cls(*(float(stored_array({**earlier, **given}, name, (), *ranges[name])) for name in ranges))

    def crowding(self, scenario: Scenario) -> Crowding:
        """In kWh a step, for a device that every home runs at once, at a mean price of 1 GBP a kWh."""
        step_h, overload_gbp = scenario.clock.step_h, scenario.costs.overload_gbp_per_kwh
        cable_kwh = scenario.network.phase_kw_per_home * step_h
        return Crowding(
            slope=self.slope_per_kw / step_h,
            steep=self.steep_per_kw * overload_gbp / step_h,
            per_dip=self.dip_per_kw * overload_gbp / step_h,
            sheer=self.sheer_per_kw * overload_gbp / step_h,
            knee_kwh=self.knee_share * cable_kwh,
            wall_kwh=max(self.wall_share, self.knee_share) * cable_kwh,
            export_knee_kwh=self.export_knee_share * cable_kwh,
            together=1.0,
        )

    def together(self, outlook: Outlook) -> Floats:
        """How much of each home's car's draw counts."""
        homes, plugged = outlook.homes, outlook.habits.at_home
        full = np.where(homes["store_capacity_kwh"] > 0, self.cars_together_with_store, self.cars_together)
        full = np.maximum(full, self.together_per_plugged * plugged.cumsum(axis=0)[-1] / len(plugged))
        empty_share = 1 - outlook.habits.likely_level_kwh(homes) / np.maximum(homes["capacity_kwh"], 1e-9)
        counted: Floats = full * np.maximum(1 - self.empty_car_relief * empty_share, 0.1)
        return counted
