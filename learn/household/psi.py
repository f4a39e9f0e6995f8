"""The paper's action psi: one number from 0 to 1 that sets a home's import (its section 4.3).

    import = import at the envelope's least + psi * (import at its most - import at its least)

The extra import goes first to discharging the batteries less, and then to the devices in their order.
"""

import numpy as np

from flexdata.core.compiling import Record, Records, clip, jit_inline, kernel, with_item
from flexdata.core.days import Floats
from flexdata.learn.household.devices.base import PLUG_IN
from flexdata.learn.household.records import Action, FeederTerms, blank_actions
from flexdata.learn.household.simulation import Simulation, simulate
from flexdata.learn.household.step import DEVICE_COUNT, demand_kwh, efficiency_of, envelope, write_action


@jit_inline
def _action_of_psi(home: Record, now: Record, before: Record, psi: float) -> Action:
    least, most = envelope(home, now, before)
    extra_kwh = psi * (demand_kwh(home, most) - demand_kwh(home, least))
    action = least
    for d in range(DEVICE_COUNT):
        resting_kwh, efficiency = clip(0.0, least[d], most[d]), efficiency_of(home, d)
        kept_kwh = min(extra_kwh, (resting_kwh - least[d]) * efficiency)
        action, extra_kwh = with_item(action, d, action[d] + kept_kwh / efficiency), extra_kwh - kept_kwh
    for d in range(DEVICE_COUNT):
        resting_kwh, efficiency = clip(0.0, least[d], most[d]), efficiency_of(home, d)
        taken_kwh = (
            min(extra_kwh, (most[d] - resting_kwh) / efficiency) if d < DEVICE_COUNT - 1 else extra_kwh
        )
        action = with_item(action, d, clip(action[d] + taken_kwh * efficiency, least[d], most[d]))
        extra_kwh -= taken_kwh
    return action


def psi_actions(homes: Records, present: Records, state: Records, psi: Floats) -> Floats:
    """The (1, homes, devices) actions that each home's psi stands for in one step."""
    actions = blank_actions(1, len(homes))
    _fill_actions(homes, present, state, np.ascontiguousarray(psi, np.float64), actions)
    return actions


def follow_psi(simulation: Simulation, psi: Floats) -> Records:
    """Carry out (steps, homes) values of psi, and return all the simulation's STEP rows."""
    conditions, steps = simulation.take_steps(psi.shape)
    _follow_psi(simulation.homes, conditions, steps, simulation.terms, np.ascontiguousarray(psi, np.float64))
    return simulation.steps


@kernel
def _fill_actions(homes: Records, present: Records, state: Records, psi: Floats, actions: Floats) -> None:
    for h in range(len(homes)):
        write_action(actions, 0, h, _action_of_psi(homes[h], present[h], state[h], psi[h]))


@kernel
def _follow_psi(homes: Records, conditions: Records, steps: Records, terms: FeederTerms, psi: Floats) -> None:
    actions = np.empty((1, len(homes), DEVICE_COUNT))
    for t in range(len(conditions)):
        _fill_actions(homes, conditions[t], steps[t], psi[t], actions)
        simulate(homes, conditions[t : t + 1], steps[t : t + 2], terms, actions, PLUG_IN)
