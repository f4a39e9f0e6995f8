"""Run users' SQL, which may read the warehouse and do nothing else."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import duckdb

from flexdata.core.errors import FlexdataError
from flexdata.core.files import PathLike
from flexdata.warehouse.connection import DEFAULT_MEMORY_GB, Connection, reading
from flexdata.warehouse.tables import identifier

if TYPE_CHECKING:
    import polars as pl

_EXPLAIN = re.compile(r"\s*EXPLAIN(\s+ANALYZE)?\s", re.IGNORECASE)
_QUERY = re.compile(r"(\s|\(|--.*\n)*(PIVOT|SELECT|FROM|WITH)\b", re.IGNORECASE)


def query(warehouse: PathLike, sql: str, *, memory_gb: float = DEFAULT_MEMORY_GB) -> "pl.DataFrame":
    """The result of one read-only query. It can neither change the warehouse nor touch other files.

    Args:
        warehouse: The DuckDB file.
        sql: One query in DuckDB's SQL.
        memory_gb: Memory to stay within, in GB. The result itself is extra.

    Returns:
        Every row, as a Polars frame.
    """
    import polars as pl

    with query_result(warehouse, sql, memory_gb) as result:
        # Polars cannot take these two as they are.
        kinds = {"HUGEINT": "DECIMAL(38)", "INTERVAL": "VARCHAR"}
        plain = recast(result, kinds.get)
        try:
            return pl.DataFrame(plain)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise FlexdataError(f"The query failed: {error}") from error


@contextmanager
def query_result(warehouse: PathLike, sql: str, memory_gb: float) -> Iterator[duckdb.DuckDBPyRelation]:
    with reading(warehouse, memory_gb=memory_gb) as con:
        con.execute("SET enable_external_access = false; SET python_enable_replacements = false")
        try:
            _require_read_only(con, sql)
            yield con.sql(sql)
        except (duckdb.OutOfMemoryException, duckdb.InterruptException):
            raise
        except duckdb.PermissionException as error:
            raise FlexdataError("A query can read only the warehouse, not other files.") from error
        except duckdb.Error as error:
            raise FlexdataError(f"The query failed. {error}") from error


def recast(result: duckdb.DuckDBPyRelation, new_type: Callable[[str], str | None]) -> duckdb.DuckDBPyRelation:
    """The same result, with each column cast if `new_type` gives a type for its present one."""
    kinds = [new_type(str(kind)) for kind in result.types]
    if not any(kinds):
        return result
    names = map(identifier, result.columns)
    columns = (
        f"#{index}{f'::{kind}' if kind else ''} AS {name}"
        for index, (name, kind) in enumerate(zip(names, kinds, strict=True), 1)
    )
    return result.project(", ".join(columns))


def _require_read_only(con: Connection, sql: str) -> None:
    """Refuse all but one query. Even on a read-only connection, COPY could overwrite the file."""
    explained = _EXPLAIN.match(sql)
    statements = con.extract_statements(sql[explained.end() :] if explained else sql)
    if len(statements) != 1:
        raise FlexdataError("Give exactly one query, such as: SELECT * FROM runs")
    kind = statements[0].type
    # A PIVOT first makes a temporary type, so DuckDB counts it as several statements.
    if kind != duckdb.StatementType.SELECT and not (kind == duckdb.StatementType.MULTI and _QUERY.match(sql)):
        raise FlexdataError(f"The warehouse is read-only here, so {kind.name} is refused. Only queries run.")
