"""A small dynamic programme for each device, by the endogenous grid method (Carroll, 2006).

Each works back through what one more unit of its state is worth, on a grid of states. That worth says how
much to draw in the step before, and so from which state the device came. No search over decisions is needed.
"""

from typing import NamedTuple

import numpy as np

from flexdata.core.compiling import Record, Records, clip, part, routine
from flexdata.core.days import Floats
from flexdata.learn.household import heating
from flexdata.learn.household.connection import drawn_for
from flexdata.learn.strategies.plan.street.margins import (
    NO_FLOW_KWH,
    Crowding,
    marginal_gbp,
    worth_drawing_kwh,
)

CAR_LEVELS, STORE_LEVELS, _MASS_LEVELS = 37, 15, 25
# The grid of the building's mass runs from this far below the lowest setpoint to just above the ceiling.
_MASS_BELOW_C, _MASS_ABOVE_C = 4.0, 1.0
# Cold is planned against at more than its price, since a home that is only just warm enough has no slack.
_COLD_CAUTION = 2.0


class Cell(NamedTuple):
    """A battery: the car's or the home's. Energies are at the battery, and limits on flow are a step's."""

    lowest_kwh: float
    highest_kwh: float
    charge_kwh: float
    discharge_kwh: float
    efficiency: float
    wear_gbp_per_kwh: float


@routine
def step_back(cell: Cell, margin: Record, crowding: Crowding, worth: Floats, t: int, starts: Floats) -> None:
    """From the worth of a kWh at each level as step `t` ends, in row `t + 1`, to that as it starts.

    Row `t` of `starts` gets the level from which it is best to end the step at each level of the grid.
    """
    count, eta, wear = worth.shape[1], cell.efficiency, cell.wear_gbp_per_kwh
    gap_kwh = (cell.highest_kwh - cell.lowest_kwh) / (count - 1)
    in_kwh, out_kwh = min(cell.charge_kwh, margin.in_kwh * eta), min(cell.discharge_kwh, margin.out_kwh / eta)
    for i in range(count):
        flow_kwh = clip(
            eta * worth_drawing_kwh(margin, crowding, (worth[t + 1, i] - wear) * eta), 0.0, in_kwh
        )
        if flow_kwh == 0 and out_kwh > 0:
            drawn_kwh = worth_drawing_kwh(margin, crowding, (worth[t + 1, i] + wear) / eta)
            flow_kwh = clip(drawn_kwh / eta, -out_kwh, 0.0)
        starts[t, i] = cell.lowest_kwh + i * gap_kwh - flow_kwh
    below = 0
    for i in range(count):
        level_kwh = cell.lowest_kwh + i * gap_kwh
        if level_kwh < starts[t, 0] - NO_FLOW_KWH:  # it will be emptied
            worth[t, i] = marginal_gbp(margin, crowding, -i * gap_kwh * eta) * eta - wear
        elif level_kwh > starts[t, count - 1] + NO_FLOW_KWH:  # it will be filled
            worth[t, i] = marginal_gbp(margin, crowding, (count - 1 - i) * gap_kwh / eta) / eta + wear
        else:
            below, place = _locate(starts, t, level_kwh, below)
            worth[t, i] = _at(worth, t + 1, place)


@routine
def follow_levels(cell: Cell, starts: Floats, level_kwh: float, drawn_kwh: Floats) -> None:
    """Fill in what a battery draws at the meter in each step, from its present level."""
    gap_kwh = (cell.highest_kwh - cell.lowest_kwh) / (starts.shape[1] - 1)
    for t in range(len(drawn_kwh)):
        end_kwh = cell.lowest_kwh + gap_kwh * _locate(starts, t, level_kwh, 0)[1]
        flow_kwh = clip(end_kwh - level_kwh, -cell.discharge_kwh, cell.charge_kwh)
        drawn_kwh[t] = drawn_for(flow_kwh, cell.efficiency)
        level_kwh += flow_kwh


@routine
def plan_store(
    home: Record, margins: Records, crowding: Crowding, level_kwh: float, drawn_kwh: Floats
) -> None:
    """Fill in what the home battery draws in each step."""
    rate_kwh, wear = home.store_max_flow_kwh, home.store_wear_gbp_per_kwh
    cell = Cell(0.0, home.store_capacity_kwh, rate_kwh, rate_kwh, home.store_efficiency, wear)
    worth, starts = np.zeros((len(margins) + 1, STORE_LEVELS)), np.zeros((len(margins), STORE_LEVELS))
    for t in range(len(margins) - 1, -1, -1):
        step_back(cell, margins[t], crowding, worth, t, starts)
    follow_levels(cell, starts, level_kwh, drawn_kwh)


@routine
def plan_heating(
    home: Record, ahead: Records, margins: Records, crowding: Crowding, mass_c: float, drawn_kwh: Floats
) -> None:
    """Fill in what the heat pump draws in each of the CONDITIONS rows `ahead`."""
    lowest_c = home.warmest_c
    for t in range(len(margins)):
        lowest_c = min(lowest_c, ahead[t].setpoint_c - _MASS_BELOW_C)
    gap_c = (home.warmest_c + _MASS_ABOVE_C - lowest_c) / (_MASS_LEVELS - 1)
    worth, starts = np.zeros((len(margins) + 1, _MASS_LEVELS)), np.zeros((len(margins), _MASS_LEVELS))
    for t in range(len(margins) - 1, -1, -1):
        now, margin = ahead[t], margins[t]
        c_per_kwh = home.mass_c_per_kwh * now.cop_share
        most_kwh = min(heating.most_kwh(home, now), margin.in_kwh)
        for i in range(_MASS_LEVELS):
            heat_kwh = clip(worth_drawing_kwh(margin, crowding, worth[t + 1, i] * c_per_kwh), 0.0, most_kwh)
            starts[t, i] = (
                lowest_c + i * gap_c - now.mass_drift_c - c_per_kwh * heat_kwh
            ) / home.mass_per_mass
        below = 0
        for i in range(_MASS_LEVELS):
            start_c = lowest_c + i * gap_c
            below, place = _locate(starts, t, start_c, below)
            heat_kwh, held = _heat_kwh(home, now, most_kwh, start_c, lowest_c + place * gap_c, place)
            end_c, air_c = heating.temperatures(home, now, start_c, heat_kwh)
            later_gbp = _at(worth, t + 1, (end_c - lowest_c) / gap_c)
            # A warmer mass warms the air: that saves heat if the air is held, and otherwise changes comfort.
            air_gbp = home.discomfort_gbp_per_degree_hour * home.step_h
            if held:
                net_gbp = marginal_gbp(margin, crowding, heat_kwh) - later_gbp * c_per_kwh
                air_gbp = net_gbp / (home.air_c_per_kwh * now.cop_share)
            else:
                air_gbp *= _COLD_CAUTION * (air_c < now.setpoint_c) - (air_c > home.warmest_c)
            worth[t, i] = home.mass_per_mass * later_gbp + home.air_per_mass * air_gbp
            if i:
                worth[t, i] = min(worth[t, i], worth[t, i - 1])
    for t in range(len(margins)):
        now, place = ahead[t], _locate(starts, t, mass_c, 0)[1]
        most_kwh = min(heating.most_kwh(home, now), margins[t].in_kwh)
        drawn_kwh[t] = _heat_kwh(home, now, most_kwh, mass_c, lowest_c + place * gap_c, place)[0]
        mass_c = heating.temperatures(home, now, mass_c, drawn_kwh[t])[0]


@part
def _heat_kwh(
    home: Record, now: Record, most_kwh: float, mass_c: float, aim_c: float, place: float
) -> tuple[float, bool]:
    """The heating that comes nearest an aim for the mass, and whether it holds the air at a limit."""
    lacking_c = aim_c - heating.temperatures(home, now, mass_c, 0.0)[0]
    # An aim at the foot of the grid is only where the grid ends.
    wanted_kwh = clip(lacking_c / (home.mass_c_per_kwh * now.cop_share), 0.0, most_kwh) if place else 0.0
    least_kwh = heating.to_reach(now.setpoint_c, home, now, mass_c)
    heat_kwh = clip(wanted_kwh, least_kwh, heating.to_reach(home.warmest_c, home, now, mass_c))
    return min(heat_kwh, most_kwh), heat_kwh != wanted_kwh and 0 < heat_kwh <= most_kwh


@part
def _locate(rising: Floats, row: int, value: float, below: int) -> tuple[int, float]:
    """The last column under a value, looking from `below` on, and the value's place among the columns."""
    while below < rising.shape[1] - 2 and rising[row, below + 1] < value:
        below += 1
    width = max(rising[row, below + 1] - rising[row, below], 1e-12)
    return below, below + clip((value - rising[row, below]) / width, 0.0, 1.0)


@part
def _at(table: Floats, row: int, place: float) -> float:
    last = table.shape[1] - 1
    place = min(place, last) if place > 0 else 0.0
    below = min(int(place), last - 1)
    value: float = table[row, below] + (place - below) * (table[row, below + 1] - table[row, below])
    return value
