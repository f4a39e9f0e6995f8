"""A home's one memory: running means of its own past, and the forecasts that it makes from them."""

from dataclasses import dataclass, field

import numpy as np

from flexdata.core.clock import Clock
from flexdata.core.compiling import Records
from flexdata.core.days import Floats

_MEMORY_DAYS = 14
# Until it has seen better, a home expects a car that is plugged in half the time and drives 8 kWh a day.
_PRIOR_PLUGGED_SHARE, _PRIOR_AWAY_H, _PRIOR_DRIVEN_KWH = 0.5, 12.0, 8.0
_PRIOR_LOAD_KW = 0.4
# The time constant with which a car's being plugged in now gives way to its mean for the time of day.
_PERSISTENCE_H = 6.0


@dataclass(eq=False)
class OnlineForecaster:
    """The last axis of every array is the home. A memory file stores the fields under these names.

    A car is seen only while it is plugged in, so what it used is learned when it comes back.

    Attributes:
        days_seen: By step of the day, like the next four: how many days the means rest on, up to 14.
        load_kwh: The running mean of the load. So are `pv_kwh` and `at_home` of theirs.
        latest_load_kwh: The load when this step last came round.
        left_kwh: The car's level when it was last seen.
        away_h: The time since then.
        driven_kwh: All that it has used on the road, in `driven_h` hours away.
        notes: Whatever else a policy keeps from step to step. See `note`.
    """

    days_seen: Floats
    load_kwh: Floats
    pv_kwh: Floats
    at_home: Floats
    latest_load_kwh: Floats
    left_kwh: Floats
    away_h: Floats
    driven_kwh: Floats
    driven_h: Floats
    notes: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def blank(cls, homes: Records, clock: Clock) -> "OnlineForecaster":
        """That of homes which have seen nothing yet."""
        day, each = (clock.steps_per_day, len(homes)), len(homes)
        return cls(
            days_seen=np.zeros(day),
            load_kwh=np.full(day, _PRIOR_LOAD_KW * clock.step_h),
            pv_kwh=np.zeros(day),
            at_home=np.full(day, _PRIOR_PLUGGED_SHARE),
            latest_load_kwh=np.zeros(day),
            left_kwh=homes["car_start_kwh"].copy(),
            away_h=np.zeros(each),
            driven_kwh=np.full(each, _PRIOR_DRIVEN_KWH),
            driven_h=np.full(each, _PRIOR_AWAY_H),
        )

    def note(self, name: str, shape: tuple[int, ...] = (), initial: float | Floats = 0.0) -> Floats:
        """A policy's own (*shape, homes) array, to change in place.

        It starts from `initial` in a new home, and in one that has so far run another policy.
        """
        whole = (*shape, len(self.away_h))
        if name not in self.notes or self.notes[name].shape != whole:
            self.notes[name] = np.full(whole, initial, dtype=np.float64)
        return self.notes[name]

    def observe(self, clock: Clock, time: int, present: Records, state: Records) -> None:
        """Take in the CONDITIONS and the starting STATE of the step at `time` of the day."""
        seen = self.days_seen[time] = np.minimum(self.days_seen[time] + 1, _MEMORY_DAYS)
        self.latest_load_kwh[time] = present["load_kwh"]
        self.load_kwh[time] += (present["load_kwh"] - self.load_kwh[time]) / seen
        self.pv_kwh[time] += (present["pv_kwh"] - self.pv_kwh[time]) / seen
        self.at_home[time] += (present["at_home"] - self.at_home[time]) / (seen + 1)

        plugged = present["at_home"] > 0
        back = plugged & (self.away_h > 0)
        self.driven_kwh += np.where(back, np.maximum(self.left_kwh - state["level_kwh"], 0), 0)
        self.driven_h += np.where(back, self.away_h, 0)
        self.left_kwh = np.where(plugged | (self.away_h == 0), state["level_kwh"], self.left_kwh)
        self.away_h = np.where(plugged, 0.0, self.away_h + clock.step_h)

    @property
    def driving_kw(self) -> Floats:
        """The mean rate at which the car uses energy while it is not plugged in."""
        return self.driven_kwh / self.driven_h

    def likely_level_kwh(self, homes: Records) -> Floats:
        """The car's level as last seen, less what it has probably used since."""
        level_kwh: Floats = np.maximum(self.left_kwh - self.driving_kw * self.away_h, homes["car_min_kwh"])
        return level_kwh

    def last_days_load_kwh(self, time: int) -> Floats:
        """(steps of a day, homes) loads, oldest first, up to and including the step at `time` of the day."""
        return self.latest_load_kwh[np.arange(time + 1 - len(self.days_seen), time + 1)]

    def forecast(self, clock: Clock, time: int, present: Records, steps: int) -> dict[str, Floats]:
        """(steps, homes) `load_kwh`, `pv_kwh`, `at_home` and `trip_kwh`, from the present step on."""
        ahead = np.arange(steps)
        times, lasting = (time + ahead) % clock.steps_per_day, np.exp(-ahead * clock.step_h / _PERSISTENCE_H)
        at_home = self.at_home[times] + lasting[:, None] * (present["at_home"] - self.at_home[times])
        expected = {"load_kwh": self.load_kwh[times], "pv_kwh": self.pv_kwh[times], "at_home": at_home}
        for name, values in expected.items():
            values[0] = present[name]
        return expected | {"trip_kwh": (1 - at_home) * self.driving_kw * clock.step_h}
