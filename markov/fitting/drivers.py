"""Choosing the drivers whose own days, from charging sessions, generated cars are made of."""

import numpy as np

from flexdata.core.days import Ints
from flexdata.features.batches import row_hash
from flexdata.markov.real_days import Fitted, RealDays, evenly_chosen

_MOST_DRIVERS = 500
_MOST_DAYS = 80_000
_FEW_DRIVERS = 5
_SHORT_RECORD_DAYS = 28


def fit_drivers(days: RealDays, seed: int, fitted: Fitted) -> None:
    """Add bank_samples: each chosen driver's days in order, cut to one stretch if all are too many.

    A driver's weight is their number of real days, so generated cars match the real days taken together.
    """
    homes, home = days.numbered_homes()
    counts, order = np.bincount(home), days.homes_by_energy()
    places, share = evenly_chosen(counts[order].astype(np.float64), _MOST_DRIVERS)
    chosen = order[places]
    own = counts[chosen]
    total_if_cut_to = np.minimum(own[:, None], np.arange(1, own.max() + 1)).sum(axis=0)
    kept = np.minimum(own, np.searchsorted(total_if_cut_to, _MOST_DAYS, side="right"))
    skipped = (row_hash(seed, homes[chosen]) >> 1).astype(np.int64) % (own - kept + 1)
    driver = np.repeat(np.arange(len(chosen)), kept)
    sample = np.arange(len(driver))
    rows = sample + (_firsts(counts)[chosen] + skipped - _firsts(kept))[driver]
    fitted.tables["bank_samples"] = {
        "sample": sample,
        "driver": driver,
        "date": days.day[rows].astype("datetime64[D]"),
        "weight": (share * len(days) / kept)[driver],
        **{
            name: getattr(days, name)[rows]
            for name in ("home", "day", "bank", "total_kwh", "starts_at_home", "ends_at_home")
        },
    }
    if len(homes) < _FEW_DRIVERS:
        few = "the only measured driver" if len(homes) == 1 else f"one of only {len(homes)} measured drivers"
        fitted.notices.append(f"Every generated car follows {few}.")
    if np.median(counts[home]) < _SHORT_RECORD_DAYS:
        fitted.notices.append(
            f"Most days of charging are from drivers with under {_SHORT_RECORD_DAYS} of them, so a "
            "generated car will repeat itself."
        )


def _firsts(counts: Ints) -> Ints:
    return np.cumsum(counts) - counts
