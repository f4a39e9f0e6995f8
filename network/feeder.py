"""A low-voltage feeder as plain values: its supply, its cables, and where each home is connected."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from flexdata.core.errors import require_range

PHASE_NAMES = "ABC"
ASSUMED_RATING_A = 195.0
NOMINAL_V = 230.0


@dataclass(frozen=True)
class Substation:
    """The grid, and a delta-star transformer that feeds the `busbar`. Voltages are between phases.

    `source_ohm` is the grid's positive-sequence impedance, which is all that a delta winding lets through.
    The transformer's `impedance_pu` and magnetising `admittance_pu` are on its own rating.
    """

    busbar: str
    source_kv: float
    source_pu: float
    source_ohm: complex
    primary_kv: float
    secondary_kv: float
    rating_kva: float
    impedance_pu: complex
    admittance_pu: complex = 0j


@dataclass(frozen=True)
class Cable:
    """A length of cable between two buses, by its positive- and zero-sequence values for that length."""

    name: str
    start: str
    end: str
    z1_ohm: complex
    z0_ohm: complex
    c1_farad: float = 0.0
    c0_farad: float = 0.0
    rating_a: float | None = None

    def other_end(self, bus: str) -> str:
        return self.end if bus == self.start else self.start


@dataclass(frozen=True)
class ServicePoint:
    """Where one home is connected. Phases A, B and C are 0, 1 and 2."""

    name: str
    bus: str
    phase: int


@dataclass(frozen=True, eq=False)
class LvFeeder:
    """A low-voltage feeder, from `read_feeder` or `typical_feeder`. Home `i` is at `points[i]`.

    `places` has the x and y of those buses that have them. `files` are the files that it was read from,
    and `notices` are warnings about them.
    """

    name: str
    substation: Substation
    cables: tuple[Cable, ...]
    points: tuple[ServicePoint, ...]
    frequency_hz: float = 50.0
    places: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    synthetic: bool = False
    notices: tuple[str, ...] = ()
    files: tuple[Path, ...] = field(default=(), kw_only=True)

    @property
    def phases(self) -> tuple[int, ...]:
        return tuple(point.phase for point in self.points)

    @property
    def heads(self) -> list[Cable]:
        """The cables that leave the substation, in the order of the files."""
        return [cable for cable in self.cables if self.substation.busbar in (cable.start, cable.end)]

    def with_source(self, source_pu: float) -> "LvFeeder":
        """Change the grid's voltage.

        Args:
            source_pu: The voltage as a share of its nominal value, from 0.5 to 1.5.

        Returns:
            A feeder that is otherwise the same.
        """
        require_range("source_pu", source_pu, 0.5, 1.5)
        return replace(self, substation=replace(self.substation, source_pu=float(source_pu)))

    def with_head_rating(self, rating_a: float) -> "LvFeeder":
        """Change the rating of every cable that leaves the substation.

        Args:
            rating_a: The current that each may carry, in amperes.

        Returns:
            A feeder that is otherwise the same.
        """
        require_range("cable_amps", rating_a, 1, 10_000)
        rated = {head: replace(head, rating_a=float(rating_a)) for head in self.heads}
        return replace(self, cables=tuple(rated.get(cable, cable) for cable in self.cables))
