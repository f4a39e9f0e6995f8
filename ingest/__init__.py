"""Read raw meter, survey, price, carbon and weather files into the warehouse's hourly tables."""

from typing import TYPE_CHECKING

from flexdata.core.lazy import lazy_exports

if TYPE_CHECKING:
    from flexdata.ingest.grid.fetch.download import FetchedFile, fetch_grid
    from flexdata.ingest.grid.reader import ingest_grid
    from flexdata.ingest.meters.clnr import ingest_clnr
    from flexdata.ingest.meters.reader import ingest_meter
    from flexdata.ingest.samples import SampleFile, sample_charging, sample_clnr, sample_grid, sample_nts
    from flexdata.ingest.samples.stand_ins import StandInSummary, ingest_samples
    from flexdata.ingest.summary import Coverage, Decision, FileSummary, IngestSummary, Reject
    from flexdata.ingest.travel.charging import ingest_charging
    from flexdata.ingest.travel.nts import ingest_nts

__all__ = [
    "Coverage",
    "Decision",
    "FetchedFile",
    "FileSummary",
    "IngestSummary",
    "Reject",
    "SampleFile",
    "StandInSummary",
    "fetch_grid",
    "ingest_charging",
    "ingest_clnr",
    "ingest_grid",
    "ingest_meter",
    "ingest_nts",
    "ingest_samples",
    "sample_charging",
    "sample_clnr",
    "sample_grid",
    "sample_nts",
]
__getattr__ = lazy_exports(__name__)
