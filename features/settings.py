"""The settings of `features`, and the two sources of cars."""

from dataclasses import dataclass
from typing import NamedTuple

from flexdata.core.days import MAX_SEED
from flexdata.core.errors import unknown, whole

STAGE = "features"
GAP_METHODS = ("shape", "linear", "paper")
DAY_TYPES = ("weekday", "weekend")
MAX_CLUSTERS = 12


class CarSource(NamedTuple):
    """`file_kind` is the source's kind in the table `files`, and `days` is the table of its whole days."""

    file_kind: str
    days: str
    description: str
    command: str


AUTO, SURVEY, SESSIONS = "auto", "survey", "sessions"
CAR_SOURCES = {
    SURVEY: CarSource("travel", "travel_days", "the travel survey", "`flexdata ingest nts`"),
    SESSIONS: CarSource("charging", "charging_days", "charging sessions", "`flexdata ingest charging PATH`"),
}


@dataclass(frozen=True)
class FeatureSettings:
    gap_fill: str = "shape"
    clusters: int = 4
    travel_clusters: int = 3
    seed: int = 0
    cars: str = AUTO

    def __post_init__(self) -> None:
        if self.gap_fill not in GAP_METHODS:
            raise unknown("gap-filling method", self.gap_fill, GAP_METHODS)
        if self.cars not in (AUTO, *CAR_SOURCES):
            raise unknown("source of cars", self.cars, (AUTO, *CAR_SOURCES))
        for name, kind in (("clusters", "load"), ("travel_clusters", "travel")):
            count = whole(f"The number of {kind} clusters", getattr(self, name), 1, MAX_CLUSTERS)
            object.__setattr__(self, name, count)
        object.__setattr__(self, "seed", whole("The seed", self.seed, 0, MAX_SEED))

    def banks(self, kind: str) -> int:
        """PV has a bank a month. Load and travel have their weekday clusters, then their weekend ones."""
        return {"load": 2 * self.clusters, "pv": 12, "travel": 2 * (self.travel_clusters + 1)}[kind]
