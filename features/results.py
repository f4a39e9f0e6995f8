"""What `build_features` reports."""

from dataclasses import dataclass

import polars as pl

from flexdata.core.tabular import Tabular, frame_of


@dataclass(frozen=True)
class DayCount:
    """What became of one kind's days. Each is banked, or left out for exactly one reason.

    Attributes:
        kind: "load", "pv" or "travel".
        homes: How many homes, or cars.
        days: All their days that have any data.
        banked: Days that went into a bank.
        incomplete: Days left out for a gap that could not be filled.
        clock_change: Days left out because the clocks changed.
        all_zero: Days left out because the meter read nothing.
        hours_filled: Single missing hours that were estimated.
    """

    kind: str
    homes: int
    days: int
    banked: int
    incomplete: int
    clock_change: int
    all_zero: int
    hours_filled: int


@dataclass(frozen=True)
class GapError:
    """A method's absolute errors on known hours that were hidden from it.

    Attributes:
        kind: "load" or "pv".
        method: "shape", "linear" or "paper".
        used: Whether this is the method that filled the real gaps.
        hours: How many hours were hidden.
        mean_kwh: The mean error in an hour's energy.
        p99_kwh: Its 99th percentile.
    """

    kind: str
    method: str
    used: bool
    hours: int
    mean_kwh: float
    p99_kwh: float


@dataclass(frozen=True)
class Bank:
    """A group of like days: a cluster of one day type or, for PV, a month.

    Attributes:
        kind: "load", "pv" or "travel".
        bank: Its number within its kind.
        label: Its name in reports.
        days: How many real days it holds.
        mean_kwh: Their mean total.
        peak_hour: The hour of the day in which their mean profile peaks, or None if they have no energy.
    """

    kind: str
    bank: int
    label: str
    days: int
    mean_kwh: float
    peak_hour: int | None


@dataclass(frozen=True)
class Features(Tabular):
    """The outcome of `build_features`.

    Attributes:
        step_id: Its row of the table `steps`.
        counts: What became of each kind's days.
        gap_errors: How well each method of gap filling did.
        banks: The banks that hold any days.
        notices: What the user should know of it.
        synthetic: The kinds of data behind it that were invented.
    """

    step_id: int
    counts: tuple[DayCount, ...]
    gap_errors: tuple[GapError, ...]
    banks: tuple[Bank, ...]
    notices: tuple[str, ...]
    synthetic: tuple[str, ...]

    def to_frame(self) -> pl.DataFrame:
        """A row for each of `counts`."""
        return frame_of(self.counts, DayCount)
