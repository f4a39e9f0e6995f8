"""The household's other loads, a share of which may wait for some hours.

    next backlog = backlog + load - consumption

The backlog may hold no more than the deferrable share of the loads that are young enough to be waiting. That
states equations 13 and 14 of the paper exactly.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from flexdata.core.compiling import Record, Records, jit_inline, kernel
from flexdata.core.days import Floats
from flexdata.learn.household.devices.base import TIMER, Balances, Device, Horizon, Values, Variable
from flexdata.learn.scenario.homes import Home
from flexdata.learn.scenario.presets import Scenario


class Parameters(NamedTuple):
    deferrable_share: float
    deferrable_steps: int


def parameters(home: Home, scenario: Scenario) -> Parameters:
    loads = home.settings.loads
    return Parameters(loads.deferrable_share, loads.deferrable_hours * scenario.clock.steps_per_hour)


@kernel
def limit_backlog(homes: Records, load_kwh: Floats, conditions: Records) -> None:
    """Set the most that may be waiting after each step of `conditions`.

    `load_kwh` is (steps, homes). It ends with the same step, and starts early enough to hold all that waits.
    """
    earlier_steps = len(load_kwh) - len(conditions)
    for t in range(earlier_steps, len(load_kwh)):
        for h in range(len(homes)):
            recent_kwh = 0.0
            for earlier in range(max(t + 1 - homes[h].deferrable_steps, 0), t + 1):
                recent_kwh += load_kwh[earlier, h]
            conditions[t - earlier_steps, h].max_backlog_kwh = homes[h].deferrable_share * recent_kwh


@jit_inline
def limits(home: Record, now: Record, before: Record) -> tuple[float, float]:
    """From what can wait no longer to all that is waiting."""
    waiting_kwh = before.backlog_kwh + now.load_kwh
    due_kwh = max(waiting_kwh - now.max_backlog_kwh, (1 - home.deferrable_share) * now.load_kwh)
    return min(due_kwh, waiting_kwh), waiting_kwh


@jit_inline
def rule(home: Record, now: Record, before: Record, rule: int, surplus_kwh: float) -> float:
    """Serve everything at once. `timer` lets what it can wait through its peak hours."""
    return 0.0 if rule == TIMER and home.defer_hours[now.hour] else math.inf


@jit_inline
def firm_kwh(home: Record, now: Record, before: Record) -> float:
    """Loads are never dimmed."""
    return math.inf


@jit_inline
def advance(home: Record, now: Record, before: Record, after: Record, action: Any) -> None:
    after.consumption_kwh = action.consumption_kwh
    after.backlog_kwh = before.backlog_kwh + now.load_kwh - after.consumption_kwh


def variables(horizon: Horizon) -> dict[str, Variable]:
    homes, conditions, start, _ = horizon
    load_kwh, max_backlog_kwh = conditions["load_kwh"], conditions["max_backlog_kwh"]
    waited_kwh = np.vstack([start["backlog_kwh"], max_backlog_kwh[:-1]])
    return {
        "consumption_kwh": Variable((1 - homes["deferrable_share"]) * load_kwh, load_kwh + waited_kwh),
        "backlog_kwh": Variable(0, max_backlog_kwh),
    }


def balances(horizon: Horizon, before: Values, after: Values) -> Balances:
    rise_kwh = after["backlog_kwh"] - before["backlog_kwh"]
    return {"backlog": (rise_kwh + after["consumption_kwh"], horizon.conditions["load_kwh"])}


DEVICE = Device(
    action="consumption_kwh",
    inflow="consumption_kwh",
    fused=False,  # the fuse leaves room for the load as it arises, whenever it is served
    parameters=parameters,
    conditions=("max_backlog_kwh",),
    state={"backlog_kwh": None},
    limits=limits,
    envelope=limits,
    rule=rule,
    firm_kwh=firm_kwh,
    advance=advance,
    variables=variables,
    balances=balances,
)
