"""A planner's figures from a feeder's flows: voltages against the law, and loading against ratings."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from flexdata.core.days import Floats
from flexdata.core.progress import Progress, silent
from flexdata.core.tabular import Tabular
from flexdata.network.feeder import ASSUMED_RATING_A, PHASE_NAMES, LvFeeder
from flexdata.network.power_flow import Flows, PowerFlow
from flexdata.network.traces import HomeImports

# 230 V, less 6% and plus 10%: the Electricity Safety, Quality and Continuity Regulations 2002.
LOWEST_LEGAL_V, HIGHEST_LEGAL_V = 216.2, 253.0
_WORST_HOMES = 5


@dataclass(frozen=True)
class WorstHome:
    """One home's extremes of voltage, when they came, and its steps outside the legal range."""

    home: int
    load: str
    phase: str
    lowest_v: float
    lowest_at: str
    highest_v: float
    highest_at: str
    steps_below: int
    steps_above: int


@dataclass(frozen=True, eq=False)
class NetworkCheck(Tabular):
    """What a street's imports do to a feeder. Extremes are None if no step has a solution.

    `peak_head_a` is on the busiest phase of the first cable. A loading is a share of a rating, and
    `peak_cable_loading` is that of `worst_cable`, among all rated cables. `peak_kw_per_home` is the peak of
    all homes together over their number: the demand after diversity. `worst_homes` come nearest to a legal
    limit, or furthest past it. `controller`, `scenario` and the first and last `dates` are None for a trace.
    """

    lowest_v: float | None
    highest_v: float | None
    home_steps_below: int
    home_steps_above: int
    peak_head_a: float | None
    peak_transformer_kva: float | None
    losses_kwh: float
    unsolved_steps: int
    peak_cable_loading: float | None
    peak_cable_at: str | None
    worst_cable: str
    cable_rating_a: float | None
    cable_rating_assumed: bool
    cable_overloaded_steps: int
    peak_transformer_loading: float | None
    peak_transformer_at: str | None
    transformer_rating_kva: float
    transformer_overloaded_steps: int
    peak_kw_per_home: float
    worst_homes: tuple[WorstHome, ...]
    feeder: str
    source_pu: float
    homes: int
    steps: int
    step_minutes: int
    synthetic: tuple[str, ...]
    notices: tuple[str, ...]
    imports: HomeImports = field(repr=False)
    flows: Flows = field(repr=False)
    controller: str | None = None
    scenario: str | None = None
    dates: tuple[date, date] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The figures, as `flexdata network --json` prints them."""
        figures = {one.name: getattr(self, one.name) for one in fields(self) if one.repr}
        return figures | {"worst_homes": [vars(home) for home in self.worst_homes]}

    def to_frame(self) -> pl.DataFrame:
        """A row for each step and home, with `import_kw` and `voltage_v`, which is null if unsolved."""
        return self.imports.times[np.repeat(np.arange(self.steps), self.homes)].with_columns(
            home=np.tile(np.arange(self.homes), self.steps),
            import_kw=self.imports.kw.ravel(),
            voltage_v=pl.Series(self.flows.voltage_v.ravel(), nan_to_null=True),
        )


def check_imports(feeder: LvFeeder, imports: HomeImports, progress: Progress = silent) -> NetworkCheck:
    """Solve every step of `imports` on `feeder`, and sum up the result."""
    steps, homes = imports.kw.shape
    flows, substation = PowerFlow(feeder, homes).solve(imports.kw, progress), feeder.substation
    loading, transformer_loading = flows.cable_loading, flows.transformer_kva / substation.rating_kva
    worst = flows.cables[int(np.nan_to_num(loading).max(axis=0).argmax())]
    stated = {cable.name for cable in feeder.cables if cable.rating_a}
    lowest = _peak(-flows.voltage_v)
    return NetworkCheck(
        lowest_v=None if lowest is None else -lowest,
        highest_v=_peak(flows.voltage_v),
        home_steps_below=int((flows.voltage_v < LOWEST_LEGAL_V).sum()),
        home_steps_above=int((flows.voltage_v > HIGHEST_LEGAL_V).sum()),
        peak_head_a=_peak(flows.current_a[:, 0]),
        peak_transformer_kva=_peak(flows.transformer_kva),
        losses_kwh=float(np.nansum(flows.loss_kw)) * imports.clock.step_h,
        unsolved_steps=int((~flows.solved).sum()),
        peak_cable_loading=_peak(loading),
        peak_cable_at=_peak_at(imports, loading.max(axis=1)),
        worst_cable=worst.name,
        cable_rating_a=worst.rating_a,
        cable_rating_assumed=worst.name not in stated,
        cable_overloaded_steps=int((loading > 1).any(axis=1).sum()),
        peak_transformer_loading=_peak(transformer_loading),
        peak_transformer_at=_peak_at(imports, transformer_loading),
        transformer_rating_kva=substation.rating_kva,
        transformer_overloaded_steps=int((transformer_loading > 1).sum()),
        peak_kw_per_home=float(imports.kw.mean(axis=1).max()),
        worst_homes=tuple(_worst_homes(feeder, imports, flows)),
        feeder=feeder.name,
        source_pu=substation.source_pu,
        homes=homes,
        steps=steps,
        step_minutes=imports.clock.step_minutes,
        synthetic=tuple(sorted({*imports.synthetic, *["feeder"] * feeder.synthetic})),
        notices=(*feeder.notices, *imports.notices, *_notices(feeder, imports, flows)),
        imports=imports,
        flows=flows,
    )


def _notices(feeder: LvFeeder, imports: HomeImports, flows: Flows) -> Iterator[str]:
    if any(head.rating_a is None for head in feeder.heads):
        yield (
            f"The feeder gives no rating for a cable that leaves its substation, so {ASSUMED_RATING_A:g} A "
            "is assumed. Set it with --cable-amps."
        )
    if spare := len(feeder.points) - imports.kw.shape[1]:
        yield f"The last {spare} of the feeder's {len(feeder.points)} loads have no home, and draw nothing."
    if len(unsolved := np.flatnonzero(~flows.solved)):
        yield (
            f"No solution in {len(unsolved):,} of {len(flows.solved):,} steps, first at "
            f"{_when(imports, unsolved[0])}: the feeder cannot carry that power. The voltages, loadings and "
            "losses leave those steps out, so the truth is worse."
        )


def _worst_homes(feeder: LvFeeder, imports: HomeImports, flows: Flows) -> Iterator[WorstHome]:
    if not flows.solved.any():
        return
    lowest, highest = np.nanmin(flows.voltage_v, axis=0), np.nanmax(flows.voltage_v, axis=0)
    margin_v = np.minimum(lowest - LOWEST_LEGAL_V, HIGHEST_LEGAL_V - highest)
    for home in np.argsort(margin_v, kind="stable")[:_WORST_HOMES].tolist():
        volts, point = flows.voltage_v[:, home], feeder.points[home]
        yield WorstHome(
            home=home,
            load=point.name,
            phase=PHASE_NAMES[point.phase],
            lowest_v=float(lowest[home]),
            lowest_at=_when(imports, int(np.nanargmin(volts))),
            highest_v=float(highest[home]),
            highest_at=_when(imports, int(np.nanargmax(volts))),
            steps_below=int((volts < LOWEST_LEGAL_V).sum()),
            steps_above=int((volts > HIGHEST_LEGAL_V).sum()),
        )


def _peak(values: Floats) -> float | None:
    return None if np.isnan(values).all() else float(np.nanmax(values))


def _peak_at(imports: HomeImports, values: Floats) -> str | None:
    return None if np.isnan(values).all() else _when(imports, int(np.nanargmax(values)))


def _when(imports: HomeImports, step: int) -> str:
    time = imports.times.row(int(step), named=True)
    day = time.get("date") or f"day {time['day']}"
    return f"{day} {time['hour']:02}:{time['minute']:02}"
