"""What a real home says that it sees, checked and laid out on the model's steps."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, time, timedelta
from difflib import get_close_matches
from numbers import Real
from typing import Any, cast
from zoneinfo import ZoneInfo

import numpy as np

from flexdata.core.clock import MINUTES_PER_HOUR, Clock
from flexdata.core.days import INPUT_RANGES, Floats
from flexdata.core.errors import FlexdataError, require_range

UK = ZoneInfo("Europe/London")
# A point of a forecast stands for the time until the next one, but no longer than this.
HOLDS_S = 3 * 3600
_YEARS = range(1971, 2200)
_KEYS = (
    *("time", "load_kw", "pv_kw", "car_plugged_in", "prices", "export_prices", "carbon", "weather"),
    *("car_level_kwh", "store_level_kwh", "air_c", "sun_w_per_m2", "ready_by"),
    *("price_unit", "car_min_kw", "import_limit_kw"),
)
_PENCE_PER_UNIT = {"pence": 1.0, "p": 1.0, "pounds": 100.0, "gbp": 100.0, "£": 100.0}
_POUNDS_BELOW = 1.5


def stray_keys(given: Mapping[str, Any]) -> list[str]:
    """A notice for each key that means nothing here, as a misspelt measurement would go unnoticed."""
    guesses = {key: get_close_matches(str(key), _KEYS, n=1) for key in given if key not in _KEYS}
    return [
        f"The key '{key}' is ignored." + (f" Did you mean '{close[0]}'?" if close else "")
        for key, close in guesses.items()
    ]


def required(given: Mapping[str, Any], name: str) -> Any:
    """The value of a key that must be there, and not null."""
    if given.get(name) is None:
        raise FlexdataError(f"{name} is missing.")
    return given[name]


def moment(given: Mapping[str, Any], name: str) -> datetime:
    """A timestamp in UTC. One without an offset is on the UK clock."""
    value = required(given, name)
    try:
        parsed = value if isinstance(value, datetime) else datetime.fromisoformat(str(value))
        return (parsed if parsed.tzinfo else parsed.replace(tzinfo=UK)).astimezone(UTC)
    except (ValueError, OverflowError) as error:
        raise FlexdataError(f"{name} must be a time such as 2024-03-30T18:10:00Z, not {value!r}.") from error


def number(given: Mapping[str, Any], name: str, least: float, most: float) -> float:
    """A number that must be given, within its range."""
    value = required(given, name)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise FlexdataError(f"{name} must be a number, not {value!r}.")
    require_range(name, cast(float, value), least, most)  # a huge whole number has no float
    return float(value)


def optional_number(given: Mapping[str, Any], name: str, least: float, most: float) -> float | None:
    """The same, or None if the key is absent or null."""
    return None if given.get(name) is None else number(given, name, least, most)


def stated_pence_per_unit(given: Mapping[str, Any]) -> float | None:
    """The pence in one `price_unit`, or None if none is stated."""
    if (unit := given.get("price_unit")) is None:
        return None
    if (pence := _PENCE_PER_UNIT.get(str(unit).lower().removesuffix("/kwh"))) is None:
        raise FlexdataError(f'price_unit must be "pence" or "pounds", for a kWh, not {unit!r}.')
    return pence


def look_like_pounds(prices: Floats) -> bool:
    """Whether prices for a kWh are all so small that they are probably in pounds. NaN is passed over."""
    return bool(0 < np.abs(np.nan_to_num(prices)).max(initial=0) < _POUNDS_BELOW)


def step_starts(now: datetime, clock: Clock, steps: int) -> tuple[int, Floats]:
    """The present step of the UK day, and the start in seconds since 1970 of `steps` steps from midnight.

    Earlier steps go by the clock and later ones by the time that passes, so a day may have 23 or 25 hours.
    """
    if now.year not in _YEARS:
        raise FlexdataError(f"time is in the year {now.year}. Check the home's clock.")
    local, step_s = now.astimezone(UK), 60 * clock.step_minutes
    present = (local.hour * MINUTES_PER_HOUR + local.minute) // clock.step_minutes
    starts = (now.timestamp() // step_s + np.arange(steps) - present) * step_s
    midnight = datetime.combine(local.date(), time(), UK)
    starts[:present] = [(midnight + timedelta(seconds=step * step_s)).timestamp() for step in range(present)]
    return present, starts


def prices_at(given: Mapping[str, Any], name: str, starts: Floats, clock: Clock) -> Floats:
    """Each step's mean price in the unit of its rows, or NaN where they do not reach."""
    total, covered = np.zeros((2, len(starts)))
    rows = _rows(given, name)
    # Some tariffs list each price twice, and direct debit is the usual way to pay.
    for row in [row for row in rows if row.get("payment_method") != "NON_DIRECT_DEBIT"] or rows:
        first, last = ("start", "end") if row.get("valid_from") is None else ("valid_from", "valid_to")
        if row.get(first) is None or row.get("value_inc_vat") is None:
            missing = "valid_from (or start)" if row.get(first) is None else "value_inc_vat"
            raise FlexdataError(f"{missing} is missing from a row of {name}.")
        last_s = np.inf if row.get(last) is None else moment(row, last).timestamp()
        ends = np.minimum(starts + 60 * clock.step_minutes, last_s)
        overlap_s = np.maximum(ends - np.maximum(starts, moment(row, first).timestamp()), 0)
        # As a share, so that a price for the whole step comes through to the last bit.
        share = overlap_s / (60 * clock.step_minutes)
        total += share * number(row, "value_inc_vat", *INPUT_RANGES["price_p_per_kwh"])
        covered += share
    means: Floats = np.divide(total, covered, out=np.full(len(starts), np.nan), where=covered > 0)
    return means


def series_at(
    given: Mapping[str, Any], name: str, field: str, starts: Floats, clock: Clock, reach_back_s: float = 0
) -> Floats:
    """The value of `field` in force in each step, or NaN. The first also holds `reach_back_s` earlier."""
    rows = [row for row in _rows(given, name) if row.get(field) is not None]
    if any(row.get("time") is None for row in rows):
        raise FlexdataError(f"time is missing from a row of {name}.")
    points = sorted(
        (moment(row, "time").timestamp(), number(row, field, *INPUT_RANGES[field])) for row in rows
    )
    if not points:
        return np.full(len(starts), np.nan)
    times, values = np.array(points).T
    ends = np.append(np.minimum(times[1:], times[:-1] + HOLDS_S), times[-1] + _last_span_s(times))
    index = np.searchsorted(times, starts, side="right") - 1
    index[(index < 0) & (times[0] - reach_back_s < starts + 60 * clock.step_minutes)] = 0
    return np.where((index >= 0) & (starts < ends[index]), values[index], np.nan)


def _last_span_s(times: Floats) -> float:
    return float(min(times[-1] - times[-2], HOLDS_S) if len(times) > 1 else HOLDS_S)


def _rows(given: Mapping[str, Any], name: str) -> Sequence[Mapping[str, Any]]:
    """A whole page of the Octopus API has its rows under `results`."""
    rows = given.get(name) or []
    rows = rows.get("results") if isinstance(rows, Mapping) else rows
    if not isinstance(rows, list | tuple) or not all(isinstance(row, Mapping) for row in rows):
        raise FlexdataError(f"{name} must be a list of objects.")
    return rows
