import numpy as np
import pytest

from flexdata.learn import Decision
from flexdata.learn.control.agent import rollout
from flexdata.learn.control.custom import FunctionAgent
from tests.learn.streets import MIXED, follow_rule, random_episode


def test_an_observation_has_the_thermostats_wish_and_the_whole_of_today():
    _, _, episode = random_episode(MIXED, 2)
    today = []

    def thermostat(seen):
        today.append(seen.today_grid_cost_p_per_kwh)
        return Decision(0, 0, seen.load_kwh, seen.thermostat_kwh)

    heating_kwh = rollout(FunctionAgent(thermostat), episode)["heating_kwh"]
    assert heating_kwh.any()
    assert heating_kwh == pytest.approx(follow_rule("passive", episode)["heating_kwh"])
    days = 100 * episode.tariff["grid_gbp_per_kwh"].reshape(2, 24)
    np.testing.assert_array_equal(today[:48], np.repeat(days, 24, axis=0))
