"""How much of the optimum's saving is left to a street whose homes do not know their cars' trips.

Each car is charged by a dynamic programme that knows every price of the run, and meets no cable and no
losses. What it pays beyond the same programme told the trips is taken off the optimum's saving. So all else
that a real home lacks is counted as free. It shares no code with `plan`, whose result it is held against.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.harness import Figure
from benchmarks.learn.inputs import fitted_warehouse
from flexdata.core.days import Bools, Floats, Ints
from flexdata.learn import load_scenario
from flexdata.learn.control.references import reference_steps
from flexdata.learn.experiments.learning_loop import evaluation_schedule
from flexdata.learn.household.costs import cost_gbp
from flexdata.learn.household.episode import Episode
from flexdata.learn.inputs.generated import read_inputs
from flexdata.warehouse.connection import reading

_HOMES, _HISTORY_DAYS = range(30), 365
_LEVEL_KWH, _LONGEST_TRIP_LEVELS = 0.25, 400


@dataclass(frozen=True)
class Driver:
    """The chances of leaving and of arriving before each step of the day, and of a trip of so many levels."""

    leaving: Floats
    arriving: Floats
    trips: Floats

    @classmethod
    def of(cls, trip_kwh: Floats, plugged: Bools, steps_per_day: int) -> "Driver":
        """From one car's history, which starts at a midnight."""
        times, before, after = np.arange(1, len(plugged)) % steps_per_day, plugged[:-1], plugged[1:]

        def chance(happened: Bools, could: Bools) -> Floats:
            return np.bincount(times, happened & could) / np.maximum(np.bincount(times, could), 1)

        used_kwh = np.diff(trip_kwh.cumsum()[plugged])[np.diff(np.flatnonzero(plugged)) > 1]
        trips = np.bincount(_levels(used_kwh).clip(0, _LONGEST_TRIP_LEVELS), minlength=1)
        return cls(chance(~after, before), chance(after, ~before), trips / max(trips.sum(), 1))


class Car:
    """One car through one run. A level counts from the least that the car may hold."""

    def __init__(self, episode: Episode, h: int) -> None:
        home, self._rows = episode.homes[h], episode.conditions[:, h]
        self._levels = np.arange(_levels(home["car_capacity_kwh"] - home["car_min_kwh"]) + 1)
        self._start, self._rate = (
            _levels(home["car_start_kwh"] - home["car_min_kwh"]),
            _levels(home["car_max_charge_kwh"]),
        )
        self._used = np.diff(_levels(self._rows["trip_kwh"].cumsum()), prepend=0)
        price_gbp = episode.tariff["grid_gbp_per_kwh"] / home["car_efficiency"] + home["car_wear_gbp_per_kwh"]
        self._buy_gbp, self._away_gbp = _LEVEL_KWH * price_gbp, _LEVEL_KWH * home["away_gbp_per_kwh"]
        lacking_kwh = self._rows["ready_kwh"][:, None] - home["car_min_kwh"] - _LEVEL_KWH * self._levels
        self._unready_gbp = home["unready_gbp_per_kwh"] * np.maximum(lacking_kwh, 0)
        self._stock_gbp = episode.terms.stock_gbp_per_kwh * _LEVEL_KWH * (self._start - self._levels)

    def foreseeing_gbp(self) -> float:
        """The least cost, knowing the trips."""
        later_gbp = self._stock_gbp
        for t in reversed(range(len(self._rows))):
            if self._rows["at_home"][t]:
                later_gbp, _ = self._charge(t, later_gbp)
            else:
                later_gbp = self._drive(self._used[t], later_gbp)
        return float(later_gbp[self._start])

    def unknowing_gbp(self, driver: Driver, *, knows_the_end: bool) -> float:
        """The cost of the best rule for such a driver. Not knowing the end, it expects the prices again."""
        steps, day = len(self._rows), len(driver.leaving)
        plugged_gbp = away_gbp = self._stock_gbp  # away, once the trip is paid for
        aims = np.empty((steps, len(self._levels)), np.int64)
        for t in reversed(range(steps if knows_the_end else 2 * steps)):
            leaving, arriving = driver.leaving[(t + 1) % day], driver.arriving[(t + 1) % day]
            if knows_the_end and t == steps - 1:
                leaving = 0
            gone_gbp = driver.trips @ self._drive(np.arange(len(driver.trips))[:, None], away_gbp)
            away_gbp = away_gbp + arriving * (plugged_gbp - away_gbp)
            plugged_gbp, aims[t % steps] = self._charge(
                t % steps, plugged_gbp + leaving * (gone_gbp - plugged_gbp)
            )
        return self._follow(aims)

    def _charge(self, t: int, later_gbp: Floats) -> tuple[Floats, Ints]:
        """From each level, the least cost of a step on the charger, and the level that it ends at."""
        ends_gbp = np.append(later_gbp + self._unready_gbp[t], np.full(self._rate, np.inf))
        choices_gbp = sliding_window_view(ends_gbp, self._rate + 1) + self._buy_gbp[t] * np.arange(
            self._rate + 1
        )
        return choices_gbp.min(axis=1), self._levels + choices_gbp.argmin(axis=1)

    def _drive(self, used: Ints, later_gbp: Floats) -> Floats:
        left = self._levels - used
        return later_gbp[np.maximum(left, 0)] + self._away_gbp * np.maximum(-left, 0)

    def _follow(self, aims: Ints) -> float:
        level, total_gbp = self._start, 0.0
        for t, used in enumerate(self._used):
            if self._rows["at_home"][t]:
                total_gbp += (
                    self._buy_gbp[t] * (aims[t, level] - level) + self._unready_gbp[t, aims[t, level]]
                )
                level = aims[t, level]
            else:
                total_gbp += self._away_gbp * max(used - level, 0)
                level = max(level - used, 0)
        return float(total_gbp + self._stock_gbp[level])


def run(folder: Path) -> Iterator[Figure]:
    scenario = load_scenario("uk-street")
    with reading(fitted_warehouse(folder)) as con:
        held_out = read_inputs(con, scenario, None, None).held_out(0)
    schedule, history = evaluation_schedule(scenario, held_out), held_out.days(_HOMES, _HISTORY_DAYS)
    plugged = history.ev_at_home & (history.ev_kwh <= 0)
    drivers = [
        Driver.of(*car, scenario.clock.steps_per_day) for car in zip(history.ev_kwh, plugged, strict=True)
    ]

    saving_gbp, lost_gbp = 0.0, {True: 0.0, False: 0.0}
    for episode in list(schedule.episodes(scenario, _HOMES))[-schedule.scored :]:
        steps = reference_steps(("plug-in", "optimal"), episode)
        saving_gbp += cost_gbp(episode, steps["plug-in"]) - cost_gbp(episode, steps["optimal"])
        for h, driver in enumerate(drivers):
            car = Car(episode, h)
            least_gbp = car.foreseeing_gbp()
            for known in lost_gbp:
                lost_gbp[known] += car.unknowing_gbp(driver, knows_the_end=known) - least_gbp
    for known, what in ((True, "trips"), (False, "trips or the run's end")):
        detail = f"{lost_gbp[known]:.0f} of {saving_gbp:.0f} GBP lost"
        yield Figure(
            f"share of optimum left without knowing {what}", 1 - lost_gbp[known] / saving_gbp, detail
        )


def _levels(kwh: Floats) -> Ints:
    return np.rint(kwh / _LEVEL_KWH).astype(np.int64)
