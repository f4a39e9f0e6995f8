"""Assign days to banks: by K-means for load and travel, and by month for PV (section 5.2 of the paper)."""

from dataclasses import dataclass

import numpy as np

from flexdata.core.days import Floats, Ints
from flexdata.features.calendar import MONTHS
from flexdata.features.settings import DAY_TYPES, FeatureSettings

_LOAD_WINDOW_STARTS = (0, 7, 11, 14, 17, 21)
_TRAVEL_HOURS = slice(6, 22)
_RESTARTS = 4


def day_profiles(kwh: Floats) -> Floats:
    """Each hour's share of its day. A day without energy is all zeros."""
    total = kwh.sum(axis=1, keepdims=True)
    return np.asarray(kwh / np.where(total > 0, total, 1))


def cluster_features(kind: str, profiles: Floats) -> Floats:
    """The features that K-means uses. For load: the peak's size and hour, and six windows' shares."""
    if kind == "travel":
        return profiles[:, _TRAVEL_HOURS]
    windows = np.add.reduceat(profiles, _LOAD_WINDOW_STARTS, axis=1)
    return np.column_stack([profiles.max(axis=1), profiles.argmax(axis=1), windows])


@dataclass(frozen=True, eq=False)
class Centroids:
    """One day type's cluster centres, largest cluster first, in features divided by `std`."""

    points: Floats
    std: Floats

    def nearest(self, features: Floats) -> Ints:
        scaled = features / self.std
        distances = [((scaled - point) ** 2).sum(axis=1) for point in self.points]
        return np.argmin(distances, axis=0) if distances else np.zeros(len(features), np.int64)


@dataclass(frozen=True, eq=False)
class BankClassifier:
    """Assigns a day to one of `count` banks: the weekday clusters, then the weekend ones."""

    kind: str
    count: int
    centroids: tuple[Centroids, ...]

    def assign(self, profiles: Floats, weekend: Ints, month: Ints) -> Ints:
        if self.kind == "pv":
            return month
        bank = weekend * (self.count // 2)
        first = 1 if self.kind == "travel" else 0  # travel keeps cluster 0 for days without any
        for day_type, centroids in enumerate(self.centroids):
            chosen = (weekend == day_type) & profiles.any(axis=1)
            bank[chosen] += first + centroids.nearest(cluster_features(self.kind, profiles[chosen]))
        return bank


def fit_banks(kind: str, profiles: Floats, weekend: Ints, settings: FeatureSettings) -> BankClassifier:
    if kind == "pv":
        return BankClassifier(kind, settings.banks(kind), ())
    clusters = settings.clusters if kind == "load" else settings.travel_clusters
    centroids = []
    for day_type in (0, 1):
        features = cluster_features(kind, profiles[(weekend == day_type) & profiles.any(axis=1)])
        centroids.append(_k_means(features, clusters, kind == "load", settings.seed))
    return BankClassifier(kind, settings.banks(kind), tuple(centroids))


def _k_means(features: Floats, clusters: int, standardise: bool, seed: int) -> Centroids:
    from sklearn.cluster import KMeans  # slow to import
    from threadpoolctl import threadpool_limits

    std = features.std(axis=0) if standardise and len(features) else np.ones(features.shape[1])
    std[std < 1e-6] = 1
    distinct = np.unique((features / std).round(4), axis=0)
    if len(distinct) <= clusters:
        return Centroids(distinct, std)
    with threadpool_limits(1):  # sums in another order could move a day to another cluster
        fit = KMeans(clusters, n_init=_RESTARTS, random_state=seed).fit(features / std)
    sizes = np.bincount(fit.labels_, minlength=clusters)
    return Centroids(fit.cluster_centers_[np.argsort(-sizes, kind="stable")], std)


def bank_label(kind: str, bank: int, count: int) -> str:
    if kind == "pv":
        return MONTHS[bank]
    day_type, cluster = divmod(bank, count // 2)
    return f"{DAY_TYPES[day_type]} {'no travel' if (kind, cluster) == ('travel', 0) else cluster}"
