"""Splitting dates into those for training and those held out, and into episodes."""

import numpy as np
from numpy.typing import NDArray

from flexdata.core.days import Bools, Ints
from flexdata.core.errors import FlexdataError
from flexdata.learn.scenario.presets import Scenario
from flexdata.markov.grid import GridDays

DAYS_PER_WEEK = 7
_HELD_OUT_EVERY_WEEKS, _LEAST_SEASONAL_WEEKS = 4, 16
# A feeder's episode is in memory all at once, for every controller. This keeps it within 2 GB or so.
MAX_RUN_HOME_STEPS = 2_500_000
_INVERSE_GOLDEN_RATIO = 0.6180339887

Dates = NDArray[np.datetime64]


def holds_out_weeks(scenario: Scenario, first: np.datetime64, last: np.datetime64) -> bool:
    """Whether every fourth week of this window is held out, and not its last quarter."""
    long_enough = int((last - first).astype(int)) + 1 >= _LEAST_SEASONAL_WEEKS * DAYS_PER_WEEK
    return long_enough and not scenario.assumptions.episodes_reset


def in_held_out_week(dates: Dates, first: np.datetime64) -> Bools:
    """Whether each date is in week 4, 8 and so on, counted from the window's `first` date."""
    weeks = (dates - first).astype(np.int64) // DAYS_PER_WEEK + 1
    held: Bools = weeks % _HELD_OUT_EVERY_WEEKS == 0
    return held


def split_window(window: GridDays, scenario: Scenario) -> tuple[GridDays, GridDays]:
    """The training dates and the held-out ones."""
    held = in_held_out_week(window.dates, window.dates[0])
    if holds_out_weeks(scenario, window.dates[0], window.dates[-1]) and held.any():
        return window.take(~held), window.take(held)
    return window.split()


def episode_lengths(scenario: Scenario, days: int, dates: Dates | None = None) -> list[int]:
    """The days in each episode. Unless episodes reset, each unbroken stretch of `dates` is one episode."""
    if scenario.assumptions.episodes_reset:
        length = scenario.street.episode_days
        return [min(length, days - first) for first in range(0, days, length)]
    if dates is None:
        return [days]
    breaks = np.flatnonzero(np.diff(dates).astype(np.int64) != 1) + 1
    lengths: list[int] = np.diff([0, *breaks, days]).tolist()
    return lengths


def check_run_size(scenario: Scenario, homes: int, lengths: list[int]) -> None:
    """Refuse episodes of these numbers of days if one feeder's would not fit in memory."""
    feeder_homes, days = min(homes, scenario.street.homes_per_feeder), max(lengths)
    if feeder_homes * days * scenario.clock.steps_per_day > MAX_RUN_HOME_STEPS:
        raise FlexdataError(
            f"A run of {days:,} days for a feeder of {feeder_homes} homes is too large: the most is "
            f"{MAX_RUN_HOME_STEPS:,} home-steps. Ask for fewer days, or lower street.homes_per_feeder."
        )


def seasonal_positions(dates: Dates, count: int, length: int) -> Ints:
    """Positions in `dates` of `count` stretches of `length` days, which are unbroken wherever any can be."""
    starts = np.arange(max(len(dates) - length + 1, 0))
    unbroken = starts[(dates[starts + length - 1] - dates[starts]).astype(np.int64) == length - 1]
    starts = unbroken if len(unbroken) else np.arange(len(dates))
    # Multiples of the golden ratio spread evenly, however few of them are taken.
    chosen = starts[(np.arange(count) * _INVERSE_GOLDEN_RATIO % 1 * len(starts)).astype(np.int64)]
    positions: Ints = (chosen[:, None] + np.arange(length)).ravel() % len(dates)
    return positions
