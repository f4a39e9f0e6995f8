"""Unbalanced three-phase power flow by power-grid-model, many steps to a call."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import power_grid_model as pgm
from numpy.typing import ArrayLike
from power_grid_model import ComponentType

from flexdata.core.days import Bools, Floats
from flexdata.core.errors import FlexdataError
from flexdata.core.progress import Progress, silent
from flexdata.network.feeder import ASSUMED_RATING_A, PHASE_NAMES, Cable, LvFeeder

IMPORT_POWER_FACTOR = 0.95
_PHASES = len(PHASE_NAMES)
# Bounds the memory of one call, which returns every phase of every bus and cable.
_BUS_STEPS_PER_BATCH = 250_000
# A joint or a switch may be written with no impedance, which no solver can invert.
_MIN_OHM = 1e-7
# Each iteration reuses one factorisation. Only steps close to voltage collapse need more than ten.
_SOLVER: dict[str, Any] = {
    "symmetric": False,
    "calculation_method": "iterative_current",
    "error_tolerance": 1e-8,
    "max_iterations": 500,
    "threading": 0,
    "continue_on_batch_error": True,
    "output_component_types": {
        ComponentType.node: ["u"],
        ComponentType.line: ["i_from"],
        ComponentType.transformer: ["p_to", "q_to"],
    },
}


@dataclass(frozen=True, eq=False)
class Flows:
    """What a feeder carries in each step. A step with no solution is NaN throughout.

    `voltage_v` is (steps, homes), from phase to neutral. `current_a` is (steps, cables), on the busiest phase
    of each of the rated `cables`, of which the first is the feeder's first. `transformer_kva` is for all
    phases together on the low-voltage side, and `loss_kw` is what the cables lose.
    """

    voltage_v: Floats
    cables: tuple[Cable, ...]
    current_a: Floats
    transformer_kva: Floats
    loss_kw: Floats

    @property
    def solved(self) -> Bools:
        return ~np.isnan(self.loss_kw)

    @property
    def cable_loading(self) -> Floats:
        """(steps, cables): each current over its cable's rating."""
        ratings_a: Floats = np.array([cable.rating_a for cable in self.cables])
        return self.current_a / ratings_a


class PowerFlow:
    """A feeder's power-flow model, with homes at its first `homes` service points."""

    def __init__(self, feeder: LvFeeder, homes: int) -> None:
        if homes > len(feeder.points):
            raise FlexdataError(
                f"There are {homes} homes, but the feeder {feeder.name} has only {len(feeder.points)} loads. "
                "Give fewer homes or a larger feeder."
            )
        self.feeder, points, busbar = feeder, feeder.points[:homes], feeder.substation.busbar
        heads = [replace(head, rating_a=head.rating_a or ASSUMED_RATING_A) for head in feeder.heads]
        others = [cable for cable in feeder.cables if busbar not in (cable.start, cable.end)]
        cables = reduce_cables(heads + others, busbar, {point.bus for point in points})
        buses = dict.fromkeys([busbar, *(bus for cable in cables for bus in (cable.start, cable.end))])
        node = {bus: index for index, bus in enumerate(buses)}
        self._rated = [index for index, cable in enumerate(cables) if cable.rating_a]
        self._cables = tuple(cables[index] for index in self._rated)
        self._nodes = np.array([node[point.bus] for point in points])
        self._phases = np.array([point.phase for point in points])
        self._batch_steps = max(_BUS_STEPS_PER_BATCH // max(len(node), homes), 1)
        self._grid_model = _grid_model(feeder, cables, node, self._nodes)

    def solve(self, import_kw: Floats, progress: Progress = silent) -> Flows:
        """Solve every step, with each home at constant power whatever its voltage.

        Args:
            import_kw: (steps, homes). Import is at a power factor of 0.95 lagging; export, below 0, is at 1.
            progress: Told of the steps solved.

        Returns:
            The voltages, currents and losses.
        """
        batches = []
        for first in range(0, len(import_kw), self._batch_steps):
            batches.append(self._batch(import_kw[first : first + self._batch_steps]))
            progress("Power flow", min(first + self._batch_steps, len(import_kw)), len(import_kw))
        voltage_v, current_a, transformer_kva, loss_kw = map(np.concatenate, zip(*batches, strict=True))
        return Flows(voltage_v, self._cables, current_a, transformer_kva, loss_kw)

    # A step with no solution leaves arbitrary numbers, until they are blanked at the end.
    @np.errstate(over="ignore", invalid="ignore")
    def _batch(self, import_kw: Floats) -> list[Floats]:
        watts = np.zeros((*import_kw.shape, _PHASES))
        watts[:, np.arange(len(self._phases)), self._phases] = 1000 * import_kw
        lagging = math.tan(math.acos(IMPORT_POWER_FACTOR)) * np.maximum(watts, 0)
        update: Any = {ComponentType.asym_load: {"p_specified": watts, "q_specified": lagging}}
        output = self._grid_model.calculate_power_flow(update_data=update, **_SOLVER)
        volts, transformer = output[ComponentType.node]["u"], output[ComponentType.transformer]
        sent_kva = -(transformer["p_to"] + 1j * transformer["q_to"]).sum(axis=(1, 2)) / 1000
        # The magnetising branch hangs on the busbar, but is inside the transformer.
        sent_kva -= _magnetising_siemens(self.feeder).conjugate() * (volts[:, 0] ** 2).sum(axis=1) / 1000
        results = [
            volts[:, self._nodes, self._phases],
            output[ComponentType.line]["i_from"][:, self._rated].max(axis=2),
            np.abs(sent_kva),
            sent_kva.real - import_kw.sum(axis=1),
        ]
        unsolved = ~np.isfinite(sent_kva)
        if self._grid_model.batch_error is not None:
            unsolved[self._grid_model.batch_error.failed_scenarios] = True
        for result in results:
            result[unsolved] = np.nan
        return results


def _magnetising_siemens(feeder: LvFeeder) -> complex:
    substation = feeder.substation
    return substation.admittance_pu * substation.rating_kva / substation.secondary_kv**2 / 1000


def _grid_model(
    feeder: LvFeeder, cables: list[Cable], node: dict[str, int], loads: ArrayLike
) -> pgm.PowerGridModel:
    """The solver's model, in SI units. The busbar is node 0, and the grid is the last node."""
    substation, grid = feeder.substation, len(node)
    source_v, rating_va = 1000 * substation.source_kv, 1000 * substation.rating_kva
    source_ohm = complex(substation.source_ohm.real, max(substation.source_ohm.imag, _MIN_OHM))
    z1_ohm, z0_ohm = np.array([(cable.z1_ohm, cable.z0_ohm) for cable in cables]).T
    z1_ohm, z0_ohm = (np.where(abs(ohm) < _MIN_OHM, _MIN_OHM, ohm) for ohm in (z1_ohm, z0_ohm))
    siemens = _magnetising_siemens(feeder)
    parts: dict[ComponentType, Any] = {}

    def add(kind: ComponentType, count: int, **columns: ArrayLike) -> None:
        """Add `count` components of one kind, all in service."""
        part = pgm.initialize_array(pgm.DatasetType.input, kind, count)
        part["id"] = sum(map(len, parts.values())) + np.arange(count)
        for switch in {"status", "from_status", "to_status"}.intersection(part.dtype.names or ()):
            part[switch] = 1
        for name, values in columns.items():
            part[name] = values
        parts[kind] = part

    add(ComponentType.node, grid + 1, u_rated=[1000 * substation.secondary_kv] * grid + [source_v])
    add(
        ComponentType.source,
        1,
        node=grid,
        u_ref=substation.source_pu,
        sk=source_v**2 / abs(source_ohm),
        rx_ratio=source_ohm.real / source_ohm.imag,
    )
    add(
        ComponentType.transformer,
        1,
        from_node=grid,
        to_node=0,
        u1=1000 * substation.primary_kv,
        u2=1000 * substation.secondary_kv,
        sn=rating_va,
        uk=abs(substation.impedance_pu),
        pk=substation.impedance_pu.real * rating_va,
        winding_from=pgm.WindingType.delta,
        winding_to=pgm.WindingType.wye_n,
        clock=1,
        tap_side=pgm.BranchSide.from_side,
        **dict.fromkeys(("i0", "p0", "tap_pos", "tap_min", "tap_max", "tap_size"), 0),
    )
    add(ComponentType.shunt, 1, node=0, g1=siemens.real, b1=siemens.imag, g0=siemens.real, b0=siemens.imag)
    add(
        ComponentType.line,
        len(cables),
        from_node=[node[cable.start] for cable in cables],
        to_node=[node[cable.end] for cable in cables],
        r1=z1_ohm.real,
        x1=z1_ohm.imag,
        r0=z0_ohm.real,
        x0=z0_ohm.imag,
        c1=[cable.c1_farad for cable in cables],
        c0=[cable.c0_farad for cable in cables],
        **dict.fromkeys(("tan1", "tan0"), 0),
    )
    add(ComponentType.asym_load, np.size(loads), node=loads, type=pgm.LoadGenType.const_power)
    return pgm.PowerGridModel(parts, system_frequency=feeder.frequency_hz)


def reduce_cables(cables: Sequence[Cable], busbar: str, loaded: Collection[str]) -> list[Cable]:
    """Drop dead ends, and join cables that meet at a bus with nothing else on it.

    Surveyed feeders have a bus at each bend. This leaves far fewer, with the same voltage at every home.

    Args:
        cables: Connected cables, of which those at the busbar all stay, in their order.
        busbar: The substation's bus.
        loaded: The buses that have homes.

    Returns:
        The cables. A joined one has the name and rating of its weakest part.
    """
    kept = dict(enumerate(cables))
    heads = {index for index, cable in kept.items() if busbar in (cable.start, cable.end)}
    cables_at: defaultdict[str, set[int]] = defaultdict(set)
    for index, cable in kept.items():
        cables_at[cable.start].add(index)
        cables_at[cable.end].add(index)
    queue = list(cables_at)
    while queue:
        bus = queue.pop()
        if bus == busbar or bus in loaded or not 1 <= len(cables_at[bus]) <= 2:
            continue
        *first, last = sorted(cables_at[bus], key=lambda index: (index not in heads, index))
        beyond = kept[last].other_end(bus)
        if last in heads or (first and kept[first[0]].other_end(bus) == beyond):
            continue
        removed = kept.pop(last)
        cables_at[bus].clear()
        cables_at[beyond].remove(last)
        if first:
            kept[first[0]] = _in_series(kept[first[0]], removed, bus)
            cables_at[beyond].add(first[0])
        else:
            # A dead end still draws its charging current.
            nearest = min(cables_at[beyond])
            kept[nearest] = _with_capacitance_of(removed, kept[nearest])
            queue.append(beyond)
    return list(kept.values())


def _in_series(one: Cable, other: Cable, bus: str) -> Cable:
    weakest = min(one, other, key=lambda cable: cable.rating_a or math.inf)
    return replace(
        _with_capacitance_of(other, one),
        name=weakest.name,
        rating_a=weakest.rating_a,
        start=one.other_end(bus),
        end=other.other_end(bus),
        z1_ohm=one.z1_ohm + other.z1_ohm,
        z0_ohm=one.z0_ohm + other.z0_ohm,
    )


def _with_capacitance_of(removed: Cable, cable: Cable) -> Cable:
    return replace(
        cable, c1_farad=cable.c1_farad + removed.c1_farad, c0_farad=cable.c0_farad + removed.c0_farad
    )
