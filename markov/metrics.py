"""The statistics on which `validate` compares generated days with real ones."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.days import Bools, Floats, Ints
from flexdata.markov.arrays import crosstab, normalise
from flexdata.markov.fitting.records import DayRecords

FEEDER_HOMES = 30
QUANTILES = np.arange(1, 100) / 100
_FEEDERS = 2000
_DAYS_PER_WEEK = 7
_HOURS = np.arange(HOURS_PER_DAY)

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
class HourlyDays(DayRecords):
    """Days, real or generated, with their (days, 24) hours. `at_home` is all true except for travel."""

    kwh: Floats
    at_home: Bools


def ks_distance(
    a: Floats, b: Floats, a_weight: Floats | None = None, b_weight: Floats | None = None
) -> float:
    """The Kolmogorov-Smirnov distance: the largest gap between two samples' cumulative distributions."""
    # Generated hours are rounded, which must not split energies that are the same.
    points, place = np.unique(np.concatenate([a, b]).round(2), return_inverse=True)
    a_shares = normalise(crosstab(points.shape, (place[: len(a)],), a_weight))
    b_shares = normalise(crosstab(points.shape, (place[len(a) :],), b_weight))
    return float(abs(np.cumsum(a_shares - b_shares)).max())


def hourly_mean(values: Floats | Bools, days: DayRecords) -> Floats:
    return np.asarray(np.average(values, axis=0, weights=days.weight))


def day_to_day_correlation(days: DayRecords) -> float | None:
    """The lag-1 correlation of daily totals, pooled over all homes."""
    today = days.pairs()
    if len(today) < 3:
        return None
    covariance = np.cov(days.total_kwh[today], days.total_kwh[today + 1], aweights=days.weight[today])
    spread = np.sqrt(covariance[0, 0] * covariance[1, 1])
    return float(covariance[0, 1] / spread) if spread > 1e-12 else None


def feeder_peak_kw(days: HourlyDays, same_date: bool, seed: int) -> float:
    """The mean daily peak of 30 homes together.

    Real data seldom has 30 homes on one date, so a feeder is 30 days of one month and day type. PV depends on
    the day's weather, so with `same_date` they come from one date, with repeats.
    """
    group = days.day if same_date else days.month * 2 + days.weekend
    order = np.argsort(group, kind="stable")
    weight_below = np.concatenate([[0], np.cumsum(days.weight[order])])
    even_weights = np.linspace(0, weight_below[-1], _FEEDERS + 2)[1:-1]
    anchors = group[order][np.searchsorted(weight_below, even_weights) - 1]
    low, high = (weight_below[np.searchsorted(group[order], anchors, side)] for side in ("left", "right"))
    draws = np.random.default_rng(seed).uniform(low[:, None], high[:, None], (_FEEDERS, FEEDER_HOMES))
    rows = order[np.minimum(np.searchsorted(weight_below, draws, "right") - 1, len(order) - 1)]
    return float(days.kwh[rows].sum(axis=1).max(axis=1).mean())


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
    plugged, weeks = cars.at_home.ravel(), len(cars) / _DAYS_PER_WEEK
    opens_record = np.ones(len(cars), np.bool_)
    opens_record[cars.pairs() + 1] = False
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


@dataclass
class Results:
    """One kind's rows of validation and validation_curves.

    The methods take the generated, the held-out and the fitted days, or a statistic of each, in that order.
    """

    kind: str
    figures: list[Comparison] = field(default_factory=list)
    curves: list[dict[str, Any]] = field(default_factory=list)

    def compare_days(self, samples: Sequence[HourlyDays], banks: int, seed: int) -> None:
        means_kwh = [float(np.average(one.total_kwh, weights=one.weight)) for one in samples]
        self._add_values("daily_mean_kwh", "mean daily total, kWh", means_kwh)
        real = samples[1]
        ks = [ks_distance(one.total_kwh, real.total_kwh, one.weight, real.weight) for one in samples[::2]]
        self._add_distances("daily_totals_ks", "daily totals, KS distance", ks)
        quantiles_kwh = [
            np.quantile(one.total_kwh, QUANTILES, weights=one.weight, method="inverted_cdf")
            for one in samples
        ]
        self._add_curves("daily_total_kwh", QUANTILES, quantiles_kwh)

        profiles = np.array([hourly_mean(one.kwh, one) for one in samples])
        gaps_kwh = abs(profiles[::2] - profiles[1]).mean(axis=1).tolist()
        self._add_distances("hourly_profile_kwh", "mean hourly profile, mean gap in kWh", gaps_kwh)
        self._add_curves("hourly_kwh", _HOURS, profiles)
        correlations = [day_to_day_correlation(one) for one in samples]
        self._add_values("day_to_day_correlation", "day-to-day correlation", correlations)
        if self.kind != "pv":
            shares = np.array([normalise(crosstab((banks,), (one.bank,), one.weight)) for one in samples])
            misplaced = (abs(shares[::2] - shares[1]).sum(axis=1) / 2).tolist()
            self._add_distances("cluster_shares", "cluster shares, share of days misplaced", misplaced)
            self._add_curves("cluster_share", np.arange(banks), shares)
        peaks_kw = [feeder_peak_kw(one, self.kind == "pv", seed) for one in samples]
        self._add_values("peak_of_30_homes_kw", f"daily peak of {FEEDER_HOMES} homes, kW", peaks_kw)
        if self.kind == "travel":
            at_home = np.array([hourly_mean(one.at_home, one) for one in samples])
            self._add_values("at_home_share", "share of hours wholly at home", at_home.mean(axis=1).tolist())
            self._add_curves("at_home", _HOURS, at_home)

    def compare_stays(self, stays: Sequence[Stays]) -> None:
        for name, label in _WEEKLY_RATES.items():
            self._add_values(name, label, [getattr(one, name) for one in stays])
        for name, label in _DISTRIBUTIONS.items():
            values = [getattr(one, name) for one in stays]
            if all(map(len, values)):
                ks = [ks_distance(one, values[1]) for one in values[::2]]
                self._add_distances(f"{name}_ks", f"{label}, KS distance", ks)
                if name != "arrival_hour":
                    self._add_curves(name, QUANTILES, [np.quantile(one, QUANTILES) for one in values])
        arrivals = [normalise(crosstab((HOURS_PER_DAY,), (one.arrival_hour,))) for one in stays]
        self._add_curves("arrival_share", _HOURS, arrivals)

    def _add_values(self, figure: str, label: str, values: Sequence[float | None]) -> None:
        """A figure is left out if it is undefined for any of the three."""
        made, real, fitted = values
        if made is not None and real is not None and fitted is not None:
            distances = abs(made - real), abs(fitted - real)
            self.figures.append(Comparison(self.kind, figure, label, made, real, fitted, *distances))

    def _add_distances(self, figure: str, label: str, distances: Sequence[float]) -> None:
        """`distances` are two: from the generated and from the fitted days to the held-out days."""
        self.figures.append(Comparison(self.kind, figure, label, None, None, None, *distances))

    def _add_curves(self, name: str, xs: Floats | Ints, ys: Iterable[Floats]) -> None:
        for x, made, real, fitted in np.column_stack([xs, *ys]).tolist():
            point = {"x": x, "generated": made, "held_out": real, "fitted_half": fitted}
            self.curves.append({"kind": self.kind, "curve": name, **point})
