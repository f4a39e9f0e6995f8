"""The DuckDB file: its schema, transactions and provenance."""

from typing import TYPE_CHECKING

from flexdata.core.lazy import lazy_exports

if TYPE_CHECKING:
    from flexdata.warehouse.queries import query
    from flexdata.warehouse.upgrading import Upgrade, upgrade

__all__ = ["Upgrade", "query", "upgrade"]
__getattr__ = lazy_exports(__name__)
