"""A bad or missing reading must not leave a home cold or a car empty."""

import json

import numpy as np
import pytest

from tests.learn.live.conftest import stamp

STORAGE = {"preset": "uk-street-storage"}


def at(hour, now, **changes):
    return now | {"time": stamp(hour)} | changes


@pytest.mark.slow
def test_glitches_in_every_reading_change_nothing_and_are_named(run_night):
    glitches = {
        18: {"car_level_kwh": 0},
        18.5: {"air_c": 59},
        19: {"load_kw": 19},
        19.5: {"load_kw": 90},
        20: {"air_c": 31},
        20.5: {"outdoor_c": 39},
        21: {"air_c": 0},
        21.5: {"outdoor_c": 50},
        22: {"pv_kw": 5},
        23: {"sun_w_per_m2": 900},
        24.5: {"car_level_kwh": 59},
        25: {"car_level_kwh": 85},
        26: {"store_level_kwh": 50},
        30: {"pv_kw": 40},
    }

    def calls(hour, now):
        glitch = glitches.get(hour, {})
        if "outdoor_c" in glitch:
            glitch = {"weather": [now["weather"][0] | glitch]}
        return [now | glitch]

    sound, night = run_night(scenario=STORAGE, step_h=0.5), run_night(calls, scenario=STORAGE, step_h=0.5)
    assert night.warm_and_ready and not sound.notices
    assert night.notices.keys() == glitches.keys()
    assert all(name in night.notices[hour] for hour, (name,) in glitches.items())
    for name in ("car_kw", "store_kw", "heating_kw"):
        assert night.powers(name) == pytest.approx(sound.powers(name), abs=0.2), name
    for name in ("load_kwh", "pv_kwh", "driven_kwh"):
        habits = (json.loads(one.memory.read_text())["memories"][-1]["habits"] for one in (night, sound))
        assert sum(map(abs, np.ravel(next(habits)[name]) - np.ravel(next(habits)[name]))) < 0.2, name


@pytest.mark.parametrize(("strategy", "wrong"), [("search", {"load_kw": 45}), ("MO", {"air_c": 59})])
def test_a_reading_in_the_wrong_unit_all_night_leaves_the_home_warm_and_the_car_ready(run_night, wrong):
    night = run_night(lambda hour, now: [now | wrong if hour >= 17 else now], trip_kwh=35)
    assert night.warm_and_ready
    assert list(night.notices) == [hour for hour in night.told if hour >= 17]


def test_a_level_of_zero_is_believed_only_once_it_has_lasted_three_steps(new_home, case):
    home, zero = new_home()[0], case("level-drops-to-zero-2")
    home.decide(case("level-drops-to-zero-1"))
    for hour in (18, 18.1, 18.2, 18.3, 18.5):
        told = home.decide(at(hour, zero))
        assert told.car_kw < 1 and "doubted" in told.notices[0]
    told = home.decide(at(19, zero))
    assert told.car_kw > 3 and "believed" in told.notices[0]
    told = home.decide(at(19.5, zero, car_level_kwh=46))
    assert told.car_kw < 1 and not told.notices


def test_a_zero_is_doubted_after_a_level_that_was_over_full(new_home, case):
    home = new_home({"battery": {"capacity_kwh": 40}})[0]
    assert "above the 40 kWh" in home.decide(case("level-drops-to-zero-1")).notices[-1]
    told = home.decide(case("level-drops-to-zero-2"))
    assert told.car_kw < 1 and "doubted" in told.notices[0]


def test_a_cold_room_is_believed_if_it_persists_and_so_is_its_recovery(new_home, case):
    home, now = new_home()[0], case("level-drops-to-zero-1")
    told = [home.decide(at(17.5 + k / 2, now, air_c=air_c)) for k, air_c in enumerate([20, 5, 5, 5, 20])]
    assert [one.air_target_c > 17 for one in told] == [True, True, True, False, True]
    assert not told[-1].notices


def test_a_load_beyond_the_fuse_that_persists_stops_all_that_can_wait(new_home, case):
    home, now = new_home()[0], case("paid-to-charge") | {"load_kw": 25, "car_level_kwh": 35}
    told = [home.decide(at(hour, now)) for hour in (25, 25.5, 26)]
    assert [one.car_kw > 0 for one in told] == [True, True, False]
    assert told[-1].consumption_kw == pytest.approx(25, abs=0.1)


@pytest.mark.parametrize(
    "steps",
    [
        {18: {"load_kw": 12.5}},
        {18: {"car_plugged_in": False, "car_level_kwh": None}, 18.5: {"car_level_kwh": 59}},
        {18: {"car_plugged_in": False, "car_level_kwh": None}, 21: {"car_level_kwh": 2}},
        {21: {"car_level_kwh": 7}},
        {18: {"car_level_kwh": 33}},
        {18: {"air_c": 13}},
    ],
    ids=["shower", "charged elsewhere", "long trip", "unseen trip", "errand", "open door"],
)
def test_sound_readings_are_not_doubted(new_home, case, steps):
    home, now = new_home()[0], case("level-drops-to-zero-1")
    home.decide(now | {"air_c": 20})
    for hour, changes in steps.items():
        weather = [{"time": stamp(hour), "outdoor_c": 2}]
        assert not home.decide(at(hour, now, weather=weather, **changes)).notices


def test_the_first_reading_after_a_guess_is_believed(new_home, case):
    home, now = new_home()[0], case("level-drops-to-zero-1")
    home.decide(now | {"car_level_kwh": None})
    assert not home.decide(at(18, now, car_level_kwh=8)).notices


@pytest.mark.parametrize(("strategy", "second"), [("MO", None), ("plan", 0)])
def test_a_level_is_kept_when_the_step_is_asked_again_without_it(run_night, second):
    def calls(hour, now):
        if hour == 17:
            return [now, now | {"car_level_kwh": second}, now | {"car_level_kwh": None}]
        return [now | {"car_level_kwh": None} if hour > 17 else now]

    night = run_night(calls, trip_kwh=40)
    assert night.seen[31].level_kwh > 47.5
    assert night.powers("car_kw") == pytest.approx(run_night(trip_kwh=40).powers("car_kw"), abs=1e-4)


def test_a_home_battery_cannot_empty_or_fill_in_a_step(new_home, case):
    now = case("level-drops-to-zero-1")
    for before_kwh, after_kwh in [(9, 0), (1, 10)]:
        home = new_home(STORAGE)[0]
        home.decide(now | {"store_level_kwh": before_kwh})
        doubted = home.decide(at(18, now, store_level_kwh=after_kwh))
        assert "store_level_kwh" in doubted.notices[0]
        assert doubted.store_kw == home.decide(at(18, now)).store_kw


def test_the_air_and_the_home_battery_are_kept_likewise(new_home, case):
    home, now = new_home(STORAGE)[0], case("level-drops-to-zero-1")
    assert home.decide(now | {"air_c": 15, "store_level_kwh": 0.2}) == home.decide(now)


def test_a_level_given_while_unplugged_is_kept(run_night):
    def calls(hour, now):
        return [now if hour < 8 else now | {"car_level_kwh": 6 if hour == 16 else None}]

    assert run_night(calls, trip_kwh=54, hours=(7, 31)).warm_and_ready


def test_only_the_time_away_since_a_reading_is_taken_off_it(run_night):
    def calls(hour, now):
        return [now if hour < 8 else now | {"car_level_kwh": 30 if hour == 16 else None}]

    memory = json.loads(run_night(calls, hours=(7, 18)).memory.read_text())
    # A new home expects 8 kWh in 12 hours away. One hour was left, of the nine.
    assert memory["memories"][1]["habits"]["left_kwh"] == pytest.approx([30 - 8 / 12])


@pytest.mark.parametrize(("strategy", "last_call"), [("plan", 7), ("search", 8), ("MO", 12)])
def test_steps_missed_while_the_car_is_away_count_as_time_away(run_night, last_call):
    def calls(hour, now):
        return [] if last_call < hour < 17 else [now | {"car_level_kwh": None} if hour >= 8 else now]

    # A new home expects a car to use 6 kWh in 9 hours away, and to be away half the time.
    trip_kwh = 3 if last_call < 8 else 6
    flat = np.full(96, 45.0)
    night = run_night(calls, trip_kwh=trip_kwh, prices=flat, hours=(7, 31))
    assert night.warm_and_ready and "taken to hold" in night.notices[17]
