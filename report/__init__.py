"""The HTML report, a study's figures, the status summary and the demo."""

from typing import TYPE_CHECKING

from flexdata.core.lazy import lazy_exports

if TYPE_CHECKING:
    from flexdata.report.demo import Demo, run_demo
    from flexdata.report.html_report import Report, write_report
    from flexdata.report.status import Status, read_status
    from flexdata.report.study_figures import StudyFigures, write_figures

__all__ = [
    "Demo",
    "Report",
    "Status",
    "StudyFigures",
    "read_status",
    "run_demo",
    "write_figures",
    "write_report",
]
__getattr__ = lazy_exports(__name__)
