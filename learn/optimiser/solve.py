"""Solving an episode, and replaying the solution through the simulator to check it."""

from collections.abc import Iterator

import numpy as np

from flexdata.core.compiling import Records
from flexdata.core.days import Floats
from flexdata.core.errors import FlexdataError
from flexdata.learn.household.devices import DEVICES
from flexdata.learn.household.devices.base import Horizon
from flexdata.learn.household.episode import Episode
from flexdata.learn.household.records import STEP, actions_taken
from flexdata.learn.household.simulation import Simulation
from flexdata.learn.optimiser.interior import STALLED_ERROR, minimise
from flexdata.learn.optimiser.statement import QpData, episode_horizon, episode_qp, meter_flows, rooms_kwh

EXACT_DAYS = 28
"""A longer episode is optimised in overlapping windows, and so is only near-optimal."""

_KEPT_DAYS, _LOOKAHEAD_DAYS = 14, 7
_TOLERANCE = 1e-7
_ACCEPTED_ERROR = 1e-6
_REPLAY_TOLERANCE_KWH = 1e-4
# An interior point always charges and discharges a little at once.
_LEAST_CYCLED_KWH = 1e-6
_DECISIONS = tuple(name for device in DEVICES for name in device.decisions)


def optimise(episode: Episode, *, alone: bool = False) -> Records:
    """The STEP rows of `optimal`, or of `solo` if each home optimises `alone`. Neither is ever dimmed."""
    simulation = Simulation(episode.homes, episode.conditions)
    for window, kept in _windows(episode):
        start = simulation.state()
        qp = episode_qp(episode, start, window, alone=alone)
        horizon = episode_horizon(episode, start, slice(window.start, window.start + kept))
        if not any(_replay(simulation, horizon, qp, solution[:kept]) for solution in _solutions(qp)):
            raise FlexdataError("No solver could optimise an episode. Check for extreme inputs or settings.")
    return simulation.steps


def decisions_of(qp: QpData, solution: Floats) -> Records:
    """A solution as (steps, homes) STEP rows, of which only the decisions are filled in."""
    decided = np.zeros(solution.shape[::2], STEP)
    for name, values in qp.by_name(solution).items():
        if name in _DECISIONS:
            decided[name] = values
    return decided


def _windows(episode: Episode) -> Iterator[tuple[slice, int]]:
    """The steps to optimise together, and how many of them to carry out."""
    day, first = episode.clock.steps_per_day, 0
    while len(episode) - first > EXACT_DAYS * day:
        yield slice(first, first + (_KEPT_DAYS + _LOOKAHEAD_DAYS) * day), _KEPT_DAYS * day
        first += _KEPT_DAYS * day
    yield slice(first, None), len(episode) - first


def _solutions(qp: QpData) -> Iterator[Floats]:
    """The interior-point method's solution if it converges, and then Clarabel's."""
    solution, error = minimise(qp, _TOLERANCE)
    if (error < (_ACCEPTED_ERROR if qp.cable is None else STALLED_ERROR)).all():
        yield solution
    yield _general_solution(qp)


def _general_solution(qp: QpData) -> Floats:
    from flexdata.learn.optimiser.reference_solvers import (
        solve_with_clarabel,  # SciPy and PuLP are slow to import
    )

    return solve_with_clarabel(qp)


def _replay(simulation: Simulation, horizon: Horizon, qp: QpData, solution: Floats) -> bool:
    """Carry out a solution, unless the simulator has to change it because it breaks a constraint."""
    if not np.isfinite(solution).all():
        return False
    first, decided = simulation.step, decisions_of(qp, solution)
    done = simulation.steps[first + 1 : first + 1 + len(decided)]
    done[:] = decided
    simulation.follow(actions_taken(decided))
    _add_cycling(horizon, qp.by_name(qp.upper[: len(done)]), decided, done)
    changed_kwh = max(np.abs(done[name] - decided[name]).max() for name in _DECISIONS if name in qp.names)
    if changed_kwh < _REPLAY_TOLERANCE_KWH:
        return True
    simulation.step = first
    return False


def _add_cycling(horizon: Horizon, upper_kwh: dict[str, Floats], decided: Records, done: Records) -> None:
    """Add to `done` what a battery both charges and discharges in one step, which no action can express.

    It pays only at deeply negative prices. It leaves the level as it is, and adds its losses to the import.
    """
    for device, efficiency in zip(DEVICES, horizon.homes["efficiencies"].T, strict=True):
        if device.outflow is None:
            continue
        flows = device.inflow, device.outflow
        cycled_kwh = np.minimum(decided[device.inflow], decided[device.outflow])
        cycled_kwh[cycled_kwh < _LEAST_CYCLED_KWH] = 0
        if not cycled_kwh.any():
            continue
        import_room_kwh, export_room_kwh = np.subtract(rooms_kwh(horizon), meter_flows(horizon.homes, done))
        spare_kwh = [upper_kwh[name] - done[name] for name in flows]
        spare_kwh += [import_room_kwh * efficiency, export_room_kwh / efficiency]
        cycled_kwh = np.clip(np.min(spare_kwh, axis=0), 0, cycled_kwh)
        for name in flows:
            done[name] += cycled_kwh
        done["import_kwh"] += cycled_kwh * (1 / efficiency - efficiency)
