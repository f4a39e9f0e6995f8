"""A feeder's homes moving through time. Every action that is scored is carried out here."""

import numpy as np

from flexdata.core.compiling import Records, jit_internal, kernel
from flexdata.core.days import Floats
from flexdata.learn.household.devices.base import PLUG_IN
from flexdata.learn.household.records import NO_TERMS, STATE, STEP, FeederTerms, starting_state, state_of
from flexdata.learn.household.step import (
    DEVICE_COUNT,
    advance,
    demand_kwh,
    dimmed,
    limits,
    read_action,
    resolve,
    write_action,
)
from flexdata.learn.scenario.settings import PHASES


class Simulation:
    """Homes part of the way through (steps, homes) `conditions`, from the STATE rows `start`.

    Attributes:
        step: The next step to decide.
        steps: STEP rows. Row 0 holds the starting state, and step `t` fills row `t + 1`.
    """

    def __init__(
        self, homes: Records, conditions: Records, terms: FeederTerms = NO_TERMS, start: Records | None = None
    ) -> None:
        self.homes, self.conditions, self.terms = homes, conditions, terms
        self.step = 0
        self.steps: Records = np.zeros((len(conditions) + 1, len(homes)), STEP)
        first, start = self.steps[0], starting_state(homes) if start is None else start
        for name in STATE.names or ():
            first[name] = start[name]

    @property
    def finished(self) -> bool:
        return self.step == len(self.conditions)

    def state(self) -> Records:
        """A copy of the homes' STATE rows, as the last step left them."""
        return state_of(self.steps[self.step])

    def limits(self) -> Floats:
        """(2, homes, devices): the least and the most of each action in the next step."""
        bounds = np.empty((2, len(self.homes), DEVICE_COUNT))
        _fill_limits(self.homes, self.conditions[self.step], self.steps[self.step], bounds)
        return bounds

    def follow(self, actions: Floats, rule: int = PLUG_IN) -> Records:
        """Carry out (steps, homes, devices) actions within the limits, and return all the STEP rows.

        A device whose action is NaN follows `rule`.
        """
        conditions, steps = self.take_steps(actions.shape, DEVICE_COUNT)
        simulate(self.homes, conditions, steps, self.terms, np.ascontiguousarray(actions, np.float64), rule)
        return self.steps

    def take_steps(self, shape: tuple[int, ...], *each: int) -> tuple[Records, Records]:
        """Move on by the steps of a (steps, homes, *each) input, and return the rows for those steps."""
        first, last = self.step, self.step + shape[0]
        room = (len(self.conditions) - first, len(self.homes), *each)
        if shape[0] > room[0] or shape[1:] != room[1:]:  # compiled code checks no index
            raise ValueError(f"There is room for {room}, not {shape}.")
        self.step = last
        return self.conditions[first:last], self.steps[first : last + 1]


@kernel
def simulate(
    homes: Records, conditions: Records, steps: Records, terms: FeederTerms, actions: Floats, rule: int
) -> None:
    """Fill in the STEP rows that follow row 0 of `steps`, as `Simulation.follow` describes."""
    chosen = np.empty((1, len(homes), DEVICE_COUNT))
    for t in range(len(conditions)):
        for h in range(len(homes)):
            home, now, before, asked = homes[h], conditions[t, h], steps[t, h], read_action(actions, t, h)
            write_action(chosen, 0, h, resolve(home, now, before, limits(home, now, before), asked, rule))
        if terms.dimming:
            _dim(homes, conditions[t], steps[t], terms.phase_limit_kwh, chosen)
        for h in range(len(homes)):
            advance(homes[h], conditions[t, h], steps[t, h], steps[t + 1, h], read_action(chosen, 0, h))


@jit_internal
def _dim(homes: Records, present: Records, state: Records, limit_kwh: float, chosen: Floats) -> None:
    """The substation cuts what can wait by one share on each phase, just enough to meet the phase's limit."""
    for phase in range(PHASES):
        import_kwh = dimmable_kwh = 0.0
        for h in range(len(homes)):
            if homes[h].phase == phase:
                home, action = homes[h], read_action(chosen, 0, h)
                own_kwh = demand_kwh(home, action)
                import_kwh += own_kwh - present[h].pv_kwh
                dimmable_kwh += own_kwh - demand_kwh(home, dimmed(home, present[h], state[h], action, 1.0))
        if import_kwh <= limit_kwh or dimmable_kwh <= 0:
            continue
        cut = min((import_kwh - limit_kwh) / dimmable_kwh, 1.0)
        for h in range(len(homes)):
            if homes[h].phase == phase:
                action = dimmed(homes[h], present[h], state[h], read_action(chosen, 0, h), cut)
                write_action(chosen, 0, h, action)


@kernel
def _fill_limits(homes: Records, present: Records, state: Records, bounds: Floats) -> None:
    for h in range(len(homes)):
        least, most = limits(homes[h], present[h], state[h])
        write_action(bounds, 0, h, least)
        write_action(bounds, 1, h, most)
