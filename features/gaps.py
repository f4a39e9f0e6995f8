"""Estimate single missing hours from their neighbours and from other days (section 5.1 of the paper)."""

import numpy as np

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.days import Bools, Floats, Ints
from flexdata.features.calendar import clocks_change

_PAPER_OFFSETS = np.array([-1, 1, -7, 7])
_SHAPE_OFFSETS = np.array([*range(-14, 0), *range(1, 15)])
_BATCH_GAPS = 10_000


class MeterDays:
    """Days in order of home and date. `padded_kwh` runs from the hour before midnight to the hour after."""

    def __init__(self, home: Ints, day: Ints, kwh: Floats) -> None:
        """From (days, 24) readings with NaN for gaps. Clock-change days and dead meters count as unknown."""
        self.key = (home << 32) + day
        self.padded_kwh = np.full((len(day), HOURS_PER_DAY + 2), np.nan)
        nonzero = (kwh > 0).any(axis=1) & ~clocks_change(day)
        self.padded_kwh[nonzero, 1:-1] = kwh[nonzero]
        follows = np.flatnonzero(np.diff(self.key) == 1)
        self.padded_kwh[follows + 1, 0] = self.padded_kwh[follows, -2]
        self.padded_kwh[follows, -1] = self.padded_kwh[follows + 1, 1]

    def with_known_neighbours(self, known: bool) -> tuple[Ints, Ints]:
        """The row and hour of the known (or the missing) hours whose two neighbours are known."""
        have = np.isfinite(self.padded_kwh)
        row, hour = np.nonzero(have[:, :-2] & have[:, 2:] & (have[:, 1:-1] == known))
        return row, hour

    def on_other_days(self, row: Ints, hour: Ints, offsets: Ints) -> tuple[Floats, Bools]:
        """(gaps, offsets, 3): the hour and its neighbours on other days, and whether all three are known."""
        wanted = self.key[row, None] + offsets
        other = np.minimum(np.searchsorted(self.key, wanted), len(self.key) - 1)
        kwh = self.padded_kwh[other[:, :, None], hour[:, None, None] + np.arange(3)]
        known = (self.key[other] == wanted) & np.isfinite(kwh).all(axis=2)
        return np.where(known[:, :, None], kwh, 0), known

    def neighbours(self, row: Ints, hour: Ints) -> Floats:
        return np.column_stack([self.padded_kwh[row, hour], self.padded_kwh[row, hour + 2]])


def estimate_gaps(days: MeterDays, row: Ints, hour: Ints, method: str) -> Floats:
    """Estimate these hours in kWh, without using their own values. NaN where the method lacks data."""
    kwh = np.empty(len(row))
    for first in range(0, len(row), _BATCH_GAPS):
        some = slice(first, first + _BATCH_GAPS)
        kwh[some] = _METHODS[method](days, row[some], hour[some])
    return kwh


def _linear(days: MeterDays, row: Ints, hour: Ints) -> Floats:
    return np.asarray(days.neighbours(row, hour).mean(axis=1))


def _neighbour_distance(days: MeterDays, row: Ints, hour: Ints, others: Floats) -> Floats:
    return np.asarray(((others[:, :, ::2] - days.neighbours(row, hour)[:, None]) ** 2).sum(axis=2))


def _paper(days: MeterDays, row: Ints, hour: Ints) -> Floats:
    """The same hour a day or a week away, from the day whose neighbouring hours are most alike."""
    others, known = days.on_other_days(row, hour, _PAPER_OFFSETS)
    best = np.where(known, _neighbour_distance(days, row, hour, others), np.inf).argmin(axis=1)
    return np.where(known.any(axis=1), others[np.arange(len(row)), best, 1], np.nan)


def _shape(days: MeterDays, row: Ints, hour: Ints) -> Floats:
    """Linear interpolation, plus this hour's weighted mean residual from it on n days within a fortnight.

    estimate = linear + n / (n + 1) * sum(w * residual) / sum(w), with w = 1 / (d + mean(d) / 2)^2.
    d is the Euclidean distance between a day's two neighbouring hours and the gap's.
    """
    others, known = days.on_other_days(row, hour, _SHAPE_OFFSETS)
    distance = np.sqrt(_neighbour_distance(days, row, hour, others)) * known
    typical = distance.sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    weight = known / (distance + typical[:, None] / 2 + 1e-6) ** 2
    above_line = others[:, :, 1] - others[:, :, ::2].mean(axis=2)
    correction = (weight * above_line).sum(axis=1) / np.maximum(weight.sum(axis=1), 1e-300)
    # A correction from few days is mostly noise.
    shrinkage = known.sum(axis=1) / (known.sum(axis=1) + 1)
    return np.asarray(np.maximum(_linear(days, row, hour) + shrinkage * correction, 0))


_METHODS = {"shape": _shape, "linear": _linear, "paper": _paper}
