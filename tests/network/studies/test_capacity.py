import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexdata.network import typical_feeder
from flexdata.network.power_flow import PowerFlow
from flexdata.network.studies.capacity import breached_limit, search_capacity, summarise_placements


@pytest.mark.parametrize(
    ("feeder", "kw", "limit"),
    [
        (typical_feeder(homes=3).with_head_rating(20), 5, "cable"),
        (typical_feeder(homes=3, transformer_kva=10), 4, "transformer"),
        (typical_feeder(homes=3, length_m=3000), 10, "low voltage"),
        (typical_feeder(homes=3, length_m=3000), -8, "high voltage"),
        (typical_feeder(homes=3), 900, "low voltage"),
    ],
)
def test_a_limit_may_be_passed_in_one_step_of_a_hundred(feeder, kw, limit):
    flow, import_kw = PowerFlow(feeder, 3), np.ones((200, 3))
    import_kw[:2] = kw
    assert breached_limit(flow, import_kw) is None
    import_kw[2] = kw
    assert breached_limit(flow, import_kw) == limit


def test_mild_weeks_do_not_make_up_for_a_hard_one():
    flow, import_kw = PowerFlow(typical_feeder(homes=3).with_head_rating(20), 3), np.ones((400, 3))
    import_kw[[0, 100, 200]] = 5
    assert breached_limit(flow, import_kw, weeks=4) is None
    import_kw[201] = 5
    assert breached_limit(flow, import_kw, weeks=4) == "cable"


def test_the_limits_share_their_one_step_in_a_hundred():
    import_kw = np.ones((200, 3))
    import_kw[:2], import_kw[2] = 10, -8
    assert breached_limit(PowerFlow(typical_feeder(homes=3, length_m=3000), 3), import_kw) == "low voltage"


@given(st.lists(st.integers(1, 9), min_size=1, max_size=60), st.integers(-1, 300))
def test_the_search_finds_what_trying_every_count_would(amps, rating):
    amps, order = np.array(amps), np.random.default_rng(0).permutation(len(amps))
    fitting = int((np.cumsum(amps[order]) <= rating).sum())
    found = search_capacity(lambda chosen: "cable" if amps[chosen].sum() > rating else None, order)
    assert found == (fitting, "nothing" if fitting == len(amps) else "cable")


def test_a_feeder_that_fails_on_the_way_to_full_does_not_host_all():
    assert (
        search_capacity(lambda chosen: "high voltage" if 7 < chosen.sum() < 16 else None, np.arange(40))[0]
        == 7
    )


def test_the_limit_named_agrees_with_the_median():
    filled = [(10, "nothing"), (4, "cable"), (10, "nothing"), (6, "low voltage"), (7, "transformer")]
    found = summarise_placements("timer", "PV", filled, 10)
    assert (found.share, found.lowest_share, found.highest_share, found.limited_by) == (0.7, 0.4, 1, "cable")
