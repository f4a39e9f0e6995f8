"""The home battery. Settings, traces and stored files call it `store`.

next level = level + charge - discharge
"""

import math
from typing import Any, NamedTuple

from flexdata.core.compiling import Record, clip, jit_inline
from flexdata.learn.household.devices.base import (
    TIMER,
    Balances,
    Device,
    Gauge,
    Horizon,
    Usage,
    Values,
    Variable,
    flow_for,
    usage_of,
)
from flexdata.learn.scenario.homes import Home
from flexdata.learn.scenario.presets import Scenario


class Parameters(NamedTuple):
    store_capacity_kwh: float
    store_start_kwh: float
    store_max_flow_kwh: float  # in a step, either way
    store_efficiency: float  # one way
    store_wear_gbp_per_kwh: float


def parameters(home: Home, scenario: Scenario) -> Parameters:
    store = home.settings.store
    capacity_kwh = store.capacity_kwh if "store" in home.equipment else 0.0
    return Parameters(
        store_capacity_kwh=capacity_kwh,
        store_start_kwh=capacity_kwh * store.start_share,
        store_max_flow_kwh=store.rate_kw * scenario.clock.step_h if capacity_kwh else 0.0,
        store_efficiency=math.sqrt(store.round_trip_efficiency),
        store_wear_gbp_per_kwh=store.wear_gbp_per_kwh,
    )


@jit_inline
def limits(home: Record, now: Record, before: Record) -> tuple[float, float]:
    """The least and most flow that leave it between empty and full."""
    return (
        -clip(before.store_level_kwh, 0.0, home.store_max_flow_kwh),
        clip(home.store_capacity_kwh - before.store_level_kwh, 0.0, home.store_max_flow_kwh),
    )


@jit_inline
def rule(home: Record, now: Record, before: Record, rule: int, surplus_kwh: float) -> float:
    """Store spare PV, and cover the home's use from it. `timer` also fills up in its hours."""
    if rule == TIMER and home.timer_hours[now.hour]:
        return math.inf
    return flow_for(surplus_kwh, home.store_efficiency)


@jit_inline
def advance(home: Record, now: Record, before: Record, after: Record, action: Any) -> None:
    after.store_charge_kwh = max(0.0, action.store_kwh)
    after.store_discharge_kwh = max(0.0, -action.store_kwh)
    after.store_level_kwh = before.store_level_kwh + action.store_kwh


@jit_inline
def stock_kwh(home: Record, state: Record) -> float:
    return float(state.store_level_kwh)


@jit_inline
def usage(home: Record, now: Record, after: Record) -> Usage:
    """Wear is paid on every kWh in and out (equation 5 of the paper)."""
    throughput_kwh = after.store_charge_kwh + after.store_discharge_kwh
    return usage_of(wear_gbp=home.store_wear_gbp_per_kwh * throughput_kwh, throughput_kwh=throughput_kwh)


def variables(horizon: Horizon) -> dict[str, Variable]:
    """None if no home has a battery, which keeps the problem small."""
    homes = horizon.homes
    if not homes["store_capacity_kwh"].any():
        return {}
    flow = Variable(0, homes["store_max_flow_kwh"], homes["store_wear_gbp_per_kwh"])
    return {
        "store_charge_kwh": flow,
        "store_discharge_kwh": flow,
        "store_level_kwh": Variable(0, homes["store_capacity_kwh"], stock_kwh=1),
    }


def balances(horizon: Horizon, before: Values, after: Values) -> Balances:
    rise_kwh = after["store_level_kwh"] - before["store_level_kwh"]
    return {"store_level": (rise_kwh - after["store_charge_kwh"] + after["store_discharge_kwh"], 0.0)}


DEVICE = Device(
    action="store_kwh",
    inflow="store_charge_kwh",
    outflow="store_discharge_kwh",
    efficiency="store_efficiency",
    parameters=parameters,
    state={"store_level_kwh": "store_start_kwh"},
    limits=limits,
    envelope=limits,
    rule=rule,
    advance=advance,
    stock_kwh=stock_kwh,
    usage=usage,
    variables=variables,
    balances=balances,
    gauge=Gauge("store_level_kwh", "store_capacity_kwh", "store_max_flow_kwh"),
)
