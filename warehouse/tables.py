"""Move values and frames in and out of tables. Table names come from our code, never from users."""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from duckdb import DuckDBPyConnection as Connection

if TYPE_CHECKING:
    import polars as pl
    from numpy.typing import NDArray

Columns: TypeAlias = Mapping[str, "NDArray[Any]"]


def literal(text: str) -> str:
    """Text as an SQL string, for the places where DuckDB takes no parameter."""
    return "'" + text.replace("'", "''").replace("\0", "") + "'"


def identifier(name: str) -> str:
    """Text as the name of a database, table or column."""
    return '"' + name.replace('"', '""') + '"'


def scalar(con: Connection, query: str, parameters: Sequence[object] | None = None) -> Any:
    """The first value of the first row, or None if there is no row."""
    rows = con.execute(query, parameters).fetchall()  # fetchone would leave the result open
    return rows[0][0] if rows else None


def fetch_frame(con: Connection, query: str, parameters: Sequence[object] | None = None) -> "pl.DataFrame":
    """A query's result, through the Arrow C stream so that pyarrow is not needed."""
    import polars as pl

    return pl.DataFrame(con.sql(query, params=parameters))


class _ArrowStream:
    """Hides that a frame is Polars, for which DuckDB would import pyarrow."""

    def __init__(self, frame: "pl.DataFrame") -> None:
        self.frame = frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.frame.__arrow_c_stream__(requested_schema)


def insert_frame(con: Connection, table: str, frame: "pl.DataFrame") -> None:
    """Append a frame, matching columns by name."""
    con.register("incoming_frame", _ArrowStream(frame))
    con.execute(f"INSERT INTO {table} BY NAME SELECT * FROM incoming_frame")
    con.unregister("incoming_frame")


def execute_on(con: Connection, statement: str, arrays: Columns) -> None:
    """Run a statement that reads these columns as the table `arrays`, in any order."""
    # DuckDB finds the local variable. A registered view would hold the arrays until the transaction ends.
    arrays = dict(arrays)
    con.execute(
        # Unless told, it looks in the caller's frame alone, which is not ours if a tracer wraps `execute`.
        "SET python_scan_all_frames = true; "
        # Keeping the order would leave most of the work to one thread.
        f"SET preserve_insertion_order = false; {statement}; "
        "RESET preserve_insertion_order; RESET python_scan_all_frames"
    )


def insert_rows(con: Connection, table: str, rows: Sequence[Mapping[str, object]]) -> None:
    """Append a modest number of rows that share their keys.

    They travel as one JSON text: binding Python values is slow, and makes DuckDB import pandas if it can.
    """
    if not rows:
        return
    types = {row[0]: row[1] for row in con.execute(f"DESCRIBE {table}").fetchall()}
    shape = [{name: "VARCHAR" if types[name] == "JSON" else types[name] for name in rows[0]}]
    text = json.dumps(rows, default=str, ensure_ascii=False).encode(errors="replace").decode()
    parsed = f"from_json_strict({literal(text)}, {literal(json.dumps(shape))})"
    con.execute(f"INSERT INTO {table} BY NAME SELECT unnest(item) FROM (SELECT unnest({parsed}) AS item)")
