"""One home's plan with trips unknown. Its devices take turns, each against what the others last planned.

That is block coordinate descent (Bertsekas, Nonlinear Programming), with one round in each step. A device's
turn is its dynamic programme in `dp_devices`, at the marginal cost of `congestion`. Here and there,
`_gbp` is a price or a value for each kWh.
"""

from typing import NamedTuple

import numpy as np

from flexdata.core.compiling import Record, Records, jit_internal, kernel
from flexdata.core.days import Floats
from flexdata.learn.household.devices.base import flow_for
from flexdata.learn.household.records import ACTION
from flexdata.learn.household.step import export_room_kwh, import_room_kwh
from flexdata.learn.strategies.plan.congestion import DEVICE_VIEW, CongestionPenalty, marginal_cost, rescaled
from flexdata.learn.strategies.plan.dp_devices import (
    CAR_LEVELS,
    CarForecast,
    CarValueParams,
    plan_car,
    plan_heating,
    plan_store,
)

HEAT, CAR, STORE = PLANNED_DEVICES = range(3)
# The price that the slope is a share of never falls below this, so homes stay apart when power is free.
_LEAST_PRICE_GBP = 0.1
# A wider range of prices than this steepens the penalty past its limits, or a spike would outbid the cable.
_USUAL_RANGE_GBP = 0.25
# A battery often makes two steps equally dear, and rounding must not decide that loads should wait.
_LEAST_GAIN_GBP = 1e-4
_FIRST_PLAN_ROUNDS = 6
_RETURN_VALUE_MEMORY_H = 24.0


class Forecasts(NamedTuple):
    """What homes expect. Arrays are (homes, steps) from the present step on, unless another shape is given.

    Attributes:
        conditions: CONDITIONS rows.
        gbp_per_kwh: As in DEVICE_VIEW, like the next two.
        departure: As in `CarForecast`, like `arrival` and the (homes, levels) `trips`.
        car_coincidence: (homes,), the share of the car's draw that the neighbours' cars are taken to match.
        recent_load_kwh: The load of this step, the one before, and so on back.
    """

    conditions: Records
    gbp_per_kwh: Floats
    export_gbp_per_kwh: Floats
    below_median_gbp: Floats
    departure: Floats
    arrival: Floats
    trips: Floats
    car_coincidence: Floats
    recent_load_kwh: Floats


@kernel
def plan_homes(
    homes: Records,
    state: Records,
    forecasts: Forecasts,
    penalty: CongestionPenalty,
    car_params: CarValueParams,
    is_first: Floats,
    plans: Floats,
    return_value: Floats,
    actions: Floats,
) -> None:
    """Fill in the (steps, homes, devices) `actions`. Every other array has homes first.

    Args:
        penalty: With its slope as a share of the mean price.
        is_first: 1 for a home with no earlier plan.
        plans: What each of `PLANNED_DEVICES` expects to draw in each step. It is brought up to date.
        return_value: That of `plan_car`. It is brought up to date.
    """
    steps = forecasts.conditions.shape[1]
    views, plugged_in_kwh = np.empty(steps, DEVICE_VIEW), np.zeros(steps)
    for h in range(len(homes)):
        home, before, ahead, plan = homes[h], state[h], forecasts.conditions[h], plans[h]
        mean_gbp, least_gbp, most_gbp = 0.0, np.inf, -np.inf
        for t in range(steps):
            gbp = views[t].gbp_per_kwh = forecasts.gbp_per_kwh[h, t]
            views[t].export_gbp_per_kwh = forecasts.export_gbp_per_kwh[h, t]
            views[t].below_median_gbp = forecasts.below_median_gbp[h, t]
            mean_gbp, least_gbp, most_gbp = mean_gbp + gbp / steps, min(least_gbp, gbp), max(most_gbp, gbp)
            plugged_in_kwh[t] = 0.0
        slope_factor = max(mean_gbp, _LEAST_PRICE_GBP)
        limit_factor = max((most_gbp - least_gbp) / _USUAL_RANGE_GBP, 1.0)
        car_penalty = rescaled(penalty, slope_factor, limit_factor, forecasts.car_coincidence[h])
        other_penalty = rescaled(penalty, slope_factor, limit_factor, 1.0)
        car = CarForecast(forecasts.departure[h], forecasts.arrival[h], forecasts.trips[h], least_gbp)
        rounds, rate = 1, home.step_h / _RETURN_VALUE_MEMORY_H
        if is_first[h]:
            rounds, rate = _FIRST_PLAN_ROUNDS, 1.0
            for i in range(CAR_LEVELS):
                return_value[h, i] = mean_gbp

        for _ in range(rounds):
            for device in range(len(plan)):
                _view_from(device, home, ahead, plan, car_penalty.coincidence, views)
                if device == HEAT and home.heated:
                    plan_heating(home, ahead, views, other_penalty, before.mass_c, plan[HEAT])
                elif device == CAR and home.car_capacity_kwh > home.car_min_kwh:
                    plan_car(
                        home,
                        ahead,
                        views,
                        car_penalty,
                        car,
                        car_params,
                        before.level_kwh,
                        rate,
                        return_value[h],
                        plugged_in_kwh,
                    )
                    still_there = ahead[0].at_home
                    for t in range(steps):
                        plan[CAR, t] = still_there * plugged_in_kwh[t]
                        still_there *= 1 - car.departure[t]
                elif device == STORE and home.store_capacity_kwh > 0:
                    plan_store(home, views, other_penalty, before.store_level_kwh, plan[STORE])

        for t in range(len(actions)):
            actions[t, h, ACTION.car_kwh] = flow_for(plugged_in_kwh[t], home.car_efficiency)
            actions[t, h, ACTION.store_kwh] = flow_for(plan[STORE, t], home.store_efficiency)
            actions[t, h, ACTION.consumption_kwh] = ahead[t].load_kwh
            actions[t, h, ACTION.heating_kwh] = plan[HEAT, t]
        held_kwh, until = _defer_loads(home, views, other_penalty, plan[STORE], forecasts.recent_load_kwh[h])
        held_kwh = min(held_kwh, before.backlog_kwh + home.deferrable_share * ahead[0].load_kwh)
        actions[0, h, ACTION.consumption_kwh] += before.backlog_kwh - held_kwh
        if until < len(actions):
            actions[until, h, ACTION.consumption_kwh] += held_kwh


@jit_internal
def _view_from(
    device: int, home: Record, ahead: Records, plan: Floats, car_coincidence: float, views: Records
) -> None:
    """Set `views` as one device sees them. The connection serves the devices in the simulator's order."""
    for t in range(len(views)):
        now, view = ahead[t], views[t]
        heat_kwh = plan[HEAT, t] if device != HEAT else 0.0
        car_kwh = plan[CAR, t] if device != CAR else 0.0
        store_kwh = plan[STORE, t] if device != STORE else 0.0
        common_kwh = now.load_kwh - now.pv_kwh + heat_kwh + store_kwh
        view.other_kwh, view.coincident_kwh = common_kwh + car_kwh, common_kwh + car_coincidence * car_kwh
        served_first_kwh = heat_kwh + (max(car_kwh, 0.0) if device == STORE else 0.0)
        view.import_room_kwh = max(import_room_kwh(home, now) - served_first_kwh, 0.0)
        view.export_room_kwh = max(export_room_kwh(home, now) + min(store_kwh, 0.0), 0.0)


@jit_internal
def _defer_loads(
    home: Record, views: Records, penalty: CongestionPenalty, store_kwh: Floats, recent_load_kwh: Floats
) -> tuple[float, int]:
    """The load that can wait for the first cheaper step, and that step. `views` are the home battery's."""
    now_gbp = marginal_cost(views[0], penalty, store_kwh[0])
    for t in range(1, min(home.deferrable_steps + 1, len(views))):
        if marginal_cost(views[t], penalty, store_kwh[t]) < now_gbp - _LEAST_GAIN_GBP:
            young_kwh = 0.0
            for back in range(home.deferrable_steps - t + 1):
                young_kwh += recent_load_kwh[back]
            return home.deferrable_share * young_kwh, t
    return 0.0, 0
