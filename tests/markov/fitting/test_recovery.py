"""Known parameters come back from days that were simulated with them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexdata.features.calendar import is_weekend, month_of, weekday_of
from flexdata.markov.arrays import sinkhorn
from flexdata.markov.assembly import assemble
from flexdata.markov.fitting.fit import fit_kind
from flexdata.markov.fitting.records import DayRecords
from flexdata.markov.fitting.scales import Gamma
from flexdata.markov.model import MarkovSettings
from flexdata.markov.stream import DayStream

WALK, REVERTING = MarkovSettings("walk"), MarkovSettings()
# By today's day type, tomorrow's, today's cluster and tomorrow's.
TRANSITIONS = np.array(
    [
        [[[0.9, 0.1], [0.3, 0.7]], [[0.2, 0.8], [0.6, 0.4]]],
        [[[0.5, 0.5], [0.1, 0.9]], [[0.7, 0.3], [0.4, 0.6]]],
    ]
)


def real(total_kwh, bank=0, step=1):
    """From (homes, days) arrays, starting on 1 January 1970."""
    home, day = np.indices(total_kwh.shape).reshape(2, -1)
    day, yes = day * step, np.ones(total_kwh.size, bool)
    banks, totals = np.broadcast_to(bank, total_kwh.shape).ravel(), total_kwh.ravel()
    return DayRecords(
        home, day, is_weekend(weekday_of(day)), month_of(day), banks, yes * 1.0, totals, totals, yes, yes
    )


def weekends(days):
    return is_weekend(weekday_of(np.arange(days)))


def simulated_banks(rng, homes, days):
    weekend, cluster = weekends(days), np.zeros((homes, days), int)
    for day in range(1, days):
        cluster[:, day] = (
            rng.random(homes) < TRANSITIONS[weekend[day - 1], weekend[day], cluster[:, day - 1], 1]
        )
    return 2 * weekend + cluster


def moves(banks):
    counts = np.zeros((4, 4))
    np.add.at(counts, (banks[:, :-1], banks[:, 1:]), 1)
    blocks = counts.reshape(2, 2, 2, 2).swapaxes(1, 2)
    return blocks / blocks.sum(axis=3, keepdims=True)


@pytest.mark.parametrize("settings", [WALK, REVERTING])
def test_cluster_transitions_are_recovered_and_streamed(settings):
    rng = np.random.default_rng(0)
    days = real(rng.uniform(100, 101, (200, 365)), simulated_banks(rng, 200, 365))
    tables = fit_kind("load", days, 4, settings).tables
    found = tables["cluster_transitions"]["probability"].reshape(2, 2, 2, 2).swapaxes(1, 2)
    assert found == pytest.approx(TRANSITIONS, abs=0.025)
    tables["bank_samples"]["profile"] = np.eye(24)[tables["bank_samples"]["bank"]]  # the hour tells the bank
    stream = DayStream(assemble({"load": tables}, settings.walks), np.arange(365), range(300), 0)
    kwh = stream.advance(365).load_kwh
    assert moves(kwh.argmax(axis=2)) == pytest.approx(TRANSITIONS, abs=0.03)


def test_days_that_are_not_consecutive_make_no_pair():
    fitted = fit_kind(
        "load", real(np.ones((5, 40)), 2 * is_weekend(weekday_of(2 * np.arange(40))), step=2), 4, WALK
    )
    assert not fitted.tables["cluster_transitions"]["pairs"].any()
    assert set(fitted.tables["scale_fits"]["basis"]) == {"assumed"}


@pytest.mark.slow
def test_the_walks_gammas_are_recovered_for_each_pair_of_banks():
    rng, weekend = np.random.default_rng(1), weekends(100)
    steps = np.where(weekend, -(rng.gamma(2, 0.5, (5000, 100)) - 1), rng.gamma(5, 0.2, (5000, 100)) - 1)
    fits = fit_kind("load", real(100 + steps.cumsum(axis=1), weekend), 2, WALK).tables["scale_fits"]
    assert fits["shape"][1:] == pytest.approx([5, 2, 5, 2], rel=0.12)
    assert fits["scale"][1:] == pytest.approx([0.2, 0.5, 0.2, 0.5], rel=0.08)
    assert fits["mirrored"][1:].tolist() == [False, True, False, True]
    assert not fits["mean"].any()


def test_levels_persistence_and_the_shared_sky_are_recovered():
    rng, sizes = np.random.default_rng(2), np.arange(1, 21)
    scale = np.sqrt(0.6) * rng.normal(size=3650) + np.sqrt(0.4) * rng.normal(size=(20, 3650))
    for day in range(1, 3650):
        scale[:, day] += 0.5 * scale[:, day - 1]
    tables = fit_kind(
        "pv", real(sizes[:, None] * (10 + scale), month_of(np.arange(3650))), 12, REVERTING
    ).tables
    assert tables["scale_fits"]["persistence"][0] == pytest.approx(0.5, abs=0.04)
    assert tables["scale_fits"]["shared"][0] == pytest.approx(0.6, abs=0.03)
    assert tables["home_levels"]["level_kwh"] == pytest.approx(np.tile(10 * sizes, 12), rel=0.05)
    assert tables["home_levels"]["spread_kwh"] == pytest.approx(np.tile(sizes / 0.75**0.5, 12), rel=0.2)


def test_travel_interval_transitions_are_recovered():
    rng, known = np.random.default_rng(3), np.array([[0.6, 0.3, 0.1], [0.1, 0.6, 0.3], [0.3, 0.1, 0.6]])
    interval = rng.integers(3, size=(6000, 7))
    for day in range(1, 7):
        interval[:, day] = (rng.random((6000, 1)) > known.cumsum(axis=1)[interval[:, day - 1]]).sum(axis=1)
    days = real(1 + interval + rng.random(interval.shape), 2 * weekends(7) + 1)
    tables = fit_kind("travel", days, 4, MarkovSettings("walk", intervals=3)).tables
    assert tables["travel_intervals"]["low_kwh"] == pytest.approx([1, 2, 3], abs=0.03)
    assert tables["travel_scale_transitions"]["probabilities"].reshape(4, 4, 3, 3)[1, 1] == pytest.approx(
        known, abs=0.03
    )


@given(st.floats(-5, 5), st.floats(0.01, 10), st.floats(-3, 3))
def test_the_tabulated_gamma_has_its_moments(mean, deviation, skew):
    gamma, scores = Gamma.with_moments(mean, deviation, skew), np.linspace(-5, 5, 2001)
    values, weights = np.interp(scores, np.linspace(-4, 4, 129), gamma.quantiles()), np.exp(-(scores**2) / 2)
    standard = (values - mean) / deviation
    moments = [np.average(standard**power, weights=weights) for power in (1, 2, 3)]
    assert moments == pytest.approx([0, 1, skew], abs=0.025, rel=0.03)
    assert gamma.cdf(gamma.quantiles()[64]) == pytest.approx(0.5, abs=0.01)


@given(st.integers(0, 1000))
def test_a_balanced_chain_turns_one_mix_into_the_other(seed):
    rng = np.random.default_rng(seed)
    joint, (before, after) = rng.uniform(0.1, 1, (4, 4)), rng.dirichlet(np.ones(4), 2)
    chain = joint * sinkhorn(joint, before, after)
    assert before @ (chain / chain.sum(axis=1, keepdims=True)) == pytest.approx(after)
