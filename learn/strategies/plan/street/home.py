"""One home's plan. Its devices take turns, each against what the others last meant to do.

That is block coordinate descent (Bertsekas, Nonlinear Programming), with one round in each step.
"""

from typing import NamedTuple

import numpy as np

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.compiling import Record, Records, kernel, routine
from flexdata.core.days import Floats
from flexdata.learn.household.connection import flow_for, most_drawn_kwh, most_released_kwh
from flexdata.learn.strategies.plan.street.devices import (
    CAR_LEVELS,
    Cell,
    follow_levels,
    plan_heating,
    plan_store,
    step_back,
)
from flexdata.learn.strategies.plan.street.margins import MARGIN, Crowding, marginal_gbp, rescaled

HEAT, CAR, STORE = DEVICES = range(3)
# The price that the slope is a share of never falls below this, so homes stay apart when power is free.
_LEAST_PRICE_GBP = 0.1
# A wider range of prices than this steepens the charge past the knee, or a spike would outbid the cable.
_USUAL_RANGE_GBP = 0.25
# A battery often makes two steps equally dear, and rounding must not decide that loads should wait.
_LEAST_GAIN_GBP = 1e-4
_SETTLING_ROUNDS = 6
_WORTH_MEMORY_H = 24.0
# From a car's leaving to its next cheap night.
_DAYS_GONE = 2.0


class Expected(NamedTuple):
    """What homes expect, as (homes, steps) arrays from the present step on.

    `leaving` is the chance that a plugged-in car is gone after the step, and `arriving` the share of a day's
    arrivals that fall in it. `trips` is (homes, `CAR_LEVELS`): the chance that a trip takes so many levels.
    `together` is (homes,): the share of the car's draw that the neighbours' cars are taken to match.
    """

    gbp_per_kwh: Floats
    export_gbp_per_kwh: Floats
    dip_gbp: Floats
    leaving: Floats
    arriving: Floats
    trips: Floats
    together: Floats


class Prudence(NamedTuple):
    """How a home values charge in its car. The fields are those of `Manners`."""

    caution: float
    thrift_per_day: float


@kernel
def plan_homes(
    homes: Records,
    state: Records,
    conditions: Records,
    expected: Expected,
    crowding: Crowding,
    prudence: Prudence,
    recent_kwh: Floats,
    fresh: Floats,
    plans: Floats,
    back_worth: Floats,
    wishes: Floats,
) -> None:
    """Fill in (steps, homes, 4) `wishes`. Every other array has homes first.

    Args:
        crowding: With its slope as a share of the mean price.
        recent_kwh: The load of this step, the one before, and so on.
        fresh: 1 for a home with no earlier plan.
        plans: What each of `DEVICES` expects to draw in each step. Brought up to date.
        back_worth: What a kWh is worth at each level in a car that has just come back. Brought up to date.
    """
    steps = conditions.shape[1]
    margins, staying_kwh = np.empty(steps, MARGIN), np.zeros(steps)
    for h in range(len(homes)):
        home, ahead, plan, mean_gbp = homes[h], conditions[h], plans[h], 0.0
        least_gbp = most_gbp = expected.gbp_per_kwh[h, 0]
        for t in range(steps):
            margins[t].gbp_per_kwh = expected.gbp_per_kwh[h, t]
            margins[t].export_gbp_per_kwh = expected.export_gbp_per_kwh[h, t]
            margins[t].dip_gbp = expected.dip_gbp[h, t]
            mean_gbp += expected.gbp_per_kwh[h, t] / steps
            least_gbp = min(least_gbp, expected.gbp_per_kwh[h, t])
            most_gbp = max(most_gbp, expected.gbp_per_kwh[h, t])
            staying_kwh[t] = 0.0
        slope_by = max(mean_gbp, _LEAST_PRICE_GBP)
        steep_by = max((most_gbp - least_gbp) / _USUAL_RANGE_GBP, 1.0)
        for_car = rescaled(crowding, slope_by, steep_by, expected.together[h])
        for_rest = rescaled(crowding, slope_by, steep_by, 1.0)
        if fresh[h]:
            for i in range(CAR_LEVELS):
                back_worth[h, i] = mean_gbp
        for _ in range(_SETTLING_ROUNDS if fresh[h] else 1):
            for device in range(len(plan)):
                _leave_out(device, home, ahead, plan, for_car.together, margins)
                if device == HEAT and home.heated:
                    plan_heating(home, ahead, margins, for_rest, state[h].mass_c, plan[HEAT])
                elif device == CAR and home.capacity_kwh > home.min_kwh:
                    rate = 1.0 if fresh[h] else home.step_h / _WORTH_MEMORY_H
                    cell, starts = _value_car(
                        home, ahead, margins, for_car, expected, h, prudence, least_gbp, rate, back_worth
                    )
                    there = ahead[0].at_home
                    if there:
                        follow_levels(cell, starts, state[h].level_kwh, staying_kwh)
                    for t in range(steps):
                        plan[CAR, t] = there * staying_kwh[t]
                        there *= 1 - expected.leaving[h, t]
                elif device == STORE and home.store_capacity_kwh > 0:
                    plan_store(home, margins, for_rest, state[h].store_level_kwh, plan[STORE])
        for t in range(len(wishes)):
            wishes[t, h, 0] = flow_for(staying_kwh[t], home.efficiency)
            wishes[t, h, 1] = flow_for(plan[STORE, t], home.store_efficiency)
            wishes[t, h, 2], wishes[t, h, 3] = ahead[t].load_kwh, plan[HEAT, t]
        held_kwh, until = _hold_loads(home, margins, for_rest, plan[STORE], recent_kwh[h])
        held_kwh = min(held_kwh, state[h].backlog_kwh + home.deferrable_share * ahead[0].load_kwh)
        wishes[0, h, 2] += state[h].backlog_kwh - held_kwh
        if until < len(wishes):
            wishes[until, h, 2] += held_kwh


@routine
def _leave_out(
    device: int, home: Record, ahead: Records, plan: Floats, together: float, margins: Records
) -> None:
    """Set `margins` as one device sees them. The connection serves the devices in the simulator's order."""
    for t in range(len(margins)):
        now, margin = ahead[t], margins[t]
        heat_kwh = plan[HEAT, t] if device != HEAT else 0.0
        car_kwh = plan[CAR, t] if device != CAR else 0.0
        store_kwh = plan[STORE, t] if device != STORE else 0.0
        common_kwh = now.load_kwh - now.pv_kwh + heat_kwh + store_kwh
        margin.other_kwh, margin.crowd_kwh = common_kwh + car_kwh, common_kwh + together * car_kwh
        first_kwh = heat_kwh + (max(car_kwh, 0.0) if device == STORE else 0.0)
        margin.in_kwh = max(most_drawn_kwh(home, now) - first_kwh, 0.0)
        margin.out_kwh = max(most_released_kwh(home, now) + min(store_kwh, 0.0), 0.0)


@routine
def _value_car(
    home: Record,
    ahead: Records,
    margins: Records,
    crowding: Crowding,
    expected: Expected,
    h: int,
    prudence: Prudence,
    least_gbp: float,
    rate: float,
    back_worth: Floats,
) -> tuple[Cell, Floats]:
    """The car's `starts` while it stays plugged in, given that it may leave after any step.

    Thrift draws the worth of a kWh that lies unused towards `least_gbp`, the cheapest price in view.
    """
    rates = (home.max_charge_kwh, home.max_discharge_kwh)
    cell = Cell(home.min_kwh, home.capacity_kwh, rates[0], rates[1], home.efficiency, home.wear_gbp_per_kwh)
    steps, gap_kwh = len(margins), (home.capacity_kwh - home.min_kwh) / (CAR_LEVELS - 1)
    worth, starts = np.zeros((steps + 1, CAR_LEVELS)), np.zeros((steps, CAR_LEVELS))
    # A kWh that leaves with the car either saves one bought on the road, or comes back.
    gone, thrift = np.zeros(CAR_LEVELS), prudence.thrift_per_day
    away_gbp, kept = prudence.caution * home.away_gbp_per_kwh, (1 - thrift) ** _DAYS_GONE
    for i in range(CAR_LEVELS):
        for used in range(CAR_LEVELS):
            back_gbp = kept * back_worth[h, max(i - used, 0)] + (1 - kept) * least_gbp
            gone[i] += expected.trips[h, used] * (away_gbp if used >= max(i, 1) else back_gbp)
        worth[steps, i] = back_worth[h, i]
    for i in range(CAR_LEVELS):
        back_worth[h, i] *= 1 - rate
    for t in range(steps - 1, -1, -1):
        for i in range(CAR_LEVELS):
            worth[t + 1, i] += expected.leaving[h, t] * (gone[i] - worth[t + 1, i])
            worth[t + 1, i] += thrift * home.step_h / HOURS_PER_DAY * (least_gbp - worth[t + 1, i])
            if ahead[t].wanted_kwh > 0 and home.min_kwh + (i - 0.999) * gap_kwh < ahead[t].wanted_kwh:
                worth[t + 1, i] += home.unready_gbp_per_kwh
            if i:
                worth[t + 1, i] = min(worth[t + 1, i], worth[t + 1, i - 1])
        step_back(cell, margins[t], crowding, worth, t, starts)
        for i in range(CAR_LEVELS):
            back_worth[h, i] += rate * expected.arriving[h, t] * worth[t, i]
    return cell, starts


@routine
def _hold_loads(
    home: Record, margins: Records, crowding: Crowding, store_kwh: Floats, recent_kwh: Floats
) -> tuple[float, int]:
    """The load that can wait for the first cheaper step, and that step. `margins` are the home battery's."""
    now_gbp = marginal_gbp(margins[0], crowding, store_kwh[0])
    for t in range(1, min(home.deferrable_steps + 1, len(margins))):
        if marginal_gbp(margins[t], crowding, store_kwh[t]) < now_gbp - _LEAST_GAIN_GBP:
            young_kwh = 0.0
            for back in range(home.deferrable_steps - t + 1):
                young_kwh += recent_kwh[back]
            return home.deferrable_share * young_kwh, t
    return 0.0, 0
