import warnings

import numpy as np
import pytest

from flexdata.learn import Controller

pytestmark = pytest.mark.slow

DAY = np.array([7.0] * 7 + [12] * 9 + [30] * 3 + [12] * 5)
DEAR_MORNING = np.array([7.0] * 8 + [30] * 6 + [12] * 10)


@pytest.fixture
def warnings_of(policy_file, recwarn):
    """What a new day's first decisions warn of, given these prices in turn."""
    controller = Controller(policy_file("MO"))

    warnings.simplefilter("always")

    def decide(*series):
        recwarn.clear()
        controller.start_episode(ev_kwh=0 * DAY, ev_at_home=0 * DAY, outdoor_c=DAY)
        for prices in series:
            controller.decide(load_kwh=1, pv_kwh=0, price_p_per_kwh=prices, carbon_g_per_kwh=0 * prices)
        return " ".join(str(warning.message) for warning in recwarn)

    return decide


def test_it_warns_of_pounds_and_of_half_hours(warnings_of):
    assert "pounds" in warnings_of(DAY / 100)
    assert "half-hours" in warnings_of(np.repeat(DAY, 2))
    assert "half-hours" in warnings_of(DAY, np.repeat(DAY, 2))


def test_hourly_prices_bring_no_warning(warnings_of):
    assert not warnings_of(np.tile(DAY, 2))
    flat = np.full(24, 10.0)
    assert not warnings_of(flat, np.append(flat, DEAR_MORNING))
    for noise in np.random.default_rng(0).uniform(5, 30, (30, 48)):
        assert not warnings_of(noise)
