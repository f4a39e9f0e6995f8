"""From metered hours and travel diaries to banks of whole days: gap filling, profiles and clusters."""

from typing import TYPE_CHECKING

from flexdata.core.lazy import lazy_exports

if TYPE_CHECKING:
    from flexdata.features.build import build_features
    from flexdata.features.results import Bank, DayCount, Features, GapError

__all__ = ["Bank", "DayCount", "Features", "GapError", "build_features"]
__getattr__ = lazy_exports(__name__)
