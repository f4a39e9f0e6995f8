"""The latest results of `network` and `hosting`."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from flexdata.report.stored.runs import CONTROLLER_ORDER
from flexdata.warehouse.connection import Connection
from flexdata.warehouse.provenance import result_is_stale
from flexdata.warehouse.tables import fetch_frame, scalar


@dataclass(frozen=True, eq=False)
class StoredFeederStudy:
    """A row of `network_studies`, with the latest check of each controller on the same feeder and days.

    The frames are those controllers' rows of `network_checks`, `network_homes`, `network_worst_days` and
    `hosting_capacities`, with the controllers in the report's order.
    """

    feeder: str
    source_pu: float
    scenario_name: str
    first_date: date
    last_date: date
    days: int
    to_scale: bool
    substation: tuple[float, float]
    synthetic: tuple[str, ...]
    stale: bool
    lines: pl.DataFrame
    checks: pl.DataFrame
    homes: pl.DataFrame
    worst_days: pl.DataFrame
    capacities: pl.DataFrame

    @property
    def controllers(self) -> list[str]:
        return self.checks["controller"].to_list()


@dataclass(frozen=True)
class StoredNetwork:
    """The `latest` study of either command, and the latest of `hosting`, which may be the same one."""

    latest: StoredFeederStudy
    hosting: StoredFeederStudy | None

    @property
    def synthetic(self) -> tuple[str, ...]:
        return tuple(sorted({*self.latest.synthetic, *(self.hosting or self.latest).synthetic}))


def read_network(con: Connection) -> StoredNetwork | None:
    """The latest results of `network` and `hosting`, or None if neither has stored any."""
    last, hosted = (
        scalar(con, f"SELECT max(step_id) FROM {table}")
        for table in ("network_studies", "hosting_capacities")
    )
    if last is None:
        return None
    latest = _study(con, last)
    if hosted is None:
        return StoredNetwork(latest, None)
    return StoredNetwork(latest, latest if hosted == last else _study(con, hosted))


def _study(con: Connection, step_id: int) -> StoredFeederStudy:
    own = f"WHERE step_id = {step_id:d}"
    study = fetch_frame(con, f"FROM network_studies {own}").row(0, named=True)
    comparable = f"""
        SELECT controller, max(step_id) AS step_id FROM network_checks JOIN network_studies USING (step_id)
        WHERE basis = (SELECT basis FROM network_studies {own}) GROUP BY controller"""
    rank = pl.col("controller").replace_strict(
        {name: i for i, name in enumerate(CONTROLLER_ORDER)}, default=len(CONTROLLER_ORDER)
    )

    def rows(table: str) -> pl.DataFrame:
        query = f"FROM {table} SEMI JOIN ({comparable}) USING (controller, step_id) ORDER BY {table}.rowid"
        return fetch_frame(con, query).sort(rank, "controller", maintain_order=True)

    named = ("feeder", "source_pu", "scenario_name", "first_date", "last_date", "days", "to_scale")
    return StoredFeederStudy(
        **{name: study[name] for name in named},
        substation=(study["substation_x"], study["substation_y"]),
        synthetic=tuple(study["synthetic"]),
        stale=result_is_stale(con, step_id),
        lines=fetch_frame(con, f"SELECT * EXCLUDE step_id FROM network_lines {own} ORDER BY rowid"),
        checks=rows("network_checks"),
        homes=rows("network_homes"),
        worst_days=rows("network_worst_days"),
        capacities=rows("hosting_capacities"),
    )
