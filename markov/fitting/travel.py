"""Fitting the chain of intervals that a car's daily energy moves between (section 5.2 of the paper)."""

from dataclasses import replace

import numpy as np

from flexdata.core.days import Floats, Ints
from flexdata.markov.real_days import Fitted, RealDays, balance, shares_of, tally

# Each pair of banks has its own pairs of days plus this many of the pooled estimate's.
_POOLED_PAIRS = 30.0
_MOST_BANDS, _CARS_A_BAND = 4, 50


def with_way_home(days: RealDays, fitted: Fitted) -> RealDays:
    """Days that a chain cannot get stuck in. Only a very small survey can lack a way home."""
    starts, ends = days.starts_at_home, days.ends_at_home
    if (starts & ends).all() or ((~starts & ends).any() and starts.any()):
        return days
    if (starts & ends).any():
        fitted.notices.append("No car comes home after a night away, so days with such nights are left out.")
        return days.take(starts & ends)
    fitted.notices.append("No car both starts and ends a day at home, so nights away may not join up.")
    return replace(days, starts_at_home=np.ones_like(starts), ends_at_home=np.ones_like(ends))


def mileage_bands(days: RealDays) -> Ints:
    """Each car's band, from 0 for those that are driven least. A generated car stays in one band."""
    order = days.homes_by_energy()
    bands = min(max(len(order) // _CARS_A_BAND, 1), _MOST_BANDS)
    return np.argsort(order) * bands // len(order)


def fit_intervals(days: RealDays, banks: int, band: Ints, intervals: int, fitted: Fitted) -> Ints:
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
    shape = (int(band.max()) + 1, banks, banks, intervals)
    day_band = band[days.numbered_homes()[1]]
    today = days.pairs_at_home()
    weight = days.weight / days.weight.mean()
    move = (day_band[today], days.bank[today], days.bank[today + 1], interval[today], interval[today + 1])
    before, after = (
        _interval_shares(
            tally((shape[0], banks, intervals), (day_band, days.bank, interval), weight * at_home)
        )
        for at_home in (days.ends_at_home, days.starts_at_home)
    )
    seen, pairs = tally((*shape, intervals), move, weight[today]), tally(shape, move[:-1])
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


def _interval_shares(weights: Floats) -> Floats:
    """For each band and bank. A band without days in a bank takes all the bands'."""
    return shares_of(np.where(weights.any(axis=2, keepdims=True), weights, weights.sum(axis=0)))


def _probabilities(seen: Floats, before: Floats, after: Floats) -> Floats:
    """Transitions that keep each bank's own distribution of intervals, so that the energy cannot drift."""
    independent = before[..., :, None] * after[..., None, :]
    expected = seen.sum(axis=(2, 3), keepdims=True) * independent
    driving = np.flatnonzero(np.arange(len(seen)) % (len(seen) // 2))
    both = np.ix_(driving, driving)
    affinity = (seen[both].sum(axis=(0, 1)) + 1) / (expected[both].sum(axis=(0, 1)) + 1)
    joint = seen + _POOLED_PAIRS * independent * affinity
    rows = shares_of(joint * balance(joint, before[..., None, :], after[..., None, :]))
    return np.where(rows.any(axis=3, keepdims=True), rows, after[..., None, :])
