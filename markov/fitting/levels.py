"""Fit each real home's mean (level) and standard deviation (spread) of daily energy in each month."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from flexdata.core.days import Bools, Floats, Ints
from flexdata.features.calendar import month_names, nearest_month
from flexdata.markov.arrays import Table, crosstab, divide, systematic_sample
from flexdata.markov.fitting.records import DayRecords, FitTables
from flexdata.markov.model import KNOTS, NAMES

_MAX_HOMES = 1000
_LONG_RECORD_DAYS = 7
_MIN_DAYS = 20
# A home's spread is shrunk towards the pooled one, with a prior worth this many days.
_PRIOR_DAYS = 2.0
_ASSUMED_SPREAD = 0.25  # of the level, where the data cannot say


@dataclass(frozen=True, eq=False)
class StandardisedDays:
    """Each day's total / level, and (total - level) / spread. `reliable` if its month has 7 days."""

    relative: Floats
    z_score: Floats
    reliable: Bools


@dataclass(frozen=True, eq=False)
class _HomeMonths:
    """Arrays of (homes, 12). `size` is (homes,), from the fit of daily kWh = size[home] * season[month]."""

    days: Floats
    size: Floats
    level_kwh: Floats
    spread_kwh: Floats


def fit_levels(kind: str, days: DayRecords, fitted: FitTables) -> StandardisedDays:
    """Add home_levels."""
    homes, cell = days.homes, (days.home_index, days.month)
    months = _home_months(kind, days)
    standard = StandardisedDays(
        days.total_kwh / months.level_kwh[cell],
        divide(days.total_kwh - months.level_kwh[cell], months.spread_kwh[cell]),
        months.days[cell] >= _LONG_RECORD_DAYS,
    )
    in_month = months.days.sum(axis=0)
    measured = np.flatnonzero(in_month >= min(_MIN_DAYS, in_month.max() / 4))
    table = _chosen_homes(months.size, _weights(kind, months, measured), measured)
    chosen = (table["home"], table["from_month"] - 1)
    fitted.tables["home_levels"] = table | {
        "home": homes[table["home"]],
        "level_kwh": months.level_kwh[chosen],
        "spread_kwh": months.spread_kwh[chosen],
        "peak_kwh": _peaks(kind, days, months)[chosen],
        "totals_kwh": _total_quantiles(days, months, standard, chosen),
    }
    if len(measured) < 12:
        fitted.notices.append(
            f"There are too few {NAMES[kind]} days in {month_names(np.setdiff1d(np.arange(12), measured))}. "
            "The nearest measured month stands in."
        )
    if len(homes) < 5:
        few = "the only measured home" if len(homes) == 1 else f"one of only {len(homes)} measured homes"
        fitted.notices.append(f"Every generated home's {NAMES[kind]} resembles {few}.")
    return standard


def _home_months(kind: str, days: DayRecords) -> _HomeMonths:
    shape, cell = (len(days.homes), 12), (days.home_index, days.month)
    count, sum_kwh = crosstab(shape, cell), crosstab(shape, cell, days.total_kwh)
    season = np.ones(12)
    for _ in range(20):  # homes are measured in different months, so sizes and seasons are found together
        size = divide(sum_kwh.sum(axis=1), (count * season).sum(axis=1))
        season = divide(sum_kwh.sum(axis=0), (count * size[:, None]).sum(axis=0))
    mean_kwh = divide(sum_kwh, count)
    squares = crosstab(shape, cell, (days.total_kwh - mean_kwh[cell]) ** 2)
    dof = np.maximum(count - 1, 0)
    # A home that is nearly always empty would otherwise dominate the pooled spread.
    relative = np.minimum(divide(squares, mean_kwh**2), dof)
    overall = relative.sum() / dof.sum() if dof.any() else _ASSUMED_SPREAD**2
    pooled = (relative.sum(axis=0) + _MIN_DAYS * overall) / (dof.sum(axis=0) + _MIN_DAYS)
    # A PV system has a level in every month, even one that it missed: its size times the season.
    level_kwh = (sum_kwh + size[:, None] * season) / (count + 1) if kind == "pv" else mean_kwh
    variance = (squares + _PRIOR_DAYS * pooled * level_kwh**2) / (dof + _PRIOR_DAYS)
    return _HomeMonths(count, size, level_kwh, np.sqrt(variance))


def _total_quantiles(
    days: DayRecords, months: _HomeMonths, standard: StandardisedDays, chosen: tuple[Ints, Ints]
) -> Floats:
    """The chosen home-months' daily totals at each of KNOTS, shrunk towards the pooled quantiles."""
    in_order_kwh = days.total_kwh[np.lexsort((days.total_kwh, days.home_index * 12 + days.month))]
    count = months.days[chosen][:, None]
    first = (months.days.cumsum().reshape(months.days.shape) - months.days)[chosen][:, None]
    position = first + np.clip(KNOTS * count - 0.5, 0, np.maximum(count - 1, 0))
    own_kwh = np.interp(position, np.arange(len(days)), in_order_kwh)
    usual = np.array([_pooled_quantiles(standard, days.month == month) for month in range(12)])
    usual_kwh = months.level_kwh[chosen][:, None] * usual[chosen[1]]
    return np.asarray((count * own_kwh + _PRIOR_DAYS * usual_kwh) / (count + _PRIOR_DAYS))


def _pooled_quantiles(standard: StandardisedDays, in_month: Bools) -> Floats:
    """Quantiles of a day's total over its home's level."""
    for rows in (standard.reliable & in_month, standard.reliable):
        if rows.sum() >= _MIN_DAYS:
            return np.asarray(np.quantile(standard.relative[rows], KNOTS))
    return np.asarray(np.exp(_ASSUMED_SPREAD * ndtri(KNOTS) - _ASSUMED_SPREAD**2 / 2))


def _peaks(kind: str, days: DayRecords, months: _HomeMonths) -> Floats:
    """The cap on an hour's kWh: for load the largest real hour, and for PV that of the same system."""
    largest = np.full(months.days.shape, days.peak_kwh.max())
    if kind == "load":
        return largest
    seen = np.zeros(months.days.shape)
    np.maximum.at(seen, (days.home_index, days.month), days.peak_kwh)
    # A system that missed the summer has not shown its peak.
    likely = months.level_kwh * divide(seen.sum(axis=0), (months.level_kwh * (seen > 0)).sum(axis=0))
    shown = np.where(months.days >= _LONG_RECORD_DAYS, seen, np.maximum(seen, likely))
    return np.asarray(np.minimum(shown.max(axis=1, keepdims=True), largest))


def _weights(kind: str, months: _HomeMonths, measured: Ints) -> Floats:
    """Each home's weight by month. PV has the same weights all year, so that a home keeps its system."""
    if kind == "load":
        return months.days
    shares = months.days[:, measured] / months.days[:, measured].sum(axis=0)
    return np.repeat(shares.mean(axis=1, keepdims=True), 12, axis=1)


def _chosen_homes(size: Floats, weights: Floats, measured: Ints) -> Table:
    """The real homes to follow in each month, in order of size, so that a quantile keeps its level."""
    order = np.argsort(size, kind="stable")
    parts = []
    for month in range(12):
        source = nearest_month(month, measured)
        rows, share = systematic_sample(weights[order, source], _MAX_HOMES)
        when = {"month": np.full(len(rows), month + 1), "from_month": np.full(len(rows), source + 1)}
        parts.append(when | {"rank": np.arange(len(rows)), "home": order[rows], "weight": share})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
