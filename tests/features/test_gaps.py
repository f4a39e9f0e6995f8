import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexdata.features.gaps import MeterDays, estimate_gaps
from flexdata.features.settings import GAP_METHODS

JANUARY_7 = int(np.datetime64("2013-01-07").astype(int))


def one_home(kwh, first_day=JANUARY_7):
    return MeterDays(np.zeros(len(kwh), int), first_day + np.arange(len(kwh)), kwh)


def fill(days, row, hour, method):
    return estimate_gaps(days, np.array([row]), np.array([hour]), method)[0]


def test_the_paper_takes_the_likest_of_a_day_or_a_week_either_side():
    kwh = np.ones((15, 24))
    kwh[7, 9:12] = 2, np.nan, 3
    kwh[6, 9:12] = 2, 10, 4
    kwh[14, 9:12] = 2.5, 20, 3.5  # further in sum, nearer in squares
    kwh[5, 9:12] = 2, 30, 3  # the best match, but two days away
    assert fill(one_home(kwh), 7, 10, "paper") == 20
    assert fill(one_home(kwh), 7, 10, "linear") == 2.5


def test_shape_adds_the_usual_bump_to_the_straight_line():
    kwh = np.ones((10, 24))
    kwh[:, 18] = 3
    kwh[4, 17:20] = 2, np.nan, 2
    assert fill(one_home(kwh), 4, 18, "shape") == pytest.approx(2 + 2 * 9 / 10)


def test_a_lone_day_has_only_the_straight_line():
    kwh = np.arange(24.0)[None].copy()
    kwh[0, 5] = np.nan
    assert fill(one_home(kwh), 0, 5, "shape") == 5
    assert np.isnan(fill(one_home(kwh), 0, 5, "paper"))


def test_only_single_gaps_count_and_midnight_joins_only_one_homes_consecutive_days():
    kwh = np.ones((4, 24))
    kwh[0, 3:5] = kwh[1:, 0] = np.nan
    days = MeterDays(np.array([0, 0, 0, 1]), JANUARY_7 + np.array([0, 1, 3, 4]), kwh)
    assert np.column_stack(days.with_known_neighbours(False)).tolist() == [[1, 0]]


def test_the_hour_that_spring_skips_is_no_gap():
    kwh = np.ones((3, 24))
    kwh[1, 1] = np.nan
    assert not len(
        one_home(kwh, int(np.datetime64("2013-03-30").astype(int))).with_known_neighbours(False)[0]
    )


@given(st.integers(0, 1000), st.sampled_from(GAP_METHODS))
def test_no_method_looks_at_the_hidden_hour_or_goes_negative(seed, method):
    rng = np.random.default_rng(seed)
    kwh = rng.exponential(1, (10, 24)) ** 3
    row, hour = rng.integers(1, 9), rng.integers(24)
    before = fill(one_home(kwh), row, hour, method)
    kwh[row, hour] += 100
    assert fill(one_home(kwh), row, hour, method) == before >= 0
