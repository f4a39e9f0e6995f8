"""Storing a study's figures in the warehouse, with a map of its feeder, for SQL and for the report."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from hashlib import blake2b
from typing import TypeAlias

import numpy as np
import polars as pl

from flexdata.core.errors import FlexdataError
from flexdata.core.files import PathLike
from flexdata.learn.results.runs import find_run
from flexdata.learn.scenario.files import scenario_mapping
from flexdata.markov.store import latest_fit
from flexdata.network.check import HIGHEST_LEGAL_V, LOWEST_LEGAL_V, NetworkCheck
from flexdata.network.feeder import NOMINAL_V, PHASE_NAMES, Cable, LvFeeder
from flexdata.network.power_flow import reduce_cables
from flexdata.network.studies.capacity import HostingCapacity
from flexdata.network.studies.street import FeederStreet
from flexdata.warehouse.connection import Connection, reading, writing
from flexdata.warehouse.provenance import SourceFile, current_files, record_step
from flexdata.warehouse.tables import insert_frame, insert_rows

Place: TypeAlias = tuple[float, float]
_FIGURES = (
    "lowest_v",
    "highest_v",
    "peak_cable_loading",
    "cable_rating_a",
    "cable_rating_assumed",
    "peak_transformer_loading",
    "peak_kw_per_home",
    "losses_kwh",
    "unsolved_steps",
)


@dataclass(frozen=True)
class FeederMap:
    """If it is not `to_scale`, x is the resistance from the substation in ohms, and each branch has a row."""

    to_scale: bool
    substation: Place
    homes: list[Place]
    lines: list[tuple[Place, Place]]


@dataclass(frozen=True)
class StudyOrigin:
    """The command, and what its days and any policy came from."""

    stage: str
    run_id: int | None
    seed: int
    fit_step_id: int
    files: frozenset[SourceFile]


def read_origin(warehouse: PathLike, stage: str, run: int | str | None, seed: int) -> StudyOrigin:
    """Read the provenance of a study. Call it first, as the warehouse may change during the study."""
    with reading(warehouse) as con:
        fit, run_id = latest_fit(con), None if run is None else find_run(con, run)
        return StudyOrigin(stage, run_id, int(seed), fit.step_id, fit.files | current_files(con, ["grid"]))


def store_study(
    warehouse: PathLike,
    origin: StudyOrigin,
    street: FeederStreet,
    checks: Mapping[str, NetworkCheck],
    capacities: Sequence[HostingCapacity] = (),
) -> tuple[str, ...]:
    """Store each controller's check and any capacities. Returns a notice if that cannot be done."""
    layout = feeder_map(street.feeder)
    try:
        with writing(warehouse) as con:
            step = {"step_id": _insert_study(con, origin, street, layout, next(iter(checks.values())))}
            for name, check in checks.items():
                _insert_check(con, step | {"controller": name}, check, street, layout)
            insert_rows(con, "hosting_capacities", [step | asdict(row) for row in capacities])
    except FlexdataError as error:
        return (f"The result was not stored, so the report will not show it. {error}",)
    return ()


def _insert_study(
    con: Connection, origin: StudyOrigin, street: FeederStreet, layout: FeederMap, check: NetworkCheck
) -> int:
    settings = {"run": origin.run_id, "seed": origin.seed, "scenario": scenario_mapping(street.scenario)}
    step_id = record_step(con, origin.stage, settings, origin.files, origin.fit_step_id)
    dates = check.imports.times["date"]
    study = {
        "step_id": step_id,
        "basis": _comparison_key(origin, street),
        "feeder": check.feeder,
        "source_pu": check.source_pu,
        "homes": check.homes,
        "scenario_name": street.scenario.name,
        "run_id": origin.run_id,
        "first_date": dates.min(),
        "last_date": dates.max(),
        "days": street.days.days,
        "to_scale": layout.to_scale,
        "substation_x": layout.substation[0],
        "substation_y": layout.substation[1],
        "synthetic": check.synthetic,
    }
    insert_rows(con, "network_studies", [study])
    coordinates = np.reshape(layout.lines, (-1, 4))
    ends = pl.DataFrame(coordinates, ["start_x", "start_y", "end_x", "end_y"], orient="row")
    insert_frame(con, "network_lines", ends.with_columns(step_id=step_id))
    return step_id


def _comparison_key(origin: StudyOrigin, street: FeederStreet) -> str:
    """A hash of the feeder, scenario and days. Results with the same hash differ only in their controller."""
    feeder, days = street.feeder, street.days
    scenario = scenario_mapping(street.scenario) | {"learning": None}
    files = sorted((file.kind, file.digest) for file in origin.files)
    parts = (origin.stage, origin.seed, origin.fit_step_id, files, scenario, np.asarray(days.dates).tolist())
    # Earlier releases ran hosting's weeks together, so their results are not comparable.
    method = ["week by week"] if origin.stage == "hosting" else []
    text = ascii((*parts, *method, feeder.substation, feeder.cables, feeder.points))
    return blake2b(text.encode(), digest_size=8).hexdigest()


def _insert_check(
    con: Connection, key: Mapping[str, object], check: NetworkCheck, street: FeederStreet, layout: FeederMap
) -> None:
    volts, times, labels = check.flows.voltage_v, check.imports.times, {k: pl.lit(v) for k, v in key.items()}
    x, y = np.transpose(layout.homes)
    homes = {
        "home": np.arange(check.homes),
        "load": [point.name for point in street.feeder.points],
        "phase": [PHASE_NAMES[phase] for phase in street.feeder.phases],
        "x": x,
        "y": y,
        "lowest_v": np.fmin.reduce(volts),
        "highest_v": np.fmax.reduce(volts),
    }
    insert_frame(con, "network_homes", pl.DataFrame(homes, nan_to_null=True).with_columns(**labels))
    cable = [cable.name for cable in check.flows.cables].index(check.worst_cable)
    series = {
        "lowest_v": volts.min(axis=1),
        "highest_v": volts.max(axis=1),
        "current_a": check.flows.current_a[:, cable],
    }
    steps = times.hstack(pl.DataFrame(series, nan_to_null=True))
    worst_day = steps.filter(day=times["day"][_worst_step(check)]).drop("day")
    insert_frame(con, "network_worst_days", worst_day.with_columns(**labels))
    insert_rows(con, "network_checks", [{**key, **{name: getattr(check, name) for name in _FIGURES}}])


def _worst_step(check: NetworkCheck) -> int:
    """The step that is nearest to a limit or furthest past it, or the first with no solution."""
    flows = check.flows
    used = (
        flows.cable_loading.max(axis=1),
        flows.transformer_kva / check.transformer_rating_kva,
        (flows.voltage_v.min(axis=1) - NOMINAL_V) / (LOWEST_LEGAL_V - NOMINAL_V),
        (flows.voltage_v.max(axis=1) - NOMINAL_V) / (HIGHEST_LEGAL_V - NOMINAL_V),
    )
    return int(np.where(flows.solved, np.max(used, axis=0), np.inf).argmax())


def feeder_map(feeder: LvFeeder) -> FeederMap:
    """Where to draw a feeder: by its coordinates if most buses have them, or else as a diagram.

    A bus without coordinates is drawn where its cable starts.
    """
    busbar = feeder.substation.busbar
    tree = _spanning_tree(feeder.cables, busbar)
    known = {bus: feeder.places[bus] for bus in (busbar, *tree) if bus in feeder.places}
    if 2 * len(known) <= len(tree) or len(set(known.values())) < 2:
        return _diagram(feeder)
    places = {busbar: next(iter(known.values()))} | known
    for bus, cable in tree.items():
        places.setdefault(bus, places[cable.other_end(bus)])
    lines = [(places[cable.start], places[cable.end]) for cable in feeder.cables]
    return FeederMap(True, places[busbar], [places[point.bus] for point in feeder.points], lines)


def _diagram(feeder: LvFeeder) -> FeederMap:
    busbar = feeder.substation.busbar
    cables = reduce_cables(feeder.cables, busbar, {point.bus for point in feeder.points})
    tree = _spanning_tree(cables, busbar)
    rows: dict[str, int] = defaultdict(int)
    for bus, cable in reversed(tree.items()):
        rows[bus] = max(rows[bus], 1)
        rows[cable.other_end(bus)] += rows[bus]
    # The widest branch carries straight on, and the others take the rows below it, so no lines cross.
    beyond = defaultdict(list)
    for bus in sorted(tree, key=lambda bus: -rows[bus]):
        beyond[tree[bus].other_end(bus)].append(bus)
    places = {busbar: (0.0, 0.0)}
    for bus in (busbar, *tree):
        ohm, row = places[bus]
        for branch in beyond[bus]:
            places[branch] = (ohm + tree[branch].z1_ohm.real, row)
            row -= rows[branch]
    lines = []
    for cable in cables:
        near, far = sorted((places[cable.start], places[cable.end]))
        corner = (near[0], far[1])
        if corner != near:
            lines.append((near, corner))
        lines.append((corner, far))
    return FeederMap(False, places[busbar], [places[point.bus] for point in feeder.points], lines)


def _spanning_tree(cables: Sequence[Cable], busbar: str) -> dict[str, Cable]:
    """The cable that feeds each bus but the busbar. A bus comes after the one that feeds it."""
    cables_at = defaultdict(list)
    for cable in cables:
        cables_at[cable.start].append(cable)
        cables_at[cable.end].append(cable)
    tree: dict[str, Cable] = {}
    queue = [busbar]
    while queue:
        bus = queue.pop()
        for cable in cables_at[bus]:
            if (beyond := cable.other_end(bus)) != busbar and beyond not in tree:
                tree[beyond] = cable
                queue.append(beyond)
    return tree
