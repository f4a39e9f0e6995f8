"""Other markets' and weather services' ways of giving the same day."""

import pytest

from flexdata.ingest.tables.batching import grouped
from tests.ingest.grid.exports import HOURS, READ, REFUSED

pytestmark = pytest.mark.slow

# Those that take the same options are read together, as opening the warehouse takes most of the time.
ALIKE = grouped(READ, lambda name: str(READ[name][2:]))


@pytest.mark.parametrize("names", ALIKE, ids=lambda names: names[0])
def test_each_export_gives_the_same_hours(bench, names):
    for name in names:
        bench.write(f"{name}/file.csv", READ[name][0])
    bench.ingest("grid", **dict(*READ[names[0]][2:]))
    rows = bench.sql(
        """SELECT parse_path(file)[-2], series, start_s, end_s - start_s, round(value, 6)
        FROM grid_intervals JOIN files USING (file_id)"""
    )
    assert sorted(rows) == sorted(
        (name, series, hour.unix, 3600, getattr(hour, series))
        for name in names
        for series in READ[name][1].split()
        for hour in HOURS
    )


@pytest.mark.parametrize("name", REFUSED)
def test_what_would_be_misread_is_refused(bench, name):
    contents, told, *options = REFUSED[name]
    assert told in bench.refusal("grid", contents, **dict(*options))
