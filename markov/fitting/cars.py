"""Fit cars: a chain of daily energy for the survey (section 5.2 of the paper), or drivers' own days."""

from dataclasses import replace

import numpy as np

from flexdata.core.days import Bools, Floats, Ints
from flexdata.features.batches import row_hash
from flexdata.markov.arrays import crosstab, normalise, sinkhorn, systematic_sample
from flexdata.markov.fitting.clusters import fit_clusters
from flexdata.markov.fitting.records import SAMPLED_DAYS, DayRecords, FitTables, stratified_sample
from flexdata.markov.model import MarkovSettings

# Each pair of banks' transitions are shrunk towards the pooled ones, with a prior worth this many pairs.
_POOLED_PAIRS = 30.0
_MAX_BANDS, _CARS_PER_BAND = 4, 50
_MAX_DRIVERS = 500
_MAX_DAYS = 80_000
_FEW_DRIVERS = 5
_SHORT_RECORD_DAYS = 28


def fit_survey_cars(days: DayRecords, banks: int, settings: MarkovSettings, fitted: FitTables) -> None:
    days = _without_dead_ends(days, fitted)
    band = np.zeros_like(days.homes) if settings.walks else _mileage_bands(days)
    fit_clusters("travel", days, banks, band, fitted)
    day_band = band[days.home_index]
    interval = _fit_intervals(days, banks, day_band, settings.intervals, fitted)
    # Nights away are rare but long, so each kind of day keeps its exact weight in the sample.
    stratum = ((days.bank * settings.intervals + interval) * 2 + days.starts_at_home) * 2 + days.ends_at_home
    stratum = stratum * (band.max() + 1) + day_band * ~days.starts_at_home
    rows, sample = stratified_sample(days, stratum, SAMPLED_DAYS["travel"], settings.seed)
    fitted.tables["bank_samples"] = sample | {
        "scale_interval": interval[rows],
        "band": day_band[rows],
        "starts_at_home": days.starts_at_home[rows],
        "ends_at_home": days.ends_at_home[rows],
    }


def _without_dead_ends(days: DayRecords, fitted: FitTables) -> DayRecords:
    """Remove nights away if no car ever comes home from one, as the chain would then never leave them."""
    starts, ends = days.starts_at_home, days.ends_at_home
    if (starts & ends).all() or ((~starts & ends).any() and starts.any()):
        return days
    if (starts & ends).any():
        fitted.notices.append("No car comes home after a night away, so days with such nights are left out.")
        return days.take(starts & ends)
    fitted.notices.append("No car both starts and ends a day at home, so nights away may not join up.")
    return replace(days, starts_at_home=np.ones_like(starts), ends_at_home=np.ones_like(ends))


def _mileage_bands(days: DayRecords) -> Ints:
    """Each car's band, from 0 for those that are driven least. A generated car stays in one band."""
    order = days.homes_by_energy()
    bands = min(max(len(order) // _CARS_PER_BAND, 1), _MAX_BANDS)
    return np.argsort(order) * bands // len(order)


def _fit_intervals(days: DayRecords, banks: int, day_band: Ints, intervals: int, fitted: FitTables) -> Ints:
    """Add travel_intervals and travel_scale_transitions, and return each day's interval."""
    driven_kwh = days.total_kwh[days.total_kwh > 0]
    # Equal widths would put nearly every day in the first few intervals.
    edges = np.quantile(driven_kwh if len(driven_kwh) else [0.0], np.linspace(0, 1, intervals + 1))
    interval = np.searchsorted(edges[1:-1], days.total_kwh)
    fitted.tables["travel_intervals"] = {
        "scale_interval": np.arange(intervals),
        "low_kwh": edges[:-1],
        "high_kwh": edges[1:],
    }
    shape = (int(day_band.max()) + 1, banks, banks, intervals)
    today = days.pairs_at_home()
    weight = days.weight / days.weight.mean()
    move = (day_band[today], days.bank[today], days.bank[today + 1], interval[today], interval[today + 1])

    def interval_shares(at_home: Bools) -> Floats:
        """For each band and bank. A band without days in a bank takes all the bands'."""
        weights = crosstab((shape[0], banks, intervals), (day_band, days.bank, interval), weight * at_home)
        return normalise(np.where(weights.any(axis=2, keepdims=True), weights, weights.sum(axis=0)))

    before, after = interval_shares(days.ends_at_home), interval_shares(days.starts_at_home)
    seen, pairs = crosstab((*shape, intervals), move, weight[today]), crosstab(shape, move[:-1])
    bands = [_probabilities(*arrays) for arrays in zip(seen, before[:, :, None], after[:, None], strict=True)]
    keys = zip(("band", "bank", "next_bank", "scale_interval"), np.indices(shape).reshape(4, -1), strict=True)
    fitted.tables["travel_scale_transitions"] = dict(keys) | {
        "pairs": pairs.ravel().astype(np.int64),
        "probabilities": np.array(bands, np.float32).reshape(-1, intervals),
    }
    by_banks = pairs.sum(axis=(0, 3))[before[0].any(axis=1)][:, after[0].any(axis=1)]
    if thin := int((by_banks < _POOLED_PAIRS).sum()):
        fitted.notices.append(
            f"{thin} of {by_banks.size} pairs of travel banks have under {_POOLED_PAIRS:.0f} pairs of "
            "consecutive days, and lean on the pooled interval transitions."
        )
    return interval


def _probabilities(seen: Floats, before: Floats, after: Floats) -> Floats:
    """Transitions between intervals, scaled to keep each bank's distribution, so energy cannot drift."""
    independent = before[..., :, None] * after[..., None, :]
    expected = seen.sum(axis=(2, 3), keepdims=True) * independent
    driving = np.flatnonzero(np.arange(len(seen)) % (len(seen) // 2))
    both = np.ix_(driving, driving)
    affinity = (seen[both].sum(axis=(0, 1)) + 1) / (expected[both].sum(axis=(0, 1)) + 1)
    joint = seen + _POOLED_PAIRS * independent * affinity
    rows = normalise(joint * sinkhorn(joint, before[..., None, :], after[..., None, :]))
    return np.where(rows.any(axis=3, keepdims=True), rows, after[..., None, :])


def fit_drivers(days: DayRecords, seed: int, fitted: FitTables) -> None:
    """Add bank_samples: each chosen driver's days in order, cut to one stretch if all are too many.

    A driver's weight is their number of real days, so generated cars match the real days taken together.
    """
    homes, home = days.homes, days.home_index
    counts, order = np.bincount(home), days.homes_by_energy()
    places, share = systematic_sample(counts[order].astype(np.float64), _MAX_DRIVERS)
    chosen = order[places]
    own = counts[chosen]
    total_if_cut_to = np.minimum(own[:, None], np.arange(1, own.max() + 1)).sum(axis=0)
    kept = np.minimum(own, np.searchsorted(total_if_cut_to, _MAX_DAYS, side="right"))
    skipped = (row_hash(seed, homes[chosen]) >> 1).astype(np.int64) % (own - kept + 1)
    driver = np.repeat(np.arange(len(chosen)), kept)
    sample = np.arange(len(driver))
    first_row, first_sample = np.searchsorted(home, chosen) + skipped, np.cumsum(kept) - kept
    rows = sample + (first_row - first_sample)[driver]
    copied = ("home", "day", "bank", "total_kwh", "starts_at_home", "ends_at_home")
    fitted.tables["bank_samples"] = {
        "sample": sample,
        "driver": driver,
        "date": days.day[rows].astype("datetime64[D]"),
        "weight": (share * len(days) / kept)[driver],
        **{name: getattr(days, name)[rows] for name in copied},
    }
    if len(homes) < _FEW_DRIVERS:
        few = "the only measured driver" if len(homes) == 1 else f"one of only {len(homes)} measured drivers"
        fitted.notices.append(f"Every generated car follows {few}.")
    if np.median(counts[home]) < _SHORT_RECORD_DAYS:
        fitted.notices.append(
            f"Most days of charging are from drivers with under {_SHORT_RECORD_DAYS} of them, so a "
            "generated car will repeat itself."
        )
