"""What every stage shares: the user-facing error, progress callbacks and the arrays of days."""

from typing import TYPE_CHECKING

from flexdata.core.errors import FlexdataError
from flexdata.core.lazy import lazy_exports
from flexdata.core.progress import Progress

if TYPE_CHECKING:
    from flexdata.core.days import Days

__all__ = ["Days", "FlexdataError", "Progress"]
__getattr__ = lazy_exports(__name__)
