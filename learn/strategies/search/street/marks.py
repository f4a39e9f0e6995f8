"""Looking a day ahead: how full each battery should be at the present price, and what stored heat is worth.

Only public prices, the weather and the kind of home come into it, so like homes have the same marks.
"""

import math
from typing import NamedTuple

import numpy as np

from flexdata.core.compiling import Record, Records, clip, part, routine
from flexdata.core.days import Floats
from flexdata.learn.household import heating
from flexdata.learn.strategies.search.street.dials import Dials

# A battery can deal in four ways. Its marks rise in this order, but for the middle two.
FROM_GRID, TO_HOME, FROM_PV, TO_GRID = DEALS = range(4)

# How far to charge, or to discharge, in one deal. The home battery has a level. The car has the steps left
# before it must be ready, the cheaper ones among them, the cheaper ones before it is likely to leave, and two
# reserves counted in its driver's trips: what is worth holding at once, and by the time that it leaves.
MARK = np.dtype(
    [
        (name, np.float64)
        for name in ("steps_left", "ready_steps", "top_up_steps", "trips_now", "trips_later", "store_kwh")
    ]
)
# `cold_share` is the share of the coming hours that need heat, and `least_mass_c` how warm the building must
# be after this step for the pump to cope with them. `waiting_gbp` is the least that a load can wait for.
PROSPECT = np.dtype(
    [(name, np.float64) for name in ("heat_gbp", "cold_share", "least_mass_c", "waiting_gbp")]
)

_HEAT_HOURS = 12  # little of a kWh is left in a building after that
_LEAST_SCALE_GBP = 0.05  # keeps the blur when power is free
_LEAST_CHANCE = 1e-9


class DayAhead(NamedTuple):
    """By step, from the present one. `conditions` is (steps, kinds), and holds the clock and the weather."""

    grid_gbp: Floats
    export_gbp: Floats
    sun_w_per_m2: Floats
    conditions: Records


@routine
def set_marks(
    dials: Dials,
    home: Record,
    cable_kwh: float,
    usual_low_gbp: float,
    day: DayAhead,
    kind: int,
    marks: Records,
) -> None:
    """Fill in this kind's row of the (kinds, deals) MARK rows."""
    scale_gbp = _LEAST_SCALE_GBP
    for gbp in day.grid_gbp:
        scale_gbp += abs(gbp) / len(day.grid_gbp)
    refill_gbp = dials.refill_share * usual_low_gbp + dials.refill_gbp_per_kwh
    for deal in range(len(marks[kind])):
        gbp, mark = day.grid_gbp[0] - (deal >= FROM_PV) * day.export_gbp[0], marks[kind, deal]
        car_gbp = store_gbp = gbp
        selling = deal in (TO_HOME, TO_GRID)
        if selling:
            car_gbp = _sold_gbp(gbp, home.efficiency, home.wear_gbp_per_kwh) - dials.car_margin_gbp_per_kwh
            store_gbp = _sold_gbp(gbp, home.store_efficiency, home.store_wear_gbp_per_kwh)
        if home.max_discharge_kwh if selling else home.max_charge_kwh:
            _mark_car(dials, home, day, kind, car_gbp, dials.car_blur * scale_gbp, refill_gbp, mark)
        if home.store_capacity_kwh:
            mark.store_kwh = _store_kwh(dials, home, cable_kwh, day, kind, store_gbp, scale_gbp)


@routine
def set_prospect(dials: Dials, home: Record, day: DayAhead, kind: int, prospect: Record) -> None:
    """Walk back through the coming hours. A warmer mass saves heat in each that needs some, and fades."""
    steps = round(_HEAT_HOURS / home.step_h)
    kwh_per_mass = home.air_per_mass / home.air_c_per_kwh
    mass_gbp, cold_steps, least_c = 0.0, 0, -np.inf
    for t in range(steps, 0, -1):
        then, kept = day.conditions[t, kind], home.mass_per_mass
        cold = _steady_heating_kwh(home, then) > 0
        kept -= cold * kwh_per_mass * home.mass_c_per_kwh
        mass_gbp = kept * mass_gbp + cold * kwh_per_mass / then.cop_share * day.grid_gbp[t]
        cold_steps += cold
        most_kwh = min(heating.most_kwh(home, then), max(home.fuse_kwh - dials.load_kw * home.step_h, 0.0))
        mass_c, air_c = heating.temperatures(home, then, 0.0, most_kwh)
        least_c = max((then.setpoint_c - air_c) / home.air_per_mass, (least_c - mass_c) / home.mass_per_mass)
    prospect.heat_gbp = dials.heat_trust * mass_gbp * home.mass_c_per_kwh * day.conditions[0, kind].cop_share
    prospect.cold_share, prospect.least_mass_c, prospect.waiting_gbp = cold_steps / steps, least_c, np.inf
    for t in range(1, min(home.deferrable_steps + 1, len(day.grid_gbp))):
        prospect.waiting_gbp = min(prospect.waiting_gbp, day.grid_gbp[t])


@part
def _mark_car(
    dials: Dials,
    home: Record,
    day: DayAhead,
    kind: int,
    gbp: float,
    blur_gbp: float,
    refill_gbp: float,
    mark: Record,
) -> None:
    """Leave to cheaper steps what they can do, allowing for the chance that the car has gone by then."""
    stays, staying = 1.0, math.exp(-dials.leaving_per_h * home.step_h)
    steps_left = ready_steps = top_up_steps = 0.0
    in_time, regret_gbp = True, gbp
    for t in range(1, len(day.grid_gbp)):
        in_time &= day.conditions[t - 1, kind].wanted_kwh == 0
        cheaper, stays = _surely(gbp - day.grid_gbp[t], blur_gbp), stays * staying
        steps_left += in_time
        ready_steps += cheaper * in_time
        top_up_steps += cheaper * stays
        # What a kWh must be worth on the road for buying now to beat waiting for this step.
        regret_gbp = max(regret_gbp, (gbp - stays * day.grid_gbp[t]) / (1 - stays))
    mark.steps_left, mark.ready_steps, mark.top_up_steps = steps_left, ready_steps, top_up_steps
    mark.trips_now, mark.trips_later = _trips(home, regret_gbp, refill_gbp), _trips(home, gbp, refill_gbp)


@part
def _trips(home: Record, gbp: float, refill_gbp: float) -> float:
    """The reserve whose last kWh is worth `gbp`, if a trip exceeds n mean trips with a chance of exp(-n)."""
    chance = (gbp - refill_gbp) / max(home.away_gbp_per_kwh - refill_gbp, _LEAST_CHANCE)
    return -math.log(max(chance, _LEAST_CHANCE))


@part
def _store_kwh(
    dials: Dials, home: Record, cable_kwh: float, day: DayAhead, kind: int, gbp: float, scale_gbp: float
) -> float:
    """Walk back through the day. Dearer steps add to what is worth holding, and cheaper ones take from it."""
    efficiency = home.store_efficiency
    wear_gbp = home.store_wear_gbp_per_kwh
    flow_kwh = home.store_max_flow_kwh
    held_kwh, blur_gbp = 0.0, dials.store_blur * scale_gbp
    for t in range(len(day.grid_gbp) - 1, 0, -1):
        net_kw = dials.load_kw - home.has_pv * dials.pv_kw * day.sun_w_per_m2[t] / 1000
        net_kwh = net_kw * home.step_h + _steady_heating_kwh(home, day.conditions[t, kind])
        to_home_kwh, from_pv_kwh = clip(net_kwh, 0.0, flow_kwh), clip(-net_kwh, 0.0, flow_kwh)
        from_grid_kwh = clip(dials.store_knee * cable_kwh - net_kwh, from_pv_kwh, flow_kwh) - from_pv_kwh
        in_gbp, out_gbp = day.grid_gbp[t], day.grid_gbp[t] - day.export_gbp[t]
        held_kwh += (
            to_home_kwh * _surely(_sold_gbp(in_gbp, efficiency, wear_gbp) - gbp, blur_gbp)
            + (flow_kwh - to_home_kwh) * _surely(_sold_gbp(out_gbp, efficiency, wear_gbp) - gbp, blur_gbp)
            - from_pv_kwh * _surely(gbp - out_gbp, blur_gbp)
            - from_grid_kwh * _surely(gbp - in_gbp, blur_gbp)
        )
        held_kwh = clip(held_kwh, 0.0, home.store_capacity_kwh)
    return held_kwh


@part
def _sold_gbp(gbp: float, efficiency: float, wear_gbp: float) -> float:
    """The buying price at which a sale at `gbp` just pays for its losses and wear."""
    return min(efficiency * (efficiency * gbp - 2 * wear_gbp), gbp)


@part
def _surely(gain_gbp: float, blur_gbp: float) -> float:
    """From 0 for a clear loss to 1 for a clear gain, so that steps of like price share the work."""
    return clip(0.5 + gain_gbp / blur_gbp, 0.0, 1.0)


@part
def _steady_heating_kwh(home: Record, then: Record) -> float:
    """The electricity that would hold the setpoint if this weather lasted."""
    air_per_drift = home.air_per_mass / (1 - home.mass_per_mass)
    lacking_c = then.setpoint_c - then.air_drift_c - air_per_drift * then.mass_drift_c
    air_c_per_kwh = (home.air_c_per_kwh + air_per_drift * home.mass_c_per_kwh) * then.cop_share
    heating_kwh: float = home.heated * max(lacking_c, 0.0) / air_c_per_kwh
    return heating_kwh
