"""Load the fitted chains from the warehouse. It imports nothing heavy, because `train` waits for it."""

from collections.abc import Iterable

import numpy as np

from flexdata.core.errors import FlexdataError, unknown
from flexdata.features.cars import car_sources, cars_behind, file_kinds, is_outdated
from flexdata.ingest.coverage import HOW_TO_INGEST, describe_missing, missing_kinds
from flexdata.markov.arrays import Table
from flexdata.markov.assembly import assemble
from flexdata.markov.model import NAMES, STAGE, DayModel
from flexdata.warehouse.connection import Connection
from flexdata.warehouse.provenance import HOUSEHOLD_KINDS, Step, current_files, latest_step

# For each table: the order of its rows, its plain columns, and its columns of lists.
_Layout = dict[str, tuple[str, str, tuple[str, ...]]]
_CLUSTERS: _Layout = {
    "cluster_transitions": ("bank, next_bank", "bank, probability, share, affinity", ()),
    "home_habits": ("rank", "band, weight", ("shares",)),
}
_SCALES: _Layout = {
    "home_levels": (
        "month, rank",
        "month, from_month, rank, weight, persistence, level_kwh, peak_kwh",
        ("totals_kwh",),
    ),
    "scale_knots": ("month, probability", "scale", ()),
    "scale_fits": ("bank NULLS FIRST, next_bank", "basis, persistence, shared, sun_share", ("quantiles",)),
    "bank_samples": ("sample", "bank, month, total_kwh, size", ("profile",)),
}
_CAR_DAYS = "weight, total_kwh, starts_at_home, ends_at_home"
# By the kind of the files that were fitted.
_LAYOUTS: dict[str, _Layout] = {
    "load": _CLUSTERS | _SCALES | {"cluster_seasons": ("month, bank", "factor", ())},
    "pv": _SCALES,
    "travel": _CLUSTERS
    | {
        "travel_scale_transitions": ("band, bank, next_bank, scale_interval", "bank", ("probabilities",)),
        "bank_samples": (
            "sample",
            f"bank, scale_interval, coalesce(band, 0) AS band, {_CAR_DAYS}",
            ("profile", "at_home"),
        ),
    },
    "charging": {
        "bank_samples": (
            "sample",
            f"driver, date - DATE '1970-01-01' AS day, {_CAR_DAYS}",
            ("profile", "at_home"),
        )
    },
}


def latest_fit(con: Connection) -> Step:
    step = latest_step(con, STAGE)
    if step is None:
        has_data = current_files(con, HOUSEHOLD_KINDS) or car_sources(con)
        first = "" if has_data else "`flexdata ingest` on meter or travel data, then "
        raise FlexdataError(
            f"No chains have been fitted yet. Run {first}`flexdata fit-markov` first. "
            f"{describe_missing(con)}".strip()
        )
    return step


def fitted_kinds(con: Connection) -> tuple[str, ...]:
    fitted = {row[0] for row in con.execute("SELECT DISTINCT kind FROM bank_samples").fetchall()}
    return tuple(kind for kind in HOUSEHOLD_KINDS if kind in fitted)


def stale_notices(con: Connection, step: Step, kinds: Iterable[str]) -> tuple[str, ...]:
    text = "The chains are stale: the data or its banks have changed. Run `flexdata fit-markov` again."
    return (text,) if is_outdated(con, step, kinds) else ()


def load_day_model(con: Connection, kinds: Iterable[str] = HOUSEHOLD_KINDS) -> DayModel:
    """Load the latest fit.

    Args:
        con: An open warehouse.
        kinds: Any of "load", "pv" and "travel", which is the cars from whichever source was fitted. The
            others stream as zeros, with the car at home.

    Returns:
        The chains as arrays, with the files behind them. It needs the warehouse no longer.
    """
    wanted, step, fitted = tuple(kinds), latest_fit(con), fitted_kinds(con)
    for kind in wanted:
        if kind not in HOUSEHOLD_KINDS:
            raise unknown("kind of data", kind, HOUSEHOLD_KINDS)
        if kind not in fitted:
            raise _not_fitted(con, step, kind)
    behind = file_kinds(wanted, cars_behind(step.files))
    tables = {
        kind: {name: _read(con, kind, name, *layout) for name, layout in _LAYOUTS[file_kind].items()}
        for kind, file_kind in zip(wanted, behind, strict=True)
    }
    months = {
        kind: tuple((np.unique(found["home_levels"]["from_month"]) - 1).tolist())
        for kind, found in tables.items()
        if "home_levels" in found
    }
    chains = assemble(tables, step.settings["scale_model"] == "walk")
    files = frozenset(file for file in step.files if file.kind in behind)
    return DayModel(chains, months, step, stale_notices(con, step, wanted), files)


def _not_fitted(con: Connection, step: Step, kind: str) -> FlexdataError:
    has_data = car_sources(con) if kind == "travel" else current_files(con, [kind])
    if has_data and is_outdated(con, step, [kind]):
        return FlexdataError(
            f"The {NAMES[kind]} data came after the last fit. Run `flexdata fit-markov` again."
        )
    if kind in missing_kinds(con):
        return FlexdataError(f"{describe_missing(con)} Then run `flexdata fit-markov`.")
    return FlexdataError(
        f"The warehouse has no whole days of {NAMES[kind]}. Run {HOW_TO_INGEST[kind]}, "
        f"then `flexdata fit-markov`. {describe_missing(con)}".strip()
    )


def _read(con: Connection, kind: str, name: str, order: str, columns: str, lists: tuple[str, ...]) -> Table:
    rows = f"FROM {name} WHERE kind = '{kind}' ORDER BY {order}"
    table = {
        key: np.asarray(values)
        for key, values in con.execute(f"SELECT {columns} {rows}").fetchnumpy().items()
    }
    count = len(next(iter(table.values())))
    for column in lists:
        flat = con.execute(f"SELECT unnest({column}) AS flat FROM (SELECT {column} {rows})").fetchnumpy()
        table[column] = np.asarray(flat["flat"]).reshape(count, -1)
    return table
