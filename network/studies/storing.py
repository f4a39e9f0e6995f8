"""Keeping a study's figures in the warehouse, for SQL and for the report."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from hashlib import blake2b

import numpy as np
import polars as pl

from flexdata.core.errors import FlexdataError
from flexdata.core.files import PathLike
from flexdata.learn.results.runs import find_run
from flexdata.learn.scenario.files import scenario_mapping
from flexdata.markov.store import latest_fit
from flexdata.network.feeder import NOMINAL_V, PHASE_NAMES
from flexdata.network.figures import HIGHEST_LEGAL_V, LOWEST_LEGAL_V, NetworkCheck
from flexdata.network.studies.capacity import HostingCapacity
from flexdata.network.studies.layout import FeederMap, feeder_map
from flexdata.network.studies.street import FeederStreet
from flexdata.warehouse.connection import Connection, reading, writing
from flexdata.warehouse.provenance import SourceFile, current_files, record_step
from flexdata.warehouse.tables import insert_frame, insert_rows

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
class StudyOrigin:
    """The command, and what its days and any policy came from."""

    stage: str
    run_id: int | None
    seed: int
    fit_step_id: int
    files: frozenset[SourceFile]


def read_origin(warehouse: PathLike, stage: str, run: int | str | None, seed: int) -> StudyOrigin:
    """Call it before the long work, during which the warehouse may change."""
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
    drawn = feeder_map(street.feeder)
    try:
        with writing(warehouse) as con:
            step = {"step_id": _insert_study(con, origin, street, drawn, next(iter(checks.values())))}
            for name, check in checks.items():
                _insert_check(con, step | {"controller": name}, check, street, drawn)
            insert_rows(con, "hosting_capacities", [step | asdict(row) for row in capacities])
    except FlexdataError as error:
        return (f"The result was not stored, so the report will not show it. {error}",)
    return ()


def _insert_study(
    con: Connection, origin: StudyOrigin, street: FeederStreet, drawn: FeederMap, check: NetworkCheck
) -> int:
    settings = {"run": origin.run_id, "seed": origin.seed, "scenario": scenario_mapping(street.scenario)}
    step_id = record_step(con, origin.stage, settings, origin.files, origin.fit_step_id)
    dates = check.imports.times["date"]
    study = {
        "step_id": step_id,
        "basis": _basis(origin, street),
        "feeder": check.feeder,
        "source_pu": check.source_pu,
        "homes": check.homes,
        "scenario_name": street.scenario.name,
        "run_id": origin.run_id,
        "first_date": dates.min(),
        "last_date": dates.max(),
        "days": street.days.days,
        "to_scale": drawn.to_scale,
        "substation_x": drawn.substation[0],
        "substation_y": drawn.substation[1],
        "synthetic": check.synthetic,
    }
    insert_rows(con, "network_studies", [study])
    ends = pl.DataFrame(
        np.reshape(drawn.lines, (-1, 4)), ["start_x", "start_y", "end_x", "end_y"], orient="row"
    )
    insert_frame(con, "network_lines", ends.with_columns(step_id=step_id))
    return step_id


def _basis(origin: StudyOrigin, street: FeederStreet) -> str:
    """A fingerprint of all but the controller. How a policy was learned does not change the street."""
    feeder, days = street.feeder, street.days
    scenario = scenario_mapping(street.scenario) | {"learning": None}
    files = sorted((file.kind, file.digest) for file in origin.files)
    parts = (origin.stage, origin.seed, origin.fit_step_id, files, scenario, np.asarray(days.dates).tolist())
    # Earlier releases ran hosting's weeks together, so their results are not comparable.
    method = ["week by week"] if origin.stage == "hosting" else []
    return blake2b(
        ascii((*parts, *method, feeder.substation, feeder.cables, feeder.points)).encode(), digest_size=8
    ).hexdigest()


def _insert_check(
    con: Connection, key: Mapping[str, object], check: NetworkCheck, street: FeederStreet, drawn: FeederMap
) -> None:
    volts, times, labels = check.flows.voltage_v, check.imports.times, {k: pl.lit(v) for k, v in key.items()}
    x, y = np.transpose(drawn.homes)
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
    """The step that uses most of the room that any limit allows, or the first with no solution."""
    flows = check.flows
    used = (
        flows.cable_loading.max(axis=1),
        flows.transformer_kva / check.transformer_rating_kva,
        (flows.voltage_v.min(axis=1) - NOMINAL_V) / (LOWEST_LEGAL_V - NOMINAL_V),
        (flows.voltage_v.max(axis=1) - NOMINAL_V) / (HIGHEST_LEGAL_V - NOMINAL_V),
    )
    return int(np.where(flows.solved, np.max(used, axis=0), np.inf).argmax())
