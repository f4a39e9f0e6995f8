"""The statistics on which `validate` compares generated days with real ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.days import Bools, Floats, Ints
from flexdata.markov.arrays import crosstab, normalise
from flexdata.markov.fitting.records import DayRecords

FEEDER_HOMES = 30
QUANTILES = np.arange(1, 100) / 100
_FEEDERS = 2000
_DAYS_PER_WEEK = 7
_Curves: TypeAlias = dict[str, tuple[Floats | Ints, list[Floats]]]

_WEEKLY_RATES = {
    "stays_a_week": "stays a week",
    "kwh_a_week": "energy a week, kWh",
    "plugged_hours_a_week": "time plugged in, hours a week",
}
_DISTRIBUTIONS = {
    "stay_hours": "length of stay",
    "between_stays_kwh": "energy between stays",
    "arrival_hour": "hour of arrival",
}


@dataclass(frozen=True)
class Comparison:
    """One figure of `validate`.

    Attributes:
        kind: "load", "pv" or "travel".
        figure: Its name in the table `validation`.
        label: Its name in words, with its unit.
        generated: Its value for generated days. This and the next two are None if it is itself a distance.
        held_out: Its value for the real days that the fit did not see.
        fitted_half: Its value for the real days that the fit saw.
        distance: How far generated days are from held-out ones.
        noise_floor: How far the two halves of the real days are from each other.
    """

    kind: str
    figure: str
    label: str
    generated: float | None
    held_out: float | None
    fitted_half: float | None
    distance: float
    noise_floor: float


@dataclass(frozen=True, eq=False)
class HourlyDays:
    """Days, real or generated, with their (days, 24) hours. `at_home` is for travel only."""

    days: DayRecords
    kwh: Floats
    at_home: Bools | None

    def take(self, rows: Ints | Bools) -> "HourlyDays":
        return HourlyDays(
            self.days.take(rows), self.kwh[rows], None if self.at_home is None else self.at_home[rows]
        )


def ks_distance(
    a: Floats, b: Floats, a_weight: Floats | None = None, b_weight: Floats | None = None
) -> float:
    """The Kolmogorov-Smirnov distance: the largest gap between two samples' cumulative distributions."""
    # Generated hours are rounded, which must not split energies that are the same.
    points, place = np.unique(np.concatenate([a, b]).round(2), return_inverse=True)
    a_shares = normalise(crosstab(points.shape, (place[: len(a)],), a_weight))
    b_shares = normalise(crosstab(points.shape, (place[len(a) :],), b_weight))
    return float(abs(np.cumsum(a_shares - b_shares)).max())


def total_quantiles(days: DayRecords) -> Floats:
    return np.asarray(np.quantile(days.total_kwh, QUANTILES, weights=days.weight, method="inverted_cdf"))


def hourly_mean(values: Floats | Bools, days: DayRecords) -> Floats:
    return np.asarray(np.average(values, axis=0, weights=days.weight))


def bank_shares(days: DayRecords, banks: int) -> Floats:
    return normalise(np.bincount(days.bank, days.weight, banks).astype(np.float64))


def day_to_day_correlation(days: DayRecords) -> float | None:
    """The lag-1 correlation of daily totals, pooled over all homes."""
    today = days.pairs()
    if len(today) < 3:
        return None
    covariance = np.cov(days.total_kwh[today], days.total_kwh[today + 1], aweights=days.weight[today])
    spread = np.sqrt(covariance[0, 0] * covariance[1, 1])
    return float(covariance[0, 1] / spread) if spread > 1e-12 else None


def feeder_peak_kw(sample: HourlyDays, same_date: bool, seed: int) -> float:
    """The mean daily peak of 30 homes together.

    Real data seldom has 30 homes on one date, so a feeder is 30 days of one month and day type. PV depends on
    the day's weather, so with `same_date` they come from one date, with repeats.
    """
    days, rng = sample.days, np.random.default_rng(seed)
    group = days.day if same_date else days.month * 2 + days.weekend
    order = np.argsort(group, kind="stable")
    weight_below = np.concatenate([[0], np.cumsum(days.weight[order])])
    anchors = group[order][
        np.searchsorted(weight_below, np.linspace(0, weight_below[-1], _FEEDERS + 2)[1:-1]) - 1
    ]
    low, high = (weight_below[np.searchsorted(group[order], anchors, side)] for side in ("left", "right"))
    draws = rng.uniform(low[:, None], high[:, None], (_FEEDERS, FEEDER_HOMES))
    rows = order[np.minimum(np.searchsorted(weight_below, draws, "right") - 1, len(order) - 1)]
    return float(sample.kwh[rows].sum(axis=1).max(axis=1).mean())


@dataclass(frozen=True, eq=False)
class Stays:
    """Weekly charging rates of the mean car, and the distributions of stays, gaps and arrivals.

    A stay is a run of whole hours plugged in. A stay or gap that is cut by a record's end is left out.
    """

    stays_a_week: float
    kwh_a_week: float
    plugged_hours_a_week: float
    stay_hours: Floats
    between_stays_kwh: Floats
    arrival_hour: Ints


def find_stays(cars: HourlyDays) -> Stays:
    assert cars.at_home is not None
    plugged, weeks = cars.at_home.ravel(), len(cars.days) / _DAYS_PER_WEEK
    opens_record = np.ones(len(cars.days), np.bool_)
    opens_record[cars.days.pairs() + 1] = False
    record = np.cumsum(opens_record).repeat(HOURS_PER_DAY)
    changes = np.flatnonzero((plugged[1:] != plugged[:-1]) & (record[1:] == record[:-1])) + 1
    whole = record[changes[:-1]] == record[changes[1:]]
    first, end = changes[:-1][whole], changes[1:][whole]
    driven_kwh = np.concatenate([[0], np.cumsum(cars.kwh)])
    arrivals = changes[plugged[changes]]
    return Stays(
        len(arrivals) / weeks,
        float(driven_kwh[-1]) / weeks,
        int(plugged.sum()) / weeks,
        (end - first)[plugged[first]].astype(np.float64),
        (driven_kwh[end] - driven_kwh[first])[~plugged[first]],
        arrivals % HOURS_PER_DAY,
    )


def comparisons(kind: str, samples: Sequence[HourlyDays], banks: int, seed: int) -> list[Comparison]:
    """The figures of every kind. `samples` are the generated, the held-out and the fitted days."""
    days = [one.days for one in samples]
    means_kwh = [float(np.average(one.total_kwh, weights=one.weight)) for one in days]
    rows = _by_value(kind, "daily_mean_kwh", "mean daily total, kWh", means_kwh)
    ks = [ks_distance(one.total_kwh, days[1].total_kwh, one.weight, days[1].weight) for one in days[::2]]
    rows += _by_distance(kind, "daily_totals_ks", "daily totals, KS distance", ks)
    profiles = np.array([hourly_mean(one.kwh, one.days) for one in samples])
    gaps_kwh = abs(profiles[::2] - profiles[1]).mean(axis=1).tolist()
    rows += _by_distance(kind, "hourly_profile_kwh", "mean hourly profile, mean gap in kWh", gaps_kwh)
    correlations = [day_to_day_correlation(one) for one in days]
    rows += _by_value(kind, "day_to_day_correlation", "day-to-day correlation", correlations)
    if kind != "pv":
        shares = np.array([bank_shares(one, banks) for one in days])
        misplaced = (abs(shares[::2] - shares[1]).sum(axis=1) / 2).tolist()
        rows += _by_distance(kind, "cluster_shares", "cluster shares, share of days misplaced", misplaced)
    peaks_kw = [feeder_peak_kw(one, kind == "pv", seed) for one in samples]
    rows += _by_value(kind, "peak_of_30_homes_kw", f"daily peak of {FEEDER_HOMES} homes, kW", peaks_kw)
    at_home = [None if s.at_home is None else float(hourly_mean(s.at_home, s.days).mean()) for s in samples]
    return rows + _by_value(kind, "at_home_share", "share of hours wholly at home", at_home)


def charging_comparisons(stays: Sequence[Stays]) -> list[Comparison]:
    """The six figures of charging. `stays` are those of the generated, the held-out and the fitted days."""
    rows = []
    for figure, label in _WEEKLY_RATES.items():
        rows += _by_value("travel", figure, label, [getattr(one, figure) for one in stays])
    for name, label in _DISTRIBUTIONS.items():
        values = [getattr(one, name) for one in stays]
        if all(map(len, values)):
            ks = [ks_distance(one, values[1]) for one in values[::2]]
            rows += _by_distance("travel", f"{name}_ks", f"{label}, KS distance", ks)
    return rows


def _by_value(kind: str, figure: str, label: str, values: Sequence[float | None]) -> list[Comparison]:
    """A row from the generated, held-out and fitted values, or no row if one is undefined."""
    made, real, fitted = values
    if made is None or real is None or fitted is None:
        return []
    return [Comparison(kind, figure, label, made, real, fitted, abs(made - real), abs(fitted - real))]


def _by_distance(kind: str, figure: str, label: str, distances: Sequence[float]) -> list[Comparison]:
    """A row from the distances of the generated and of the fitted days to the held-out days."""
    return [Comparison(kind, figure, label, None, None, None, *distances)]


def curves(kind: str, samples: Sequence[HourlyDays], banks: int) -> list[dict[str, Any]]:
    """Rows of validation_curves."""
    hours = np.arange(HOURS_PER_DAY)
    lines: _Curves = {
        "daily_total_kwh": (QUANTILES, [total_quantiles(one.days) for one in samples]),
        "hourly_kwh": (hours, [hourly_mean(one.kwh, one.days) for one in samples]),
    }
    if kind != "pv":
        lines["cluster_share"] = (np.arange(banks), [bank_shares(one.days, banks) for one in samples])
    if at_home := [hourly_mean(one.at_home, one.days) for one in samples if one.at_home is not None]:
        lines["at_home"] = (hours, at_home)
    return _curve_rows(kind, lines)


def charging_curves(stays: Sequence[Stays]) -> list[dict[str, Any]]:
    """Rows of validation_curves for the three distributions."""
    lines: _Curves = {}
    for name in ("stay_hours", "between_stays_kwh"):
        if all(len(getattr(one, name)) for one in stays):
            lines[name] = (QUANTILES, [np.quantile(getattr(one, name), QUANTILES) for one in stays])
    arrivals = [normalise(crosstab((HOURS_PER_DAY,), (one.arrival_hour,))) for one in stays]
    return _curve_rows("travel", lines | {"arrival_share": (np.arange(HOURS_PER_DAY), arrivals)})


def _curve_rows(kind: str, lines: _Curves) -> list[dict[str, Any]]:
    return [
        {"kind": kind, "curve": name, "x": x, "generated": made, "held_out": real, "fitted_half": other}
        for name, (xs, ys) in lines.items()
        for x, made, real, other in np.column_stack([xs, *ys]).tolist()
    ]
