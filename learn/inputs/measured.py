"""A real home's readings, beside the prices and weather of their own dates."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from flexdata.core.clock import HOURLY, Clock
from flexdata.core.days import SHARED_SERIES, Bools, Floats, Ints
from flexdata.core.errors import FlexdataError
from flexdata.ingest.coverage import GRID_COLUMNS
from flexdata.ingest.grid.overlaps import files_in_force
from flexdata.learn.inputs.dates import Dates
from flexdata.learn.inputs.readings import choose_home, find_meters, on_uk_clock
from flexdata.warehouse.connection import Connection


@dataclass(frozen=True, eq=False)
class MeasuredHome:
    """The UK dates on which a home has a reading with a price, in the steps that really passed.

    Attributes:
        uk_steps: Each step's place on the UK clock, since 1970. A day has 23, 24 or 25 hours of them.
        series: By the names of `Days`, with NaN where nothing was measured. A load with no price is NaN too.
        synthetic: The names of the series that are synthetic.
        price_files: The paths of the files that gave the "price" and the "export" price of the billed steps.
    """

    home: str
    clock: Clock
    uk_steps: Ints
    series: dict[str, Floats]
    synthetic: frozenset[str]
    notices: tuple[str, ...]
    price_files: dict[str, tuple[str, ...]]

    @cached_property
    def days(self) -> Ints:
        """Since 1970."""
        return np.unique(self.uk_steps // self.clock.steps_per_day)

    @property
    def dates(self) -> Dates:
        return self.days.astype("datetime64[D]")

    def known_share(self, name: str) -> float:
        """The share of the steps that have a value of this series."""
        return float(np.isfinite(self.series[name]).mean())

    def gaps(self, name: str) -> str:
        """How many steps lack a value of this series and when, in words, or "" if none does."""
        lacking = self.uk_steps[np.isnan(self.series[name])] // self.clock.steps_per_day
        return _count_steps(lacking.astype("datetime64[D]"), self.clock) if len(lacking) else ""

    def energy(self, name: str, clock: Clock) -> Floats:
        """(days, steps) kWh in the model's equal days. A gap is 0, and a repeated hour holds both."""
        return self._summed(np.nan_to_num(self.series[name]), clock)

    def level(self, name: str, clock: Clock, otherwise: float) -> Floats:
        """(days, steps) means. A gap is bridged from the same time on the nearest days that have one."""
        values = self.series[name]
        totals, counts = self._summed(np.nan_to_num(values), clock), self._summed(np.isfinite(values), clock)
        means = np.full(totals.shape, totals.sum() / counts.sum() if counts.any() else otherwise)
        for step in np.flatnonzero(counts.any(axis=0)):
            known = counts[:, step] > 0
            means[:, step] = np.interp(self.days, self.days[known], totals[known, step] / counts[known, step])
        return means

    def _summed(self, values: Floats | Bools, clock: Clock) -> Floats:
        day, step = np.divmod(self.uk_steps, self.clock.steps_per_day)
        totals = np.zeros((len(self.days), clock.steps_per_day))
        place = np.searchsorted(self.days, day), step * self.clock.step_minutes // clock.step_minutes
        np.add.at(totals, place, values)
        return totals


def read_measured(con: Connection, home: str | None, start: date | None, end: date | None) -> MeasuredHome:
    """A home's record from `start` to `end`, both included. None stands for the only home, or no limit."""
    if start and end and start > end:
        raise FlexdataError(f"The window is reversed: --from {start} is after --to {end}.")
    home = choose_home(con, home)
    meters = find_meters(con, home)
    clock = meters["load"].clock
    stored = _read_grid(con, clock) | {"pv_kwh": (np.zeros(0, np.int64), np.zeros(0))}
    stored |= {f"{kind}_kwh": meter.read(con, clock) for kind, meter in meters.items()}
    read, priced = stored["load_kwh"][0], stored["price_p_per_kwh"][0]

    # A day to spare at each end, so that the first and last dates are whole.
    steps = np.arange(read[0] - 2 * clock.steps_per_day, read[-1] + 2 * clock.steps_per_day)
    uk_steps = on_uk_clock(steps, clock)
    dates = _dates_of(steps, clock)
    wanted = (dates >= np.datetime64(start or date.min)) & (dates <= np.datetime64(end or date.max))
    has_reading, has_price = np.isin(steps, read) & wanted, np.isin(steps, priced)
    if not (billed := has_reading & has_price).any():
        asked = "".join(f" {word} {limit}" for word, limit in (("from", start), ("to", end)) if limit)
        raise _nothing_to_bill(
            home, asked, dates[has_reading], _dates_of(read, clock), _dates_of(priced, clock)
        )

    kept = np.isin(dates, dates[billed])
    series = {name: _at(steps[kept], *found) for name, found in stored.items()}
    series["load_kwh"][~has_price[kept]] = np.nan
    synthetic = {f"{kind}_kwh" for kind, meter in meters.items() if meter.synthetic}
    synthetic |= _synthetic_grid_series(con, *(60 * clock.step_minutes * steps[kept][[0, -1]]))
    within = (dates >= dates[billed][0]) & (dates <= dates[billed][-1])
    gaps = {
        "Readings with no price are left out of every bill: {}.": dates[has_reading & ~has_price],
        "Where there is no reading, no bill counts any household load: {}.": dates[kept & ~has_reading],
    }
    notices = [text.format(_count_steps(when, clock)) for text, when in gaps.items() if len(when)]
    if len(skipped := np.unique(dates[within & ~kept])):
        notices.append(
            f"Days with no priced reading are skipped, and have no standing charge: "
            f"{len(skipped):,}, {_span(skipped)}."
        )
    starts_s = (60 * clock.step_minutes * steps[billed]).tolist()
    files = {name: files_in_force(con, name, starts_s, clock.step_minutes) for name in ("price", "export")}
    return MeasuredHome(home, clock, uk_steps[kept], series, frozenset(synthetic), tuple(notices), files)


def _count_steps(dates: Dates, clock: Clock) -> str:
    """Such as "3 half-hours, on 2023-01-05", from the date of each."""
    unit = "hour" if clock == HOURLY else "half-hour"
    return f"{len(dates):,} {unit}{'s' * (len(dates) > 1)}, {_span(dates)}"


def _span(dates: Dates) -> str:
    return f"on {dates[0]}" if dates[0] == dates[-1] else f"between {dates[0]} and {dates[-1]}"


def _dates_of(utc_steps: Ints, clock: Clock) -> Dates:
    return (on_uk_clock(utc_steps, clock) // clock.steps_per_day).astype("datetime64[D]")


def _read_grid(con: Connection, clock: Clock) -> dict[str, tuple[Ints, Floats]]:
    """For each series, the UTC steps since 1970 that have a value, and the values."""
    table = "grid_hours" if clock == HOURLY else "grid_half_hours"
    columns = ", ".join(f"coalesce({name}, 'NaN') AS {name}" for name in SHARED_SERIES)
    step = f"epoch(time_utc)::BIGINT // {60 * clock.step_minutes}"
    found = con.execute(f"SELECT {step} AS step, {columns} FROM {table} ORDER BY step").fetchnumpy()
    steps, *series = map(np.asarray, found.values())
    return {
        name: (steps[np.isfinite(values)], values[np.isfinite(values)])
        for name, values in zip(SHARED_SERIES, series, strict=True)
    }


def _at(steps: Ints, known_steps: Ints, values: Floats) -> Floats:
    found = np.full(len(steps), np.nan)
    found[np.isin(steps, known_steps)] = values[np.isin(known_steps, steps)]
    return found


def _synthetic_grid_series(con: Connection, first_s: int, last_s: int) -> set[str]:
    rows = con.execute(
        f"""SELECT DISTINCT series FROM grid_intervals JOIN files USING (file_id)
        WHERE synthetic AND start_s <= {last_s} AND (end_s IS NULL OR end_s > {first_s})"""
    ).fetchall()
    return {GRID_COLUMNS[series] for (series,) in rows}


def _nothing_to_bill(home: str, asked: str, wanted: Dates, read: Dates, priced: Dates) -> FlexdataError:
    if not len(wanted):
        return FlexdataError(f"Home {home} has no readings{asked}. Its readings are {_span(read)}.")
    held = f"the warehouse's prices are {_span(priced)}" if len(priced) else "the warehouse has no prices"
    return FlexdataError(
        f"None of the readings of home {home}{asked} has a price: they are {_span(wanted)}, and {held}. "
        "Run `flexdata ingest grid` on prices for the readings' own dates. "
        "`flexdata fetch grid` downloads them."
    )
