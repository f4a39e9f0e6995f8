"""Synthetic files in the raw layouts, with gaps and blemishes, for those without the real data."""

from flexdata.ingest.samples.charging import sample_charging
from flexdata.ingest.samples.clnr import sample_clnr
from flexdata.ingest.samples.grid import sample_grid
from flexdata.ingest.samples.nts import sample_nts
from flexdata.ingest.samples.output import SampleFile

__all__ = ["SampleFile", "sample_charging", "sample_clnr", "sample_grid", "sample_nts"]
