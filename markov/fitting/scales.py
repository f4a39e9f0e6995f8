"""Fit how a home's daily total of load or PV changes from day to day (section 5.2 of the paper).

next = persistence * previous + step, with a gamma step for each pair of banks. `walk` does this in kWh, with
persistence 1. `reverting` does it in standardised totals, and load has a persistence for each home and month.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy.special import gammainc, gammaincinv, ndtr, ndtri

from flexdata.core.days import Floats, Ints
from flexdata.features.calendar import nearest_month
from flexdata.markov.arrays import Table, crosstab, to_table
from flexdata.markov.fitting.levels import StandardisedDays
from flexdata.markov.fitting.records import ALL_BANKS, DayRecords, FitTables
from flexdata.markov.model import KNOTS, MAX_SCORE, NAMES

_MIN_OWN_STEPS = 30
_MIN_STEPS = 5
_MAX_PERSISTENCE = 0.95
_PERSISTENCE_PRIOR_DAYS = 5.0
_ASSUMED_CORRELATION = 0.8
_ASSUMED_WALK_STEP = 0.25  # of the mean day
_BINS = 30
_SIMULATED_DAYS = 14 * 3000
_Gammas: TypeAlias = dict[tuple[int, ...], "Gamma"]  # by bank and next bank
_SCORES = np.linspace(-MAX_SCORE, MAX_SCORE, 129)
# The minimum keeps the shape finite. The maximum stops one outlier from making all other steps alike.
_MIN_SKEW, _MAX_SKEW = 0.02, 4.0


@dataclass(frozen=True)
class Gamma:
    """`mean + (G - shape * scale)`, or minus that bracket if mirrored, where G is gamma(shape, scale)."""

    mean: float
    shape: float
    scale: float
    mirrored: bool

    @classmethod
    def with_moments(cls, mean: float, deviation: float, skew: float) -> "Gamma":
        size = min(max(abs(skew), _MIN_SKEW), _MAX_SKEW)
        return cls(mean, 4 / size**2, deviation * size / 2, skew < 0)

    @classmethod
    def fit(cls, values: Floats) -> "Gamma":
        """By moments: maximum likelihood is unreliable when the shift is unknown."""
        mean, deviation = float(values.mean()), float(values.std())
        skew = float((((values - mean) / deviation) ** 3).mean()) if deviation > 1e-12 else 0.0
        return cls.with_moments(mean, deviation, skew)

    def quantiles(self) -> Floats:
        """Its values at evenly spaced normal scores."""
        sign = -1 if self.mirrored else 1
        centred = sign * self.scale * (gammaincinv(self.shape, ndtr(sign * _SCORES)) - self.shape)
        # Straight lines between these points would have a slightly different mean, which a walk adds up.
        fine = np.linspace(-6, 6, 4801)
        drift = np.average(np.interp(fine, _SCORES, centred), weights=np.exp(-(fine**2) / 2))
        return np.asarray(self.mean + centred - drift)

    def cdf(self, values: Floats) -> Floats:
        sign = -1 if self.mirrored else 1
        below = gammainc(self.shape, np.maximum(sign * (values - self.mean) / self.scale + self.shape, 0))
        return np.asarray(1 - below if self.mirrored else below)


@dataclass(frozen=True, eq=False)
class _Steps:
    """`next - persistence * previous` for the pairs of days that start at the rows `today`."""

    today: Ints
    values: Floats
    persistence: float


def fit_scales(
    kind: str, days: DayRecords, banks: int, standard: StandardisedDays, walks: bool, fitted: FitTables
) -> None:
    """Add scale_fits, scale_residuals, scale_knots, and the persistence of home_levels."""
    steps = _steps(days, standard, walks)
    move = days.bank[steps.today] * banks + days.bank[steps.today + 1]
    counts = np.bincount(move, minlength=banks * banks).reshape(banks, banks)
    samples = _samples(steps.values, move, counts)
    own = {pair: Gamma.fit(values) for pair, values in samples.items()}
    if walks:
        own = {pair: replace(gamma, mean=0.0) for pair, gamma in own.items()}
    assumed = Gamma.with_moments(0, _ASSUMED_WALK_STEP * float(days.total_kwh.mean()) if walks else 1, 0)
    correlated = kind == "pv" and not walks
    shared = _pv_correlation(days, steps, fitted) if correlated else 0.0
    common = {
        "unit": "kWh" if walks else "spreads",
        "persistence": steps.persistence,
        "shared": shared,
        # The measured systems may be far apart, but a street's roofs have the same weather.
        "sun_share": max(shared, _ASSUMED_CORRELATION) if correlated else 0.0,
    }
    fits = to_table([row | common for row in _fits(kind, counts, own, assumed)])
    bins = [row for pair, gamma in own.items() for row in _histogram(pair, samples[pair], gamma)]
    knots = _knots(kind, fits["quantiles"][1:], move, 0 if walks else steps.persistence)
    fitted.tables |= {"scale_fits": fits, "scale_residuals": to_table(bins), "scale_knots": knots}
    levels = fitted.tables["home_levels"]
    levels["persistence"] = np.full(len(levels["home"]), steps.persistence)
    if kind == "load" and not walks:  # PV's persistence is the weather's, which all homes share
        levels["persistence"] = _home_persistence(days, standard, steps, levels)
    fitted.notices += _notices(kind, counts)


def _samples(values: Floats, move: Ints, counts: Ints) -> dict[tuple[int, ...], Floats]:
    """The steps of each pair of banks that has enough of them, and of all together."""
    groups = np.split(values[np.argsort(move, kind="stable")], counts.cumsum()[:-1])
    samples: dict[tuple[int, ...], Floats] = {
        divmod(pair, len(counts)): group for pair, group in enumerate(groups) if len(group) >= _MIN_OWN_STEPS
    }
    return samples | ({(ALL_BANKS, ALL_BANKS): values} if len(values) >= _MIN_STEPS else {})


def _fits(kind: str, counts: Ints, own: _Gammas, assumed: Gamma) -> list[dict[str, Any]]:
    quantiles = {gamma: gamma.quantiles() for gamma in (*own.values(), assumed)}
    rows = []
    for pair in [(ALL_BANKS, ALL_BANKS), *np.ndindex(counts.shape)]:
        basis, gamma = _choose_gamma(kind, pair, own) or ("assumed", assumed)
        pairs = counts.sum() if pair[0] == ALL_BANKS else counts[pair]
        which = {"bank": pair[0], "next_bank": pair[1], "pairs": pairs, "basis": basis}
        rows.append(which | asdict(gamma) | {"quantiles": quantiles[gamma]})
    return rows


def _knots(kind: str, quantiles: Floats, move: Ints, persistence: float) -> Table:
    """Quantiles of the scale's stationary distribution in each month, found by simulation."""
    scores = np.random.default_rng(0).permutation(ndtri((np.arange(_SIMULATED_DAYS) + 0.5) / _SIMULATED_DAYS))
    column = np.interp(scores, [-MAX_SCORE, MAX_SCORE], [0, quantiles.shape[1] - 1])

    def stationary(moves: Ints) -> Floats:
        steps = np.interp(moves * quantiles.shape[1] + column, np.arange(quantiles.size), quantiles.ravel())
        return np.asarray(np.quantile(np.convolve(steps, persistence ** np.arange(100), "valid"), KNOTS))

    if kind == "pv":
        scales = [stationary(np.full(_SIMULATED_DAYS, month * 12 + month)) for month in range(12)]
    else:
        # Whole fortnights from all over the real days, since the order of their banks matters.
        starts = np.linspace(0, len(move), _SIMULATED_DAYS // 14, endpoint=False).astype(np.int64)
        rows = (starts[:, None] + np.arange(14)).ravel()
        scales = [stationary(move.take(rows, mode="wrap") if len(move) else np.zeros_like(rows))] * 12
    month = np.repeat(np.arange(1, 13), len(KNOTS))
    return {"month": month, "probability": np.tile(KNOTS, 12), "scale": np.ravel(scales)}


def _steps(days: DayRecords, standard: StandardisedDays, walks: bool) -> _Steps:
    today = days.pairs()
    if walks:
        return _Steps(today, days.total_kwh[today + 1] - days.total_kwh[today], 1.0)
    # Days of a short record lie either side of their own mean, which would read as negative persistence.
    reliable = today[standard.reliable[today] & standard.reliable[today + 1]]
    today = reliable if len(reliable) >= _MIN_OWN_STEPS else today
    before, after = standard.z_score[today], standard.z_score[today + 1]
    slope = (before * after).sum() / max((before**2).sum(), 1e-9) if len(today) >= _MIN_STEPS else 0
    persistence = float(np.clip(slope, 0, _MAX_PERSISTENCE))
    return _Steps(today, after - persistence * before, persistence)


def _home_persistence(days: DayRecords, standard: StandardisedDays, steps: _Steps, levels: Table) -> Floats:
    """The lag-1 autocorrelation for each row of home_levels, shrunk towards the pooled one."""
    before, after = standard.z_score[steps.today], standard.z_score[steps.today + 1]
    cell, shape = (days.home_index[steps.today], days.month[steps.today]), (len(days.homes), 12)
    products = crosstab(shape, cell, before * after) + _PERSISTENCE_PRIOR_DAYS * steps.persistence
    squares = crosstab(shape, cell, (before**2 + after**2) / 2) + _PERSISTENCE_PRIOR_DAYS
    chosen = (np.searchsorted(days.homes, levels["home"]), levels["from_month"] - 1)
    return np.asarray(np.clip((products / squares)[chosen], 0, _MAX_PERSISTENCE))


def _pv_correlation(days: DayRecords, steps: _Steps, fitted: FitTables) -> float:
    """The mean correlation between two systems' steps on the same date."""
    date = np.unique(days.day[steps.today], return_inverse=True)[1]
    systems = np.bincount(date)
    if (systems > 1).sum() < _MIN_STEPS:
        fitted.notices.append(
            "Too few PV systems were measured on the same dates to show how far neighbours share the sky. "
            f"A correlation of {_ASSUMED_CORRELATION} is assumed."
        )
        return _ASSUMED_CORRELATION
    squares = np.bincount(date, steps.values**2)
    products = (np.bincount(date, steps.values) ** 2 - squares).sum()
    return float(np.clip(products / max(((systems - 1) * squares).sum(), 1e-9), 0, 1))


def _choose_gamma(kind: str, pair: tuple[int, ...], own: _Gammas) -> tuple[str, Gamma] | None:
    """A pair of banks' own gamma, or else the nearest month's for PV, or else the pooled one."""
    if pair in own:
        return "own", own[pair]
    months = np.array([month for month in range(12) if (month, month) in own])
    if kind == "pv" and len(months):
        month = nearest_month(pair[1], months)
        return "nearest month", own[month, month]
    return ("pooled", own[ALL_BANKS, ALL_BANKS]) if own else None


def _histogram(pair: tuple[int, ...], values: Floats, gamma: Gamma) -> list[dict[str, Any]]:
    edges = np.linspace(np.quantile(values, 0.002), np.quantile(values, 0.998), _BINS + 1)
    width = edges[1] - edges[0]
    if width < 1e-9:
        return []
    real, fitted = np.histogram(values, edges)[0] / len(values) / width, np.diff(gamma.cdf(edges)) / width
    return [
        {"bank": pair[0], "next_bank": pair[1], "low": low, "high": high, "density": a, "fitted_density": b}
        for low, high, a, b in zip(edges[:-1], edges[1:], real, fitted, strict=True)
    ]


def _notices(kind: str, counts: Ints) -> list[str]:
    if counts.sum() < _MIN_STEPS:
        return [f"Too few {NAMES[kind]} days are consecutive, so their day-to-day steps are assumed."]
    # PV changes bank once a month, so only the steps within a month can be expected to be many.
    seen = counts.diagonal() if kind == "pv" else counts
    thin, total = int(((seen > 0) & (seen < _MIN_OWN_STEPS)).sum()), np.count_nonzero(seen)
    what, instead = ("months", "nearest month's") if kind == "pv" else ("pairs of banks", "pooled")
    instead = instead if (seen >= _MIN_OWN_STEPS).any() else "pooled"
    cause = f"{thin} of {total} {what} have under {_MIN_OWN_STEPS} day-to-day steps of {NAMES[kind]}"
    return [f"{cause}, and use the {instead} gamma."] if thin else []
