"""Bringing a home's remembered state up to the present, from its model and the readings that it believes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flexdata.core.compiling import Record
from flexdata.learn.live.memory import Memory
from flexdata.learn.live.plausibility import ReadingScreen
from flexdata.learn.live.sightings import optional_number

_MOST_KWH = 1_000
# The share of a surprise in the air's temperature that is put down to the building's mass. After a surprise
# as large as `_RESTART_C` the model is worth nothing, so all of it is.
_MASS_GAIN, _RESTART_C = 0.5, 6.0


def update_car(
    memory: Memory,
    home: Record,
    now: Mapping[str, Any],
    screen: ReadingScreen,
    *,
    plugged: bool,
    missed_times: range,
) -> list[str]:
    """Set the car's level to its reading, or else to the last one less what it has probably used since.

    `missed_times` are the steps since the last decision, counted from today's midnight. Returns any notice.
    """
    state, habits, notices = memory.state, memory.habits, []
    stayed_plugged_in, unseen_h = plugged and not habits.away_h[0], 0.0
    if stayed_plugged_in:
        # It may have been out meanwhile, as much as it usually is at those times.
        away_shares = 1 - habits.at_home[:, 0].take(np.array(missed_times, dtype=int), mode="wrap")
        unseen_h = away_shares.sum() * home["step_h"]
    elif missed_times:
        if not habits.away_h[0]:
            habits.left_kwh = state["level_kwh"].copy()
        habits.away_h += len(missed_times) * home["step_h"]
    if plugged:
        unseen_h += habits.away_h[0] - memory.away_h_at_reading
        memory.away_h_at_reading = 0.0

    reading_kwh = optional_number(now, "car_level_kwh", -1e-6, _MOST_KWH)
    level_kwh = screen.car_level_kwh(reading_kwh, stayed_plugged_in=stayed_plugged_in)
    if level_kwh is None:
        # The policy may have been changed for one with a smaller battery.
        level_kwh = min(state["level_kwh"][0], home["capacity_kwh"])
        level_kwh = max(level_kwh - habits.driving_kw[0] * unseen_h, min(level_kwh, home["min_kwh"]))
        if plugged and (not memory.start_s or (missed_times and reading_kwh is None)):
            notices.append(f"With no car_level_kwh to go on, the car is taken to hold {level_kwh:.3g} kWh.")
    elif not plugged:
        memory.away_h_at_reading = float(habits.away_h[0])
    state["level_kwh"] = level_kwh
    return notices


def update_store(memory: Memory, home: Record, now: Mapping[str, Any], screen: ReadingScreen) -> None:
    """Set the home battery's level to its reading, if there is one to believe."""
    level_kwh = screen.store_level_kwh(optional_number(now, "store_level_kwh", -1e-6, _MOST_KWH))
    if level_kwh is None:
        level_kwh = min(memory.state["store_level_kwh"][0], home["store_capacity_kwh"])
    memory.state["store_level_kwh"] = level_kwh


def update_temperatures(memory: Memory, now: Mapping[str, Any], screen: ReadingScreen) -> None:
    """Set the air to its reading, if there is one to believe, and move the building's mass the same way."""
    state = memory.state
    expected_c = state["air_c"][0] if memory.start_s else None
    air_c = screen.air_c(optional_number(now, "air_c", -30, 60), expected_c)
    if air_c is not None:
        surprise_c = air_c - state["air_c"][0]
        gain = _MASS_GAIN if memory.start_s and abs(surprise_c) < _RESTART_C else 1.0
        state["mass_c"] += gain * surprise_c
        state["air_c"] = air_c
