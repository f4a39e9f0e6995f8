"""What will happen on one feeder, laid out for the compiled model. No policy is shown it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from flexdata.core.clock import Clock
from flexdata.core.compiling import Records
from flexdata.core.days import Bools, Days, Floats
from flexdata.core.errors import FlexdataError
from flexdata.learn.household import car, heating, loads
from flexdata.learn.household.records import CONDITIONS, STARTS, STEP, TARIFF, FeederTerms
from flexdata.learn.household.step import daily_conditions
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.scenario.settings import PHASES, Costs, HomeType

NO_TERMS = FeederTerms(math.inf, 0.0, 0.0, False)


@dataclass(frozen=True, eq=False)
class Episode:
    """Whole days from a midnight, with no reset between them. On the street this is called a run.

    `homes` holds HOME rows, `conditions` (steps, homes) CONDITIONS rows, and `tariff` a TARIFF row a step.
    """

    scenario: Scenario
    homes: Records
    conditions: Records
    tariff: Records
    outdoor_c: Floats
    sun_w_per_m2: Floats
    terms: FeederTerms = NO_TERMS

    def __len__(self) -> int:
        return len(self.conditions)

    @property
    def clock(self) -> Clock:
        return self.scenario.clock

    def blank_steps(self) -> Records:
        """STEP rows to simulate into. Row 0 is the starting state, and step `t` fills row `t + 1`."""
        return starting_steps(self.homes, len(self))

    def weighting_overload(self, weight: float) -> "Episode":
        """The same, with overload at so many times its price."""
        price_gbp = weight * self.terms.overload_gbp_per_kwh
        return replace(self, terms=self.terms._replace(overload_gbp_per_kwh=price_gbp))

    def only(self, homes: slice) -> "Episode":
        return replace(
            self, homes=self.homes[homes], conditions=np.ascontiguousarray(self.conditions[:, homes])
        )


def starting_steps(homes: Records, steps: int) -> Records:
    rows = np.zeros((steps + 1, len(homes)), dtype=STEP)
    first = rows[0]
    for name, start in STARTS.items():
        first[name] = homes[start]
    return rows


def episodes(scenario: Scenario, homes: Records, days: Days, lengths: list[int]) -> Iterator[Episode]:
    """Cut one feeder's days into episodes of these numbers of days."""
    for last, length in zip(np.cumsum(lengths), lengths, strict=True):
        yield make_episode(scenario, homes, days.cut(days=slice(last - length, last)))


def make_episode(scenario: Scenario, homes: Records, days: Days) -> Episode:
    """`days` and `homes` must have the scenario's step."""
    if days.clock != scenario.clock:
        raise ValueError(f"The days have steps of {days.step_minutes} minutes, unlike the scenario.")
    parked = days.ev_at_home & (days.ev_kwh <= 0)
    episode = foresee_episode(scenario, homes, days.ev_kwh.T, parked.T, days.outdoor_c, days.sun_w_per_m2)
    enter_loads(homes, episode.conditions, 0, days.load_kwh.T, days.pv_kwh.T)
    tariff = tariff_of(scenario.costs, days)
    return replace(episode, tariff=tariff, terms=_terms(scenario, len(homes), tariff))


def foresee_episode(
    scenario: Scenario,
    homes: Records,
    ev_kwh: Floats,
    at_home: Bools | Floats,
    outdoor_c: Floats,
    sun_w_per_m2: Floats | None = None,
) -> Episode:
    """An episode with its (steps, homes) trips and its weather, but no loads, PV or prices as yet."""
    sun_w_per_m2 = np.zeros_like(outdoor_c) if sun_w_per_m2 is None else sun_w_per_m2
    conditions = conditions_in(scenario, homes, 0, outdoor_c, sun_w_per_m2)
    conditions["trip_kwh"], conditions["at_home"] = ev_kwh * homes["has_car"], at_home * homes["has_car"]
    if not scenario.on_street:
        car.foresee_trips(homes, conditions)
    heating.foresee_ceiling(homes, conditions, starting_steps(homes, 0)[0])
    return Episode(scenario, homes, conditions, np.zeros(len(outdoor_c), TARIFF), outdoor_c, sun_w_per_m2)


def conditions_in(
    scenario: Scenario, homes: Records, first: int, outdoor_c: Floats, sun_w_per_m2: Floats
) -> Records:
    """CONDITIONS rows as far as the clock and the weather set them, from step `first` after a midnight."""
    clock, on_street = scenario.clock, scenario.on_street
    times = np.arange(first, first + len(outdoor_c)) % clock.steps_per_day
    by_type = np.empty((len(times), len(scenario.home_types), 2), dtype=CONDITIONS)
    for index, kind in enumerate(scenario.home_types):
        by_type[:, index] = _daily_conditions(kind, clock, on_street)[times]
        for name, values in heating.weather_conditions(
            kind, clock, on_street, outdoor_c, sun_w_per_m2
        ).items():
            by_type[name][:, index] = values[:, None]
    rows: Records = by_type.reshape(len(times), -1).take(2 * homes["type_index"] + homes["has_car"], axis=1)
    return rows


def enter_loads(homes: Records, conditions: Records, first: int, load_kwh: Floats, pv_kwh: Floats) -> None:
    """Enter the (steps, homes) load and PV from step `first` on. Nothing may wait past the last row."""
    last = first + len(load_kwh)
    conditions["load_kwh"][first:last], conditions["pv_kwh"][first:last] = load_kwh, pv_kwh * homes["has_pv"]
    loads.limit_backlog(homes, conditions, first, min(last, len(conditions) - 1))


def tariff_of(costs: Costs, days: Days) -> Records:
    return make_tariff(
        costs, days.clock, days.price_p_per_kwh, days.carbon_g_per_kwh, days.export_price_p_per_kwh
    )


def make_tariff(
    costs: Costs,
    clock: Clock,
    price_p_per_kwh: Floats,
    carbon_g_per_kwh: Floats,
    export_price_p_per_kwh: Floats | None,
) -> Records:
    """A TARIFF row for each step."""
    price = price_p_per_kwh / 100 * costs.price_scale
    if not costs.use_export_prices:
        export_gap = np.maximum(price - costs.export_price_share * price, 0)
    elif export_price_p_per_kwh is None:
        raise FlexdataError(
            "The scenario sets costs.use_export_prices, but these days lack an export_price_p_per_kwh for "
            "some hour. Ingest export prices with `flexdata ingest grid`, or add that column to the day file."
        )
    else:
        export_gap = price - export_price_p_per_kwh / 100 * costs.price_scale
    tariff = np.empty(len(price), dtype=TARIFF)
    tariff["price_gbp_per_kwh"], tariff["export_gap_gbp_per_kwh"] = price, export_gap
    tariff["grid_gbp_per_kwh"] = price + costs.carbon_gbp_per_tonne * 1e-6 * carbon_g_per_kwh
    # Losses are not paid for when the grid cost is negative, nor is a gain on exports: the cost stays convex.
    tariff["loss_per_kwh"] = costs.loss_per_kw / clock.step_h * (tariff["grid_gbp_per_kwh"] > 0)
    tariff["export_gbp_per_kwh"] = costs.export_charge_gbp_per_kwh + np.maximum(export_gap, 0)
    return tariff


def _terms(scenario: Scenario, homes: int, tariff: Records) -> FeederTerms:
    if not scenario.on_street:
        return NO_TERMS
    clock, network = scenario.clock, scenario.network
    return FeederTerms(
        network.phase_kw_per_home * clock.step_h * math.ceil(homes / PHASES),
        scenario.costs.overload_gbp_per_kwh,
        float(tariff["grid_gbp_per_kwh"].reshape(-1, clock.steps_per_day).min(axis=1).mean()),
        network.dimming,
    )


@cache
def _daily_conditions(kind: HomeType, clock: Clock, on_street: bool) -> Records:
    """(steps of a day, 2): for a home without a car, and for one with."""
    day = np.zeros((clock.steps_per_day, 2), dtype=CONDITIONS)
    for has_car in (0, 1):
        for name, values in daily_conditions(kind, clock, bool(has_car), on_street).items():
            day[name][:, has_car] = values
    return day
