import json
import shutil

import numpy as np
import pytest

from flexdata.core import FlexdataError
from flexdata.markov import validate
from flexdata.markov.fitting.records import DayRecords
from flexdata.markov.metrics import HourlyDays, find_stays, ks_distance
from flexdata.markov.validation import held_out_half
from flexdata.warehouse.connection import reading


def days_of(home, day):
    return DayRecords(np.array(home), np.array(day), *[np.zeros(len(home))] * 8)


def test_stays_and_gaps_that_a_record_cuts_are_left_out():
    plugged, kwh = np.zeros(7 * 24, bool), np.zeros(7 * 24)
    for first, end in [(0, 6), (18, 31), (40, 42), (70, 80), (100, 105)]:
        plugged[first:end] = True
    kwh[[10, 11, 35, 50, 90, 150]] = 1, 2, 4, 8, 16, 32
    days = days_of([0, 0, 0, 0, 0, 0, 1], [0, 1, 2, 9, 10, 11, 12])
    stays = find_stays(HourlyDays(**vars(days), kwh=kwh.reshape(7, 24), at_home=plugged.reshape(7, 24)))
    assert (stays.stays_a_week, stays.kwh_a_week, stays.plugged_hours_a_week) == (4, 63, 36)
    assert stays.stay_hours.tolist() == [13, 2, 5]
    assert stays.between_stays_kwh.tolist() == [3, 4, 8, 16]
    assert stays.arrival_hour.tolist() == [18, 16, 22, 4]


def test_ks_distance():
    assert ks_distance(np.array([1, 2, 3, 4]), np.array([3, 4])) == 0.5
    assert ks_distance(np.array([1, 2]), np.array([1.0001, 2]), np.array([3.0, 1.0])) == 0.25


def test_split_by_home_no_home_is_in_both_halves():
    days = days_of(np.repeat(np.arange(6), 40), np.tile(np.arange(40), 6))
    by_days, by_home = (
        held_out_half(days, 8, whole, 0).reshape(6, 40).mean(axis=1) for whole in (False, True)
    )
    assert set(by_days) == {0.6} and sorted(by_home) == [0, 0, 0, 1, 1, 1]


@pytest.mark.slow
def test_validate_compares_the_six_measures_and_stores_them(cli, drivers, warehouse, monkeypatch):
    monkeypatch.setattr("flexdata.markov.validation._GENERATED_DAYS", 10_000)
    shutil.copy(drivers, warehouse)
    figures = {row.figure: row for row in validate(warehouse, seed=np.int64(0)).figures}
    for name in ("stays_a_week", "kwh_a_week", "plugged_hours_a_week"):
        assert figures[name].generated == pytest.approx(figures[name].fitted_half, rel=0.05)
    for name in ("stay_hours_ks", "between_stays_kwh_ks", "arrival_hour_ks"):
        assert 0 < figures[name].distance < 0.1
    by_home = json.loads(cli("validate", "--split", "homes", "--json").out)
    assert (by_home["split"], by_home["held_out_days"]) == ("homes", {"travel": 10 * 140})
    with reading(warehouse) as con:
        shares = con.execute("SELECT sum(held_out) FROM validation_curves WHERE curve = 'arrival_share'")
        assert shares.fetchall()[0][0] == pytest.approx(1)
    with pytest.raises(FlexdataError, match="Did you mean 'homes'"):
        validate(warehouse, split="home")
