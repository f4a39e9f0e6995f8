"""`search` with trips known: a table, looked up by the hour and by each of a few signals.

    outputs = sum over signals of table[home type, hour, signal], interpolated at the signal's value

Prices enter relative to today's, so a table outlives a price rise. `action_of` turns outputs into an action.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.compiling import Record, Records, clip, jit_inline, jit_internal, kernel, with_item
from flexdata.core.days import Floats
from flexdata.core.errors import FlexdataError
from flexdata.learn.control.agent import Actor
from flexdata.learn.control.information import InformationSet
from flexdata.learn.household.devices.base import flow_for
from flexdata.learn.household.records import Action, blank_actions
from flexdata.learn.household.step import Bounds, action_for, limits, write_action
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.base import LearnedAgent, require_known_trips, stored_array

SIGNALS = (
    "price_against_next_hours",
    "price_against_last_hours",
    "price_against_today",
    "gain_from_storing",
    "gain_from_releasing",
    "hours_at_home_soon",
    "outdoor_temperature",
    "days_left",
    "spare_charge",
)
LEVEL = len(SIGNALS) - 1
KNOTS = 5
OUTPUTS = ("charge_up_to", "discharge_down_to", "heat", "serve")
Outputs: TypeAlias = tuple[float, float, float, float]
# Importing exactly nothing is often best, so a threshold this close to 0 is 0.
_DEAD_BAND = 0.2
_HOURS_TO_FILL = 6


def table_shape(scenario: Scenario) -> tuple[int, ...]:
    return len(scenario.home_types), HOURS_PER_DAY, len(SIGNALS), KNOTS, len(OUTPUTS)


@dataclass(frozen=True, eq=False)
class LookupTable(LearnedAgent):
    """`table` is (home type, clock hour, signal, knot, output)."""

    table: Floats

    def start(self, scenario: Scenario, homes: Records) -> Actor:
        require_known_trips("search", scenario)
        if len(self.table) not in (1, len(scenario.home_types)):
            raise FlexdataError(
                f"This policy has tables for {len(self.table)} types of home, but the scenario has "
                f"{len(scenario.home_types)}. Train it on that scenario."
            )
        table = np.broadcast_to(self.table, table_shape(scenario)).copy()
        positions = np.empty((len(homes), len(SIGNALS)))

        def act(info: InformationSet) -> Floats:
            coming, actions = info.forecast.conditions, blank_actions(1, len(homes))
            read_signals(homes, coming, info.outdoor_c[0], info.tariff, info.step, positions)
            _fill_actions(table, info.time, positions, homes, info.present, info.state, actions)
            return actions

        return act

    def mapping(self) -> dict[str, Any]:
        return {"signals": list(SIGNALS), "actions": list(OUTPUTS), "table": self.table.tolist()}

    @classmethod
    def from_mapping(cls, given: Mapping[str, Any], scenario: Scenario) -> "LookupTable":
        if given["signals"] != list(SIGNALS) or given["actions"] != list(OUTPUTS):
            raise ValueError("its signals or actions are not those of `search`")
        return cls(stored_array(given, "table", table_shape(scenario)))


@jit_inline
def _knot_position(signal: float) -> float:
    """Where a signal from -1 to 1 lies among the knots."""
    return (clip(signal, -1.0, 0.999999) + 1) / 2 * (KNOTS - 1)


@jit_inline
def _squash(value: float) -> float:
    """Onto (-1, 1), with the knots closest together near 0, where decisions turn."""
    return value / (1 + abs(value))


@jit_inline
def level_position(home: Record, level_kwh: float, needed_kwh: float) -> float:
    """The position of the last signal: the car's charge beyond what its coming trips need."""
    return _knot_position(2 * (level_kwh - needed_kwh) / max(home.car_capacity_kwh, 1.0) - 1)


@jit_internal
def _mean_cost(published: Records, first: int, last: int, otherwise: float) -> float:
    total, first, last = 0.0, max(first, 0), min(last, len(published))
    for t in range(first, last):
        total += published[t].grid_gbp_per_kwh
    return total / (last - first) if last > first else otherwise


@jit_internal
def _extreme_cost(coming: Records, h: int, published: Records, step: int, sign: float) -> float:
    """The mean of the two dearest (sign 1) or cheapest (-1) coming hours in which the car is at home."""
    first = second = -np.inf
    for t in range(step + 1, min(step + HOURS_PER_DAY, len(published))):
        if coming[t - step, h].at_home:
            cost = sign * published[t].grid_gbp_per_kwh
            first, second = max(first, cost), max(second, min(first, cost))
    if first == -np.inf:
        return float(published[step].grid_gbp_per_kwh)
    return sign * (first + (first if second == -np.inf else second)) / 2


@kernel
def read_signals(
    homes: Records, coming: Records, outdoor_c: float, published: Records, step: int, out: Floats
) -> None:
    """Fill (homes, signals) with positions. The last column gets the energy that coming trips need."""
    cost, midnight = published[step].grid_gbp_per_kwh, step - step % HOURS_PER_DAY
    today = _mean_cost(published, midnight, midnight + HOURS_PER_DAY, cost)
    scale = abs(today) + 0.01
    next_hours = _mean_cost(published, step + 1, step + 4, cost)
    last_hours = _mean_cost(published, step - 3, step, cost)
    for h in range(len(homes)):
        home = homes[h]
        round_trip, wear = home.car_efficiency**2, 2 * home.car_wear_gbp_per_kwh
        storing = round_trip * _extreme_cost(coming, h, published, step, 1.0) - cost - wear
        releasing = round_trip * cost - _extreme_cost(coming, h, published, step, -1.0) - wear
        at_home, needed_kwh = 0.0, 0.0
        for ahead in range(1, min(HOURS_PER_DAY, len(coming))):
            at_home += coming[ahead, h].at_home if ahead <= 4 else 0.0
            needed_kwh += coming[ahead, h].trip_kwh
        out[h, 0] = _knot_position(_squash(6 * (cost - next_hours) / scale))
        out[h, 1] = _knot_position(_squash(6 * (cost - last_hours) / scale))
        out[h, 2] = _knot_position(_squash(3 * (cost - today) / scale))
        out[h, 3] = _knot_position(_squash(2 * storing / scale))
        out[h, 4] = _knot_position(_squash(3 * releasing / scale))
        out[h, 5] = _knot_position(at_home / 2 - 1)
        out[h, 6] = _knot_position((outdoor_c - 10) / 14)
        out[h, 7] = _knot_position((len(coming) - 1) // HOURS_PER_DAY / 2 - 1)
        out[h, LEVEL] = needed_kwh


@jit_inline
def _add_entry(
    total: Outputs, table: Floats, type_index: int, hour: int, signal: int, position: float
) -> Outputs:
    """Add the table's entry at a position between two knots."""
    knot = int(position)
    above, below = position - knot, 1 + knot - position
    for output in range(len(total)):
        low = table[type_index, hour, signal, knot, output]
        high = table[type_index, hour, signal, knot + 1, output]
        total = with_item(total, output, total[output] + below * low + above * high)
    return total


@jit_inline
def exogenous_outputs(table: Floats, type_index: int, hour: int, positions: Floats, row: int) -> Outputs:
    """The sum over all signals but the battery's level, which alone depends on earlier decisions."""
    total = (0.0, 0.0, 0.0, 0.0)
    for signal in range(LEVEL):
        total = _add_entry(total, table, type_index, hour, signal, positions[row, signal])
    return total


@jit_inline
def with_level(
    exogenous: Outputs, table: Floats, home: Record, hour: int, level_kwh: float, needed_kwh: float
) -> Outputs:
    """The whole sum, given the car's level."""
    position = level_position(home, level_kwh, needed_kwh)
    return _add_entry(exogenous, table, home.type_index, hour, LEVEL, position)


@jit_inline
def _threshold_kwh(output: float, home: Record) -> float:
    unit_kwh: float = min(home.car_max_charge_kwh, home.car_capacity_kwh / _HOURS_TO_FILL)
    return (output - clip(output, -_DEAD_BAND, _DEAD_BAND)) * unit_kwh


@jit_inline
def _between(least: float, most: float, share: float) -> float:
    return least + clip(share, 0.0, 1.0) * (most - least)


@jit_inline
def action_of(outputs: Outputs, home: Record, now: Record, bounds: Bounds) -> Action:
    """Heat and loads take a share of their ranges. The car then keeps the import between two thresholds."""
    least, most = bounds
    heating_kwh = _between(least.heating_kwh, most.heating_kwh, outputs[2])
    consumption_kwh = _between(least.consumption_kwh, most.consumption_kwh, outputs[3])
    net_kwh = consumption_kwh + heating_kwh - now.pv_kwh
    below_kwh = _threshold_kwh(outputs[0], home) - net_kwh
    above_kwh = net_kwh - _threshold_kwh(outputs[1], home)
    drawn_kwh = max(below_kwh, 0.0) - max(above_kwh, 0.0)
    return action_for(flow_for(drawn_kwh, home.car_efficiency), 0.0, consumption_kwh, heating_kwh)


@kernel
def _fill_actions(
    table: Floats,
    hour: int,
    positions: Floats,
    homes: Records,
    present: Records,
    state: Records,
    actions: Floats,
) -> None:
    for h in range(len(homes)):
        home, now, before = homes[h], present[h], state[h]
        exogenous = exogenous_outputs(table, home.type_index, hour, positions, h)
        outputs = with_level(exogenous, table, home, hour, before.level_kwh, positions[h, LEVEL])
        write_action(actions, 0, h, action_of(outputs, home, now, limits(home, now, before)))
