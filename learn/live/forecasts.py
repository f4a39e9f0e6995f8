"""The prices and weather that a real home has in view, with what it remembers in place of any gaps."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from flexdata.core.clock import Clock
from flexdata.core.compiling import Records
from flexdata.core.days import INPUT_RANGES, Floats
from flexdata.learn.control.knowledge import published_steps
from flexdata.learn.household.episode import make_tariff
from flexdata.learn.live.plausibility import ReadingScreen
from flexdata.learn.live.sightings import (
    HOLDS_S,
    look_like_pounds,
    optional_number,
    prices_at,
    series_at,
    stated_pence_per_unit,
)
from flexdata.learn.scenario.presets import Scenario


class PricesInView(NamedTuple):
    """`tariff` holds TARIFF rows from midnight. `known` is whether the present price was given.

    `unit_in_doubt` is whether the prices may have been read a hundred times too high or too low.
    """

    tariff: Records
    known: bool
    unit_in_doubt: bool
    notices: list[str]


class WeatherInView(NamedTuple):
    """From the present step on. `known` is whether it is a forecast, and not just a memory."""

    outdoor_c: Floats
    sun_w_per_m2: Floats
    known: bool


def prices_in_view(
    now: Mapping[str, Any], scenario: Scenario, time: int, starts: Floats, latest: dict[str, Floats]
) -> PricesInView:
    """A gap takes the last value at its time of day. Today's values are kept in `latest` for that."""
    clock, day = scenario.clock, scenario.clock.steps_per_day
    series = {name: prices_at(now, name, starts, clock) for name in ("prices", "export_prices")}
    notices = _convert_to_pence(series, stated_pence_per_unit(now), latest["prices"])
    unit_in_doubt = bool(notices)
    series["carbon"] = series_at(now, "carbon", "carbon_g_per_kwh", starts, clock)
    known = ~np.isnan(series["prices"])
    steps = published_steps(time, clock) if known[day : 2 * day].any() else day
    if known[time] and known[time:day].sum() < (day - time) / 2:
        notices.append("The prices soon run out, so the latest ones at the same times stand in.")
    if scenario.costs.use_export_prices and np.isnan(series["export_prices"][time]):
        notices.append("There are no export_prices for now, so the latest ones stand in, or else 0.")
    for name, values in series.items():
        # Not tomorrow's: a home that is told only of prices to come still needs the whole of today's.
        latest[name] = np.where(np.isnan(values[:day]), latest[name], values[:day])
        series[name] = np.where(np.isnan(values[:steps]), np.resize(latest[name], steps), values[:steps])
    price, export_price, carbon = series.values()
    tariff = make_tariff(scenario.costs, clock, price, carbon, export_price)
    return PricesInView(tariff, bool(known[time]), unit_in_doubt, notices)


def _convert_to_pence(series: dict[str, Floats], stated_pence: float | None, latest_p: Floats) -> list[str]:
    """Scale `prices` and `export_prices` in place. Returns a notice if their unit is in doubt."""
    prices, exports = series["prices"], series["export_prices"]
    if stated_pence is not None:
        too_dear = stated_pence > 1 and np.nan_to_num(prices).any() and not look_like_pounds(prices)
        prices *= stated_pence
        exports *= stated_pence
        return ["These prices look like pence, but price_unit says pounds."] if too_dear else []
    # The cheap end of a list that was in pence a step ago is still in pence.
    today = prices[: len(latest_p)]
    given = ~np.isnan(today)
    seen_in_pence = today[given].any() and np.array_equal(today[given], latest_p[given])
    if seen_in_pence or not look_like_pounds(prices):
        return []
    # Pounds taken as pence would make all power look free. The other mistake only forgoes a bargain.
    prices *= 100
    if look_like_pounds(exports):
        exports *= 100
    return ['These prices look like pounds, and are taken as pounds. Give price_unit as "pounds" or "pence".']


def weather_in_view(
    now: Mapping[str, Any], clock: Clock, time: int, starts: Floats, latest_c: Floats, screen: ReadingScreen
) -> WeatherInView:
    """Up to the forecast's first gap, which is noted in `latest_c`. With no forecast, it is `latest_c`."""
    # Most services begin their forecast at the next full hour.
    outdoor_c, sun = (
        series_at(now, "weather", field, starts[time:], clock, reach_back_s=HOLDS_S)
        for field in ("outdoor_c", "sun_w_per_m2")
    )
    sun = np.nan_to_num(sun)
    if (measured := optional_number(now, "sun_w_per_m2", *INPUT_RANGES["sun_w_per_m2"])) is not None:
        sun[0] = screen.sun_w_per_m2(measured, sun[0])
    known, remembered_c = int(np.append(np.isnan(outdoor_c), True).argmax()), np.roll(latest_c, -time)
    outdoor_c = screen.outdoor_c(outdoor_c[:known], remembered_c)
    today = np.arange(min(known, len(latest_c)))
    latest_c[(time + today) % len(latest_c)] = outdoor_c[today]
    outdoor_c = outdoor_c if known else remembered_c
    return WeatherInView(outdoor_c, sun[: len(outdoor_c)], known > 0)
