"""Compute cars' hourly driving energy, and whether they are at home, from spans of time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.days import Bools, Floats, Ints

DIARY_DAYS = 7
DAY_MINUTES = 1440
KM_PER_MILE = 1.609344
MOTORWAY_MILES = 10
MOTORWAY_KWH_PER_10_KM, RURAL_KWH_PER_10_KM, URBAN_KWH_PER_10_KM = 2.25, 1.36, 1.62

_WEEK_HOURS = DIARY_DAYS * HOURS_PER_DAY
_WEEK_MINUTES = DIARY_DAYS * DAY_MINUTES


class CarDays(NamedTuple):
    """Driving energy and presence at home in each hour, and presence at each midnight, the last included."""

    ev_kwh: Floats
    at_home: Bools
    home_at_midnight: Bools


def slot_after(time: Ints, slot_length: int) -> Ints:
    """The first slot that starts at or after each time."""
    return -(-time // slot_length)


def spread(
    shape: tuple[int, int], slot_length: int, row: Ints, start: Ints, end: Ints, amount: Floats
) -> Floats:
    """Spread each span's amount evenly over its length, and sum by row and slot. The rest is cut off."""
    rows, slots = shape
    first = np.maximum(start // slot_length, 0)
    counts = np.where(end > start, np.maximum(np.minimum(slot_after(end, slot_length), slots) - first, 0), 0)
    span = np.repeat(np.arange(len(counts)), counts)
    slot = first[span] + np.arange(len(span)) - np.repeat(np.cumsum(counts) - counts, counts)
    inside = np.minimum(end[span], slot_length * (slot + 1)) - np.maximum(start[span], slot_length * slot)
    parts = amount[span] * inside / (end - start)[span]
    totals = np.bincount(row[span] * slots + slot, parts, minlength=rows * slots)
    return totals.astype(np.float64).reshape(shape)


def covered(shape: tuple[int, int], row: Ints, first: Ints, end: Ints) -> Bools:
    """Which slots of each row lie in any of its ranges, each from slot `first` up to slot `end`."""
    rows, slots = shape
    edges = np.zeros((rows, slots + 1), dtype=np.int64)
    np.add.at(edges, (row, np.clip(first, 0, slots)), 1)
    np.add.at(edges, (row, np.clip(np.maximum(first, end), 0, slots)), -1)
    return np.cumsum(edges, axis=1)[:, :slots] > 0


@dataclass(frozen=True, eq=False)
class Journeys:
    """Journeys in order of car, then start. Minutes count from the diary's start, and ends are exclusive."""

    car: Ints
    start_minute: Ints
    end_minute: Ints
    kwh: Floats
    from_home: Bools
    to_home: Bools


def journey_kwh(miles: Floats, rural: Bools) -> Floats:
    """Energy = km / 10 * kWh per 10 km, at the motorway rate over 10 miles, else the rural or urban one."""
    local = np.where(rural, RURAL_KWH_PER_10_KM, URBAN_KWH_PER_10_KM)
    kwh_per_10_km = np.where(miles > MOTORWAY_MILES, MOTORWAY_KWH_PER_10_KM, local)
    return np.asarray(kwh_per_10_km * miles * KM_PER_MILE / 10)


def diary_hours(journeys: Journeys, cars: int) -> CarDays:
    """Each car's week of hours. A journey's energy is spread evenly over its minutes, up to day 7's end."""
    hours, days = (cars, _WEEK_HOURS), (cars, DIARY_DAYS + 1)
    ev_kwh = spread(hours, 60, journeys.car, journeys.start_minute, journeys.end_minute, journeys.kwh)
    car, start, end = _absences(journeys)
    away = covered(hours, car, start // 60, slot_after(end, 60))
    # A car that leaves or returns on the stroke of midnight is at home then.
    midnights = covered(days, car, start // DAY_MINUTES + 1, slot_after(end, DAY_MINUTES))
    return CarDays(ev_kwh, ~away, ~midnights)


def _absences(journeys: Journeys) -> tuple[Ints, Ints, Ints]:
    """Spans of minutes away: from each departure until the car is home, or is next on the move."""
    car, start, end = journeys.car, journeys.start_minute, journeys.end_minute
    first, last = np.diff(car, prepend=-1) != 0, np.diff(car, append=-1) != 0
    # Spans that join overlap by a minute, so that the moment between them is not taken as spent at home.
    next_start = np.where(last, _WEEK_MINUTES, np.roll(start, -1)) + 1
    until = np.where(journeys.to_home, end, np.maximum(end, next_start))
    return car, np.where(first & ~journeys.from_home, -1, start), until
