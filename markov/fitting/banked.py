"""Reading real days from bank_days, and storing what was fitted to them."""

from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from flexdata.features.batches import row_hash
from flexdata.features.calendar import is_weekend, month_of
from flexdata.markov.fitting.scales import ALL_BANKS
from flexdata.markov.real_days import Fitted, RealDays, Table
from flexdata.warehouse.connection import Connection
from flexdata.warehouse.tables import fetch_frame, insert_frame, insert_rows, literal

_FIT_TABLES = (
    *(
        "cluster_transitions",
        "cluster_seasons",
        "home_habits",
        "home_levels",
        "scale_fits",
        "scale_knots",
        "scale_residuals",
    ),
    *("travel_intervals", "travel_scale_transitions", "bank_samples"),
)
_DAY = "coalesce(diary_day, date - DATE '1970-01-01')"


def read_days(
    con: Connection, kind: str, most_days: int, seed: int, lists: Iterable[str] = ()
) -> pl.DataFrame:
    """One kind's days in order. If they are too many, the whole records of a seeded sample of the homes."""
    where = f"kind = {literal(kind)} AND weight > 0"
    homes = fetch_frame(con, f"SELECT home, count(*) AS days FROM bank_days WHERE {where} GROUP BY home")
    homes = homes[np.argsort(row_hash(seed, homes["home"].to_numpy()))]
    con.execute("CREATE OR REPLACE TEMP TABLE chosen_homes (home INTEGER)")
    chosen = homes.filter(pl.col("days").cum_sum() - pl.col("days") < most_days)
    insert_frame(con, "chosen_homes", chosen.select("home"))
    query = f"""
        SELECT home, {_DAY}::INTEGER AS day, weekday, bank, weight, total_kwh, peak_kwh,
               coalesce(starts_at_home, true) AS starts_at_home, coalesce(ends_at_home, true) AS ends_at_home
               {"".join(f", {name}" for name in lists)}
        FROM bank_days SEMI JOIN chosen_homes USING (home) WHERE {where} ORDER BY home, day
    """
    return fetch_frame(con, query)


def real_days(rows: pl.DataFrame) -> RealDays:
    home, day, weekday, bank = (
        rows[name].to_numpy().astype(np.int64) for name in ("home", "day", "weekday", "bank")
    )
    rest = ("weight", "total_kwh", "peak_kwh", "starts_at_home", "ends_at_home")
    return RealDays(
        home, day, is_weekend(weekday), month_of(day), bank, *(rows[name].to_numpy() for name in rest)
    )


def replace_fit(con: Connection, fits: Mapping[str, Fitted]) -> None:
    """A validation of the old chains would say nothing of the new, so it goes too."""
    for name in (*_FIT_TABLES, "validation", "validation_curves", "day_notices"):
        con.execute(f"DELETE FROM {name}")
    for kind, fitted in fits.items():
        for name, table in fitted.tables.items():
            if name == "bank_samples":
                _insert_samples(con, kind, table)
            elif table:
                insert_frame(con, name, _frame(kind, table))


def replace_notices(con: Connection, stage: str, notices: Iterable[str]) -> None:
    con.execute(f"DELETE FROM day_notices WHERE stage = {literal(stage)}")
    insert_rows(con, "day_notices", [{"stage": stage, "notice": notice} for notice in notices])


def _frame(kind: str, table: Table) -> pl.DataFrame:
    banks = [pl.col(name).replace(ALL_BANKS, None) for name in ("bank", "next_bank") if name in table]
    return pl.DataFrame(table).with_columns(*banks, kind=pl.lit(kind))


def _insert_samples(con: Connection, kind: str, table: Table) -> None:
    con.execute("""
        CREATE OR REPLACE TEMP TABLE sampled AS
        SELECT * EXCLUDE (profile, at_home), 0 AS home, 0 AS day FROM bank_samples LIMIT 0
    """)
    insert_frame(con, "sampled", _frame(kind, table))
    con.execute(f"""
        INSERT INTO bank_samples BY NAME
        SELECT sampled.* EXCLUDE (home, day), profile, at_home
        FROM (SELECT home, {_DAY} AS day, profile, at_home FROM bank_days WHERE kind = {literal(kind)})
        JOIN sampled USING (home, day) ORDER BY sample
    """)
