"""`decide`: a street policy at work in a real home, one step at a time."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from flexdata.core.compiling import Record, Records
from flexdata.core.days import Floats
from flexdata.core.errors import FlexdataError
from flexdata.core.files import PathLike
from flexdata.learn.control.outlook import Outlook, street_outlook
from flexdata.learn.household.episode import Episode, conditions_in
from flexdata.learn.household.heating import thermostat_kwh
from flexdata.learn.household.records import STATE, TARIFF
from flexdata.learn.household.simulation import Simulation
from flexdata.learn.live.deadline import CarDeadlines
from flexdata.learn.live.estimation import update_car, update_store, update_temperatures
from flexdata.learn.live.forecasts import prices_in_view, weather_in_view
from flexdata.learn.live.homes import describe_home, for_bill_alone
from flexdata.learn.live.limits import (
    CAR,
    CONSUMPTION,
    TOLERANCE_KWH,
    action_of,
    round_to_charger,
    step_within_limits,
)
from flexdata.learn.live.memory import Memory, read_memories, set_aside, write_memories
from flexdata.learn.live.plausibility import ReadingScreen
from flexdata.learn.live.sightings import moment, number, optional_number, required, step_starts, stray_keys
from flexdata.learn.strategies.policy import read_policy
from flexdata.learn.strategies.qlearning.table import ActionTable

_DAYS_IN_VIEW = 3
_MOST_KW = 1_000
# A load or PV above both this and the fuse was surely given in watts.
_ODD_KW = 90


@dataclass(frozen=True)
class Instruction:
    """What to do `until` the end of this step. Battery powers are at the battery, and charge is positive.

    `heating_kw` is electricity, and `air_target_c` the temperature that it should bring. `ahead` holds the
    later steps that the policy has in mind, if it plans, with the same keys for the time and the powers.
    `setpoint_c` is the least temperature that the occupants want in this step.
    """

    until: str
    car_kw: float
    store_kw: float
    heating_kw: float
    consumption_kw: float
    air_target_c: float
    ahead: tuple[dict[str, Any], ...]
    notices: tuple[str, ...]
    setpoint_c: float | None = None


class HomeController:
    """Runs a street policy in one home, by the code that `evaluate` scores. It touches no device.

    Args:
        policy: A file from `export_policy`, learned under a street scenario.
        memory: The home's own state and habits. It is created if absent, and replaced after each decision.
        home: The home's number in training, which gives its type, its devices and any table of its own.
        home_type: The name of a type of home, if it is another.
        bill_only: Serve the home's bill alone, with no regard for the street's cable or for carbon.
    """

    def __init__(
        self,
        policy: PathLike,
        memory: PathLike,
        *,
        home: int = 0,
        home_type: str | None = None,
        bill_only: bool = False,
    ) -> None:
        learned = read_policy(policy)
        if not learned.scenario.on_street:
            raise FlexdataError(
                f"{policy} was learned in the paper's model, which needs the car's trips in advance. "
                "Train one with --preset uk-street, or use the class Controller."
            )
        self._notices = []
        if bill_only:
            learned = for_bill_alone(learned)
            if isinstance(learned.method, ActionTable):
                self._notices.append("A Q-learning table keeps the care for the cable that it learned.")
        self._scenario, self._clock, self._file = learned.scenario, learned.scenario.clock, Path(memory)
        self._homes = describe_home(learned.scenario, learned.homes, home, home_type, [None] * 4)
        self._act = learned.method.start(learned.scenario, self._homes)
        self._step_s = 60 * self._clock.step_minutes

    def decide(self, now: Mapping[str, Any]) -> Instruction:
        """Decide the step that `now["time"]` falls in. Asking again within a step replaces its decision.

        Args:
            now: What the home sees, with the keys that `flexdata decide` reads. Powers are in kW.

        Returns:
            The powers for the rest of the step, in kW.
        """
        if not isinstance(now, Mapping):
            raise FlexdataError("What the home sees must be one JSON object.")
        clock, asked, notices = self._clock, moment(now, "time"), self._notices + stray_keys(now)
        time, starts = step_starts(asked, clock, _DAYS_IN_VIEW * clock.steps_per_day)
        home, end_s, blank = self._homes[0], starts[time] + self._step_s, Memory.blank(self._homes, clock)
        memories = read_memories(self._file, blank)
        before, last = _as_at(starts[time], memories or [blank]), (memories or [blank])[-1]
        memory, missed = deepcopy(before), self._missed_steps(before, starts[time])
        earlier = last.readings.accepted if last.start_s == end_s else {}
        screen = ReadingScreen(
            home, memory.readings, earlier, time // clock.steps_per_hour, missed * clock.step_h
        )

        seen, overload_kwh = self._seen(now, memory, time, screen)
        plugged = bool(seen["at_home"][0])
        least_car_kwh, most_import_kwh = self._outside_limits_kwh(now)
        prices = prices_in_view(now, self._scenario, time, starts, memory.latest)
        weather = weather_in_view(now, clock, time, starts, memory.latest["outdoor_c"], screen)
        self._catch_up(memory, time, missed, weather.outdoor_c[0])
        notices += prices.notices
        notices += update_car(
            memory, home, now, screen, plugged=plugged, missed_times=range(time - missed, time)
        )
        update_store(memory, home, now, screen)
        update_temperatures(memory, now, screen)
        notices += screen.notices
        if now.get("ready_by") is not None:
            before.ready_by_s = memory.ready_by_s = moment(now, "ready_by").timestamp()

        outlook = street_outlook(
            self._scenario, self._homes, time, memory.state, seen, prices.tariff, weather[:2], memory.habits
        )
        if not prices.known or (home["heated"] and not weather.known):
            lacking = "weather forecast" if prices.known else "price"
            notices.append(
                f"There is no {lacking} for now, so the home is simply kept warm and the car ready."
            )
            wishes = _plain_wishes(outlook, max(home["ready_kwh"] - memory.state["level_kwh"][0], 0))
        else:
            wishes = self._act(outlook).copy()
        if overload_kwh:
            wishes = _plain_wishes(outlook, 0.0)
        if plugged:
            # In these cases the car gets other than the policy counts on, or the policy may be misled.
            check_usual = bool(
                least_car_kwh or most_import_kwh < np.inf or overload_kwh or prices.unit_in_doubt
            )
            deadlines = CarDeadlines(outlook, asked, memory.ready_by_s, least_car_kwh)
            notices += deadlines.enforce(wishes, check_usual=check_usual)
        wishes[:, 0, CAR] = round_to_charger(wishes[:, 0, CAR], least_car_kwh)

        done = self._carry_out(wishes[0, 0], outlook, least_car_kwh, most_import_kwh - overload_kwh)
        if done["import_kwh"] + overload_kwh > most_import_kwh + TOLERANCE_KWH:
            notices.append("The load that cannot wait is above import_limit_kw by itself.")
        for name in STATE.names or ():
            memory.state[name] = done[name]
        memory.start_s = end_s
        if memories is None:
            notices.append(
                f"The memory {self._file} is damaged or of another step, so the home starts afresh. "
                f"The old one is kept as {set_aside(self._file)}."
            )
        write_memories(self._file, [before, memory])
        chosen = [action_of(done), *wishes[1:, 0]]
        chosen[0][CONSUMPTION] += overload_kwh
        first, *ahead = (self._powers(memory.start_s + k * self._step_s, kwh) for k, kwh in enumerate(chosen))
        return Instruction(
            **first,
            air_target_c=float(done["air_c"]),
            ahead=tuple(ahead),
            notices=tuple(notices),
            setpoint_c=float(outlook.present["setpoint_c"][0]),
        )

    def _missed_steps(self, memory: Memory, start_s: float) -> int:
        """How many steps went undecided between the memory and `start_s`, up to three days of them."""
        missed = (start_s - memory.start_s) // self._step_s if memory.start_s else 0
        return int(np.clip(missed, 0, _DAYS_IN_VIEW * self._clock.steps_per_day))

    def _seen(
        self, now: Mapping[str, Any], memory: Memory, time: int, screen: ReadingScreen
    ) -> tuple[dict[str, Floats], float]:
        """The step's load, PV and whether the car is plugged in, and the kWh of any load beyond the fuse."""
        home, habits, step_h = self._homes[0], memory.habits, self._clock.step_h
        plugged = required(now, "car_plugged_in") if home["has_car"] else False
        if plugged not in (True, False):
            raise FlexdataError(f"car_plugged_in must be true or false, not {plugged!r}.")
        load_kw = self._power_kw(now, "load_kw")
        pv_kw = self._power_kw(now, "pv_kw") if home["has_pv"] else 0.0
        pv_kw = screen.pv_kw(pv_kw, habits.pv_kwh[time, 0] / step_h)
        load_kw, overload_kw = screen.load_kw(load_kw, pv_kw, habits.load_kwh[time, 0] / step_h)
        seen = {"load_kwh": load_kw * step_h, "pv_kwh": pv_kw * step_h, "at_home": float(plugged)}
        return {name: np.full(1, value) for name, value in seen.items()}, overload_kw * step_h

    def _power_kw(self, now: Mapping[str, Any], name: str) -> float:
        """A little below zero is a sensor's noise."""
        kw = max(number(now, name, -1, _MOST_KW), 0)
        if kw > max(self._homes["fuse_kwh"][0] / self._clock.step_h, _ODD_KW):
            raise FlexdataError(f"{name} is {now[name]}, far beyond the home's fuse. Give it in kW, not W.")
        return kw

    def _outside_limits_kwh(self, now: Mapping[str, Any]) -> tuple[float, float]:
        """The least that the charger can give in a step, and the most that the home may import."""
        home, step_h = self._homes[0], self._clock.step_h
        charger_kw = home["max_charge_kwh"] / step_h if home["has_car"] else _MOST_KW
        least_kw = optional_number(now, "car_min_kw", 0, charger_kw) or 0.0
        most_kw = optional_number(now, "import_limit_kw", 0, _MOST_KW)
        return least_kw * step_h, np.inf if most_kw is None else most_kw * step_h

    def _catch_up(self, memory: Memory, time: int, missed: int, outdoor_c: float) -> None:
        """Through missed steps, a thermostat is taken to have held the setpoint and served the load."""
        if missed:
            weather = np.full(missed, outdoor_c), np.zeros(missed)
            conditions = conditions_in(self._scenario, self._homes, time - missed, *weather)
            simulation = self._simulation(self._homes, conditions, memory.state)
            ended = simulation.follow_psi(np.zeros((missed, 1)))[-1]
            for name in ("mass_c", "air_c", "backlog_kwh"):
                memory.state[name] = ended[name]

    def _carry_out(
        self, wish: Floats, outlook: Outlook, least_car_kwh: float, most_import_kwh: float
    ) -> Record:
        """The STEP row that one step's wish leads to, within the home's hard limits and these two."""
        homes = self._homes.copy()
        if outlook.state["level_kwh"][0] < homes["ready_kwh"][0]:
            # The last top-up may be less than the charger's least. The car then stops by itself when full.
            homes["capacity_kwh"] = np.maximum(
                homes["capacity_kwh"], outlook.state["level_kwh"] + least_car_kwh
            )

        def simulate(action: Floats) -> Record:
            simulation = self._simulation(homes, outlook.present[None], outlook.state)
            return simulation.follow_wishes(action[None, None])[1, 0]

        return step_within_limits(
            simulate,
            wish,
            homes[0],
            thermostat_kwh=thermostat_kwh(homes, outlook.present, outlook.state, 0),
            least_car_kwh=least_car_kwh,
            most_import_kwh=most_import_kwh,
        )

    def _simulation(self, homes: Records, conditions: Records, state: Records) -> Simulation:
        unused = np.zeros(len(conditions))
        simulation = Simulation(
            Episode(self._scenario, homes, conditions, np.zeros(len(unused), TARIFF), unused, unused)
        )
        for name in STATE.names or ():
            simulation.steps[name][0] = state[name]
        return simulation

    def _powers(self, until_s: float, wish_kwh: Any) -> dict[str, Any]:
        names = ("car_kw", "store_kw", "consumption_kw", "heating_kw")
        powers = {name: float(kwh) / self._clock.step_h for name, kwh in zip(names, wish_kwh, strict=True)}
        return {"until": f"{datetime.fromtimestamp(until_s, UTC):%Y-%m-%dT%H:%M:%SZ}", **powers}


def _plain_wishes(outlook: Outlook, car_kwh: float) -> Floats:
    """Serve all the load, heat as a thermostat does, and rest the home battery."""
    return np.array(
        [[[car_kwh, 0, np.inf, thermostat_kwh(outlook.homes, outlook.present, outlook.state, 0)]]]
    )


def _as_at(start_s: float, memories: list[Memory]) -> Memory:
    """The file holds the last decision's start and its end, so that a step can be decided again."""
    return next((one for one in reversed(memories) if one.start_s <= start_s), memories[0])
