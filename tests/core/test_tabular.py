from dataclasses import replace

import polars as pl
import pytest

from flexdata import features, ingest, learn, markov

pytestmark = pytest.mark.slow


def test_every_stages_result_is_a_frame_and_a_labelled_table(fitted, warehouse):
    # Each result, with a column of its frame and a value in that column.
    results = [
        (ingest.ingest_grid(warehouse, fitted.parent / "data/grid"), "kind", "price"),
        (features.build_features(warehouse), "kind", "pv"),
        (markov.fit_markov(warehouse), "kind", "travel"),
        (markov.validate(warehouse), "kind", "load"),
        (learn.train(warehouse, "TE", homes=1, epochs=1), "strategy", "TE"),
        (learn.evaluate(warehouse, controller="timer", homes=1, days=1), "strategy", "optimal"),
    ]
    for result, column, value in results:
        frame, html = result.to_frame(), result._repr_html_()
        assert value in frame[column]
        assert pl.Object not in frame.dtypes
        assert html.startswith("<p>Synthetic inputs")
        assert html.count("<td>") == frame.width * (frame.height + 1)  # nothing is left out; one row is types

    real = replace(results[2][0], kinds=(), synthetic=())
    assert real.to_frame().schema == results[2][0].to_frame().schema
    assert "Synthetic" not in real._repr_html_()
