"""SQL fragments and temporary results that the readers share."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from flexdata.warehouse.connection import Connection
from flexdata.warehouse.tables import Columns, execute_on, literal

_PACKED = "COMPRESSION snappy, WRITE_BLOOM_FILTER false"
_UNPACKED = "COMPRESSION uncompressed, DICTIONARY_SIZE_LIMIT 250, WRITE_BLOOM_FILTER false"


@dataclass(frozen=True)
class Scratch:
    """Temporary results, kept in Parquet as DuckDB frees a dropped table only when the transaction ends."""

    con: Connection
    folder: Path

    def save(self, name: str, query: str, *, small: bool = False) -> str:
        """Run a query, replacing any result of that name, and return the SQL that reads its rows."""
        packing = _PACKED if small else _UNPACKED
        self.con.execute(f"COPY ({query}) TO {self._path(name)} ({packing})")
        return self._rows(name)

    def save_arrays(self, name: str, arrays: Columns) -> str:
        """As `save`, for rows in memory. Their order is lost."""
        execute_on(self.con, f"COPY arrays TO {self._path(name)} ({_UNPACKED})", arrays)
        return self._rows(name)

    def _path(self, name: str) -> str:
        return literal(str(self.folder / f"{name}.parquet"))

    def _rows(self, name: str) -> str:
        return f"read_parquet({self._path(name)}, hive_partitioning = false)"


def values(types: Mapping[str, str], rows: Iterable[Sequence[object]]) -> str:
    """Python rows as a subquery with these column names and types."""
    text = json.dumps([dict(zip(types, row, strict=True)) for row in rows], ensure_ascii=False, default=str)
    structure = json.dumps([types])
    return f"(SELECT unnest(from_json_strict({literal(text)}, {literal(structure)}), max_depth := 2))"


def one_of(column: str, numbers: Iterable[int]) -> str:
    """SQL for `column IN numbers`, with bounds that let DuckDB skip most of a table."""
    ids = sorted(set(numbers))
    if not ids:
        return "false"
    bounds = f"{column} BETWEEN {ids[0]} AND {ids[-1]}"
    return bounds if ids[-1] - ids[0] < len(ids) else f"{bounds} AND {column} IN (SELECT unnest({ids}))"


def piecewise(column: str, breaks: Sequence[int], results: Sequence[object]) -> str:
    """SQL for `results[i]`, where i of the sorted breaks are at or below the column, by binary search."""
    if not breaks:
        return str(results[0])
    middle = len(breaks) // 2
    below = piecewise(column, breaks[:middle], results[: middle + 1])
    above = piecewise(column, breaks[middle + 1 :], results[middle + 1 :])
    return f"CASE WHEN {column} < {breaks[middle]} THEN {below} ELSE {above} END"
