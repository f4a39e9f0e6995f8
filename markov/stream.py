"""The seeded stream of household days: run the chains over dates, and add the grid's series."""

from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from flexdata.core.clock import HOURS_PER_DAY, Clock
from flexdata.core.days import Bools, Days, Floats, Ints
from flexdata.features.calendar import is_weekend, month_names, month_of, weekday_of
from flexdata.markov import kernels
from flexdata.markov.grid import GridDays
from flexdata.markov.kernels import BURN_IN_DAYS, Span
from flexdata.markov.model import (
    NAMES,
    Chains,
    ClusterChain,
    DayModel,
    DriverChain,
    ScaleChain,
    normal_scores,
)

# The golden ratio and the roots of 2 and 3, as signed fractions of 2**64. Stepping by them spreads any run of
# homes evenly over the real ones, and leaves a home's load, PV and car unrelated.
_STRIDES = {"load": -0x61C8864680B583EB, "pv": 0x6A09E667F3BCC909, "travel": -0x4498517A7B3558C5}


class HomeDays(NamedTuple):
    """Arrays of (homes, days, steps of a day)."""

    load_kwh: Floats
    pv_kwh: Floats
    ev_kwh: Floats
    ev_at_home: Bools

    def in_steps(self, clock: Clock) -> "HomeDays":
        """From hours, with each hour's energy shared evenly between its steps."""
        parts = clock.steps_per_hour
        if parts == 1:
            return self
        load, pv, ev = (np.repeat(kwh / parts, parts, axis=2) for kwh in self[:3])
        return HomeDays(load, pv, ev, np.repeat(self.ev_at_home, parts, axis=2))


class DayStream:
    """Simulates some homes' hours, a batch of days at a time. The batch size changes no result."""

    def __init__(
        self, chains: Chains, dates: Ints, homes: range, seed: int, sun_rank: Floats | None = None
    ) -> None:
        """`dates` are days since 1970. They are used in order, and repeat when they run out."""
        self.chains, self.seed, self.days_done = chains, seed, 0
        self.homes = np.arange(homes.start, homes.stop, homes.step, dtype=np.int64)
        self.month, self.weekday = month_of(dates), weekday_of(dates)
        self.burn_in = weekday_of(dates[0] + np.arange(-BURN_IN_DAYS, 0))
        self.sun_score = np.full(len(dates), np.nan) if sun_rank is None else normal_scores(sun_rank)
        self.banks = {kind: np.full(len(homes), -1, np.int64) for kind in ("load", "pv")}
        self.scales = {kind: np.zeros(len(homes)) for kind in ("load", "pv")}
        self.car_days = np.full(len(homes), -1, np.int64)

    def advance(self, days: int) -> HomeDays:
        """The next `days` days, by the hour."""
        shape = (len(self.homes), days, HOURS_PER_DAY)
        hours = HomeDays(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.ones(shape, np.bool_))
        if not days:
            return hours
        if self.chains.load is not None:
            self._fill_meters("load", *self.chains.load, hours.load_kwh)
        if self.chains.pv is not None:
            self._fill_meters("pv", None, self.chains.pv, hours.pv_kwh)
        if isinstance(self.chains.travel, DriverChain):
            span = self._span("travel", days)
            kernels.simulate_drivers(self.chains.travel, span, self.car_days, hours.ev_kwh, hours.ev_at_home)
        elif self.chains.travel is not None:
            span = self._span("travel", days)
            kernels.simulate_cars(*self.chains.travel, span, self.car_days, hours.ev_kwh, hours.ev_at_home)
        self.days_done += days
        return hours

    def _span(self, kind: str, days: int) -> Span:
        date = (self.days_done + np.arange(days)) % len(self.month)
        weekday, first_step = self.weekday[date], BURN_IN_DAYS + self.days_done
        if not self.days_done:
            date = np.concatenate([np.zeros(BURN_IN_DAYS, np.int64), date])
            weekday, first_step = np.concatenate([self.burn_in, weekday]), 0
        key = int.from_bytes(blake2b(f"{kind} {self.seed}".encode(), digest_size=8).digest(), signed=True)
        when = self.month[date], weekday, is_weekend(weekday), self.sun_score[date]
        return Span(key, _STRIDES[kind], self.homes, first_step, *when)

    def _fill_meters(self, kind: str, clusters: ClusterChain | None, chain: ScaleChain, kwh: Floats) -> None:
        """Fill `kwh` with load or PV. Without `clusters`, a day's bank is its month."""
        span = self._span(kind, kwh.shape[1])
        banks = np.empty((len(self.homes), 1 + len(span.month)), np.int64)
        banks[:, 0] = self.banks[kind]
        if clusters is None:
            banks[:, 1:] = span.month
        else:
            kernels.simulate_clusters(clusters, span, banks)
        kernels.simulate_scales(chain, span, banks, self.scales[kind], kwh)
        self.banks[kind] = banks[:, -1].copy()


def stream_days(model: DayModel, grid: GridDays, homes: range, days: int, seed: int) -> Days:
    """Generate days for some homes. A home's days depend only on the seed, its number and the dates.

    Args:
        model: The fitted chains.
        grid: The dates, which are used in order and repeat when they run out. They may have gaps.
        homes: The homes' numbers.
        days: How many days.
        seed: Any whole number from 0.

    Returns:
        The days, in the grid's steps. They have export prices only if every one of them does.
    """
    days = int(days)
    stream = DayStream(model.chains, grid.dates.astype(np.int64), homes, seed, grid.sun_rank)
    shape, walked = (len(homes), days * grid.clock.steps_per_day), grid.take(np.arange(days) % len(grid))
    own, export = stream.advance(days).in_steps(grid.clock), walked.export_price_p_per_kwh.ravel()
    return Days(
        **{name: values.reshape(shape) for name, values in own._asdict().items()},
        price_p_per_kwh=walked.price_p_per_kwh.ravel(),
        carbon_g_per_kwh=walked.carbon_g_per_kwh.ravel(),
        outdoor_c=walked.outdoor_c.ravel(),
        export_price_p_per_kwh=None if np.isnan(export).any() else export,
        sun_w_per_m2=None if walked.sun_w_per_m2 is None else walked.sun_w_per_m2.ravel(),
        step_minutes=grid.step_minutes,
        dates=walked.dates,
        synthetic=synthetic_inputs(model, grid),
    )


def synthetic_inputs(model: DayModel, grid: GridDays) -> tuple[str, ...]:
    """The kinds of synthetic data behind this model and this grid."""
    return ("grid", *model.synthetic) if grid.synthetic else model.synthetic


def window_notices(model: DayModel, grid: GridDays) -> tuple[str, ...]:
    """Warnings of the grid's months in which a kind has no real days, and of its dates without sun."""
    wanted = np.unique(month_of(grid.dates.astype(np.int64)))
    missing = {kind: wanted[~np.isin(wanted, months)] for kind, months in model.measured_months.items()}
    notices = [
        f"No {NAMES[kind]} was measured in {month_names(months)}, so the nearest measured month stands in."
        for kind, months in missing.items()
        if len(months)
    ]
    if grid.sun_rank is not None and (lacking := np.isnan(grid.sun_rank)).any():
        notices.append(
            f"{lacking.sum():,} of these dates lack sun for some hours, the first being "
            f"{grid.dates[lacking][0]}. It is taken as 0 there, and their PV does not follow it."
        )
    return tuple(notices)
