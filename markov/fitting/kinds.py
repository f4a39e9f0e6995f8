"""One kind's whole fit, from real days to tables."""

import numpy as np

from flexdata.core.days import Ints
from flexdata.features.batches import row_hash
from flexdata.features.settings import SESSIONS
from flexdata.markov.fitting.clusters import fit_clusters
from flexdata.markov.fitting.drivers import fit_drivers
from flexdata.markov.fitting.levels import fit_levels
from flexdata.markov.fitting.scales import fit_scales
from flexdata.markov.fitting.travel import fit_intervals, mileage_bands, with_way_home
from flexdata.markov.real_days import Fitted, RealDays, Table
from flexdata.markov.settings import NAMES, MarkovSettings

_SAMPLED_DAYS = {"load": 12_000, "pv": 4_800, "travel": 16_000}
_THIN_DAYS = 100


def fit_kind(kind: str, days: RealDays, banks: int, settings: MarkovSettings) -> Fitted:
    """The rows of bank_samples name their `home` and `day`: the caller adds their hours."""
    fitted = Fitted()
    if len(days) < _THIN_DAYS:
        fitted.notices.append(
            f"The {NAMES[kind]} data is thin: whole days, {len(days)}. Generated days will repeat."
        )
    if (kind, settings.cars) == ("travel", SESSIONS):
        fit_drivers(days, settings.seed, fitted)
        return fitted
    if kind == "travel":
        _fit_travel(with_way_home(days, fitted), banks, settings, fitted)
        return fitted
    if kind == "load":
        fit_clusters(kind, days, banks, np.zeros_like(days.numbered_homes()[0]), fitted)
    standing = fit_levels(kind, days, fitted)
    fit_scales(kind, days, banks, standing, settings.walks, fitted)
    rows, sample = _sample(days, days.bank * 12 + days.month, _SAMPLED_DAYS[kind], settings.seed)
    size = standing.of_level if kind == "pv" else days.total_kwh
    fitted.tables["bank_samples"] = sample | {"month": days.month[rows] + 1, "size": size[rows]}
    return fitted


def _fit_travel(days: RealDays, banks: int, settings: MarkovSettings, fitted: Fitted) -> None:
    band = np.zeros_like(days.numbered_homes()[0]) if settings.walks else mileage_bands(days)
    fit_clusters("travel", days, banks, band, fitted)
    interval = fit_intervals(days, banks, band, settings.intervals, fitted)
    # Nights away are rare but long, so each kind of day keeps its exact weight in the sample.
    stratum = ((days.bank * settings.intervals + interval) * 2 + days.starts_at_home) * 2 + days.ends_at_home
    day_band = band[days.numbered_homes()[1]]
    stratum = stratum * (band.max() + 1) + day_band * ~days.starts_at_home
    rows, sample = _sample(days, stratum, _SAMPLED_DAYS["travel"], settings.seed)
    fitted.tables["bank_samples"] = sample | {
        "scale_interval": interval[rows],
        "band": day_band[rows],
        "starts_at_home": days.starts_at_home[rows],
        "ends_at_home": days.ends_at_home[rows],
    }


def _sample(days: RealDays, stratum: Ints, most: int, seed: int) -> tuple[Ints, Table]:
    """About `most` days at most, shared evenly between the strata, weighted to stand for the rest."""
    order = np.argsort(
        (stratum.astype(np.uint64) << 40) | (row_hash(seed, days.home, days.day) >> 24), kind="stable"
    )
    counts = np.bincount(stratum)
    place = np.arange(len(order)) - (np.cumsum(counts) - counts)[stratum[order]]
    # The highest cap on a stratum that keeps the whole within bounds.
    cap = np.searchsorted(np.cumsum(np.bincount(place)), most, side="right")
    rows = np.sort(order[place < max(cap, 1)])
    kept = np.bincount(stratum[rows], days.weight[rows])[stratum[rows]]
    return rows, {
        "sample": np.arange(len(rows)),
        "home": days.home[rows],
        "day": days.day[rows],
        "bank": days.bank[rows],
        "weight": days.weight[rows] * np.bincount(stratum, days.weight)[stratum[rows]] / kept,
        "total_kwh": days.total_kwh[rows],
    }
