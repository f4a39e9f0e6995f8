"""Results checked on real cables: feeder files, power flow and hosting capacity."""

from typing import TYPE_CHECKING

from flexdata.core.lazy import lazy_exports

if TYPE_CHECKING:
    from flexdata.network.check import NetworkCheck, check_trace
    from flexdata.network.feeder import LvFeeder, typical_feeder
    from flexdata.network.files.reader import read_feeder
    from flexdata.network.studies.capacity import HostingCapacity
    from flexdata.network.studies.controller import check_controller
    from flexdata.network.studies.hosting import HostingStudy, hosting_capacity

__all__ = [
    "HostingCapacity",
    "HostingStudy",
    "LvFeeder",
    "NetworkCheck",
    "check_controller",
    "check_trace",
    "hosting_capacity",
    "read_feeder",
    "typical_feeder",
]
__getattr__ = lazy_exports(__name__)
