"""Fit the chain of clusters: the paper's pooled transitions (section 5.2), and each home's own mix."""

import numpy as np

from flexdata.core.days import Floats, Ints
from flexdata.features.settings import DAY_TYPES
from flexdata.markov.arrays import Table, crosstab, divide, normalise, systematic_sample
from flexdata.markov.fitting.records import DayRecords, FitTables

_MIN_PAIRS = 10
_MAX_HOMES = 1000
# A home's mix of clusters is shrunk towards the pooled one, with a prior worth this many days.
_HOME_PRIOR_DAYS = 2.0
_SEASON_PRIOR_DAYS = 10.0


def fit_clusters(kind: str, days: DayRecords, banks: int, band: Ints, fitted: FitTables) -> None:
    """Add cluster_transitions and home_habits, and cluster_seasons for load.

    `band` groups the homes by their energy use. Days that a car starts away from home are left out.
    """
    homes, home = days.homes, days.home_index
    at_home, weight = days.starts_at_home, days.weight / days.weight.mean()
    in_band = crosstab((band.max() + 1, banks), (band[home], days.bank), weight * at_home)
    overall = _by_day_type(in_band.sum(axis=0))
    usual = _by_day_type(in_band + overall)
    own_days = crosstab((len(homes), banks), (home[at_home], days.bank[at_home]))
    mixes = _by_day_type(own_days + _HOME_PRIOR_DAYS * usual[band])
    transitions = _transitions(days, weight, mixes, overall)
    fitted.tables["cluster_transitions"] = transitions
    fitted.notices += _notices(kind, transitions, overall)
    order = days.homes_by_energy()
    chosen, share = systematic_sample(crosstab(homes.shape, (home,), weight)[order], _MAX_HOMES)
    chosen = order[chosen]
    fitted.tables["home_habits"] = {
        "rank": np.arange(len(chosen)),
        "home": homes[chosen],
        "band": band[chosen],
        "weight": share,
        "shares": _rake(mixes[chosen], share, band[chosen], usual),
    }
    if kind == "load":
        fitted.tables["cluster_seasons"] = _seasons(days, mixes)


def _by_day_type(values: Floats) -> Floats:
    """Values for each bank, as shares of their day type."""
    return normalise(values.reshape(*values.shape[:-1], 2, -1)).reshape(values.shape)


def _by_day_types(values: Floats) -> Floats:
    """Values for each pair of banks, as shares of their pair of day types."""
    blocks = values.reshape(2, len(values) // 2, 2, -1)
    return divide(blocks, blocks.sum(axis=(1, 3), keepdims=True)).reshape(values.shape)


def _transitions(days: DayRecords, weight: Floats, mixes: Floats, overall: Floats) -> Table:
    """The pooled transitions. `affinity` is observed pairs over those expected from homes' mixes alone."""
    banks, clusters, today = len(overall), len(overall) // 2, days.pairs_at_home()
    move = (days.bank[today], days.bank[today + 1])
    pairs, seen = crosstab((banks, banks), move), crosstab((banks, banks), move, weight[today])
    day_types = (days.home_index[today], days.weekend[today], days.weekend[today + 1])
    home_pairs = crosstab((len(mixes), 2, 2), day_types, weight[today])
    split = mixes.reshape(len(mixes), 2, -1)
    expected = np.einsum("hab,hai,hbj->aibj", home_pairs, split, split)
    row_pairs = pairs.reshape(banks, 2, -1).sum(axis=2).repeat(clusters, axis=1)
    own = np.minimum(row_pairs / _MIN_PAIRS, 1)
    bank, next_bank = np.divmod(np.arange(banks * banks), banks)
    return {
        "bank": bank,
        "next_bank": next_bank,
        "day_type": np.array(DAY_TYPES)[bank // clusters],
        "cluster": bank % clusters,
        "next_day_type": np.array(DAY_TYPES)[next_bank // clusters],
        "next_cluster": next_bank % clusters,
        "pairs": pairs.ravel().astype(np.int64),
        "probability": (own * _by_day_type(seen) + (1 - own) * overall).ravel(),
        "backed_off": (own < 1).ravel(),
        "share": _by_day_types(seen + _MIN_PAIRS * np.outer(overall, overall)).ravel(),
        "affinity": (seen.ravel() + 1) / (expected.ravel() + 1),
    }


def _notices(kind: str, transitions: Table, overall: Floats) -> list[str]:
    notices = [
        f"There are no {name} days of {kind}, so {DAY_TYPES[1 - day_type]} days stand in for them."
        for day_type, name in enumerate(DAY_TYPES)
        if not overall.reshape(2, -1)[day_type].any()
    ]
    rows = (overall[transitions["bank"]] > 0) & (transitions["next_cluster"] == 0)
    if thin := int(transitions["backed_off"][rows].sum()):
        notices.append(
            f"{thin} of {rows.sum()} rows of {kind} cluster transitions have under {_MIN_PAIRS} pairs of "
            "consecutive days, and lean on the pooled cluster shares."
        )
    return notices


def _rake(mixes: Floats, weight: Floats, band: Ints, usual: Floats) -> Floats:
    """Rake the homes' mixes, by iterative proportional fitting, until each band's mean is `usual`."""
    members = (band == np.arange(len(usual))[:, None]) * weight
    for _ in range(30):
        mixes = _by_day_type(mixes * divide(usual, np.einsum("gh,hb->gb", members, mixes))[band])
    return mixes


def _seasons(days: DayRecords, mixes: Floats) -> Table:
    homes, banks = mixes.shape
    seen = crosstab((12, banks), (days.month, days.bank))
    home_days = crosstab((homes, 12, 2), (days.home_index, days.month, days.weekend))
    expected = np.einsum("hma,hai->mai", home_days, mixes.reshape(homes, 2, -1)).reshape(12, banks)
    month, bank = np.divmod(np.arange(12 * banks), banks)
    factor = (seen + _SEASON_PRIOR_DAYS) / (expected + _SEASON_PRIOR_DAYS)
    return {"month": month + 1, "bank": bank, "factor": factor.ravel()}
