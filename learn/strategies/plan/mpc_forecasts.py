"""What `mpc` expects of the hours that it cannot see: typical days, corrected by what has happened so far."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.compiling import Records
from flexdata.core.days import Days, Floats
from flexdata.learn.strategies.base import stored_array

# A home must have shown this much before its own record counts as much as the typical home's.
_LOAD_PRIOR_KWH = 2.0
_PV_PRIOR_KWH = 0.1
_MOST_TIMES_TYPICAL = 8.0
# A dear or cheap spell within two standard deviations is ordinary weather, and will pass.
_LEVEL_DEVIATIONS = 2.0
_CAR_CLUSTERS = 12
# A rarer cluster would be the mean of too few days to hide any one of them.
_LEAST_CLUSTER_SHARE = 0.01
_COSTS = ("grid_gbp_per_kwh", "export_gbp_per_kwh")


@dataclass(frozen=True, eq=False)
class TypicalDay:
    """Means by clock hour over many generated homes and days. No one home shows in them.

    Car-days fall into a few clusters, with the shares `habit_shares`. `ev_kwh` and `at_home_share` are
    (24, clusters).
    """

    load_kwh: Floats
    pv_kwh: Floats
    grid_gbp_per_kwh: Floats
    export_gbp_per_kwh: Floats
    ev_kwh: Floats
    at_home_share: Floats
    habit_shares: Floats

    @classmethod
    def fit(cls, days: Days, tariff: Records, seed: int) -> "TypicalDay":
        """From many homes' days, and the TARIFF rows of the training dates."""
        grid, export = (_by_hour(tariff[name]) for name in _COSTS)
        cars = _cluster_car_days(days, grid, seed)
        return cls(_by_hour(days.load_kwh), _by_hour(days.pv_kwh), grid, export, *cars)

    def mapping(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name).tolist() for field in fields(self)}

    @classmethod
    def from_mapping(cls, given: Mapping[str, Any]) -> "TypicalDay":
        shares = stored_array(given, "habit_shares", (None,), 1e-6, 1)
        return cls(
            **{name: stored_array(given, name, (HOURS_PER_DAY,), 0) for name in ("load_kwh", "pv_kwh")},
            **{name: stored_array(given, name, (HOURS_PER_DAY,)) for name in _COSTS},
            ev_kwh=stored_array(given, "ev_kwh", (HOURS_PER_DAY, len(shares)), 0),
            at_home_share=stored_array(given, "at_home_share", (HOURS_PER_DAY, len(shares)), 0, 1),
            habit_shares=shares,
        )


def tile_day(by_hour: Floats, first: int, last: int) -> Floats:
    """A day's values for each hour from `first` up to `last`, counted from a midnight."""
    return by_hour[np.arange(first, last) % HOURS_PER_DAY]


def forecast_load_and_pv(typical: TypicalDay, seen: Records, last: int) -> tuple[Floats, Floats]:
    """(hours, homes) for the hours after those `seen`, up to `last`."""
    load_kwh = _scaled_to_home(typical.load_kwh, seen["load_kwh"], last, _LOAD_PRIOR_KWH)
    pv_kwh = _scaled_to_home(typical.pv_kwh, seen["pv_kwh"], last, _PV_PRIOR_KWH)
    return load_kwh, pv_kwh


def _scaled_to_home(typical_kwh: Floats, seen_kwh: Floats, last: int, prior_kwh: float) -> Floats:
    """The typical day times (the home's total so far + prior) / (the typical total so far + prior)."""
    # A running sum adds in the same order however many homes there are, so none affects another's last bit.
    own_kwh = np.cumsum(seen_kwh, axis=0)[-1]
    ratio = (own_kwh + prior_kwh) / (tile_day(typical_kwh, 0, len(seen_kwh)).sum() + prior_kwh)
    return np.outer(tile_day(typical_kwh, len(seen_kwh), last), np.minimum(ratio, _MOST_TIMES_TYPICAL))


@dataclass(frozen=True)
class PriceModel:
    """The variance of training days' grid costs about the typical day, and their correlation a day apart.

    A level within `level_deviations` of the typical is put down to chance. Policy formats 1 and 2 imply 1.
    """

    level_variance: float
    shape_variance: float
    persistence: float
    level_deviations: float = 1.0

    @classmethod
    def fit(cls, daily: Floats) -> "PriceModel":
        """From (days, 24) grid costs on consecutive dates."""
        usual = daily.mean(axis=0)
        strays = daily - usual
        lasting = (strays[1:] * strays[:-1]).sum() / max((strays**2).sum(), 1e-12)
        level_gaps, shape_gaps = np.array([_gaps(day, usual) for day in daily]).T
        learned = (level_gaps.mean(), shape_gaps.mean(), np.clip(lasting, 0, 1), _LEVEL_DEVIATIONS)
        return cls(*(round(float(value), 6) for value in learned))

    @classmethod
    def from_mapping(cls, given: Mapping[str, Any]) -> "PriceModel":
        level, shape = (float(stored_array(given, f"{name}_variance", (), 0)) for name in ("level", "shape"))
        with_default = {"level_deviations": cls.level_deviations, **given}
        deviations = stored_array(with_default, "level_deviations", (), 0)
        return cls(level, shape, float(stored_array(given, "persistence", (), 0, 1)), float(deviations))


def forecast_costs(typical: TypicalDay, model: PriceModel, published: Records, last: int) -> Floats:
    """Grid and export costs (2, hours) from the episode's start up to `last`.

    Days not yet published fade from the last known one to a normal one. That is the typical day while the
    known days look like training days. The less they do, the more it is their own mean: the market has moved.
    """
    days = np.array([published[name] for name in _COSTS]).reshape(2, -1, HOURS_PER_DAY)
    usual, seen = np.array([getattr(typical, name) for name in _COSTS]), days.mean(axis=1)
    level_gap, shape_gap = _gaps(seen[0], usual[0])
    rise = _level(seen[0]) / _level(usual[0])
    normal = seen + _shrinkage(model.shape_variance, shape_gap) * (usual * rise - seen)
    normal /= rise ** _shrinkage(model.level_deviations**2 * model.level_variance, level_gap)
    ahead = range(1, (last - len(published)) // HOURS_PER_DAY + 1)
    later = [normal + model.persistence**day * (days[:, -1] - normal) for day in ahead]
    return np.hstack([days.reshape(2, -1), *later])[:, :last]


def _level(day: Floats) -> float:
    return float(np.abs(day).mean()) + 1e-3


def _gaps(day: Floats, usual: Floats) -> tuple[float, float]:
    """Squared distances between two days, in level and in shape."""
    shapes = day / _level(day) - usual / _level(usual)
    return float(np.log(_level(day) / _level(usual)) ** 2), float((shapes**2).mean())


def _shrinkage(variance: float, gap: float) -> float:
    """James-Stein shrinkage: a gap of the usual size is put down to chance, and a wider one less and less."""
    return 1.0 if gap <= variance else variance / gap


def _by_hour(values: Floats) -> Floats:
    means: Floats = values.reshape(-1, HOURS_PER_DAY).mean(axis=0).round(6)
    return means


def _cluster_car_days(days: Days, usual_cost: Floats, seed: int) -> tuple[Floats, Floats, Floats]:
    """K-means clusters of car-days: their (24, clusters) mean trips and time at home, and their shares."""
    from sklearn.cluster import KMeans  # slow to import
    from threadpoolctl import threadpool_limits

    at_home = days.ev_at_home.reshape(-1, HOURS_PER_DAY).astype(np.float64)
    patterns, pattern_of, counts = np.unique(at_home, axis=0, return_inverse=True, return_counts=True)
    # Being at home matters most in the hours whose price stands out.
    standing_out = np.abs(usual_cost - np.median(usual_cost))
    importance = 0.2 + standing_out / max(standing_out.max(), 1e-9)
    with threadpool_limits(1):  # sums in a fixed order
        clusters = KMeans(min(_CAR_CLUSTERS, len(patterns)), n_init=3, random_state=seed)
        cluster_of = clusters.fit_predict(patterns * importance, sample_weight=counts)[pattern_of]
    shares = np.bincount(cluster_of) / len(cluster_of)
    kept = np.flatnonzero(shares >= _LEAST_CLUSTER_SHARE)
    ev_kwh, home_share = (
        np.column_stack([_by_hour(values[cluster_of == cluster]) for cluster in kept])
        for values in (days.ev_kwh.reshape(-1, HOURS_PER_DAY), at_home)
    )
    return ev_kwh, home_share, (shares[kept] / shares[kept].sum()).round(6)
