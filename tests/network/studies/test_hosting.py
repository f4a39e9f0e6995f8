import json
import re

import numpy as np
import pytest

from flexdata.core import FlexdataError
from flexdata.network import hosting_capacity, typical_feeder
from flexdata.network.power_flow import PowerFlow
from flexdata.warehouse import query

SMALL = {"feeder": {"homes": 6}, "weeks": 1, "placements": 3, "controllers": ["timer"]}


@pytest.mark.slow
def test_each_share_is_what_counting_up_the_homes_gives(warehouse):
    study = hosting_capacity(warehouse, cable_amps=50, seed=1, **SMALL)
    unequipped_kw, equipped_kw = study.unequipped.imports.kw, study.all_equipped["timer"].imports.kw
    flow, random, shares = PowerFlow(typical_feeder(homes=6), 6), np.random.default_rng(1), []
    for order in (random.permutation(6) for _ in range(3)):
        streets = (
            np.where(np.isin(range(6), order[:count]), equipped_kw, unequipped_kw) for count in range(7)
        )
        over = [(flow.solve(kw).current_a[:, 0] > 50).mean() > 0.01 for kw in streets]
        shares.append((over.index(True) - 1) / 6)
    (found,), (pv,) = study.results, study.pv_results
    assert (found.shares, found.share, found.limited_by) == (tuple(shares), np.median(shares), "cable")
    assert 0 < found.share < 1
    assert (found.equipment, pv.equipment, pv.share, pv.limited_by) == (
        "car and heat pump",
        "PV",
        1,
        "nothing",
    )
    assert equipped_kw.min() >= 0
    assert query(warehouse, "SELECT share FROM hosting_capacities")["share"].to_list() == [found.share, 1]


@pytest.mark.slow
def test_dimming_is_played_again_for_each_placement(warehouse):
    """Dimming that never acts must give what playing each home once does, and one that acts must help."""

    def shares(**network):
        changes = {"street.pv_share": 0} | {f"network.{key}": value for key, value in network.items()}
        return hosting_capacity(warehouse, cable_amps=50, changes=changes, **SMALL).results[0].shares

    assert shares(dimming=True, phase_kw_per_home=100) == shares() != (1, 1, 1)
    assert shares(dimming=True, phase_kw_per_home=4) == (1, 1, 1)


@pytest.mark.slow
def test_a_study_of_many_weeks_is_the_worst_of_each_week_alone(warehouse):
    options = SMALL | {"feeder": {"homes": 12}, "cable_amps": 100, "changes": {"street.pv_share": 0}}
    whole = hosting_capacity(warehouse, **options | {"weeks": 3})
    alone = [hosting_capacity(warehouse, **options, start=a, end=b) for a, b in whole.coldest_weeks]
    shares = np.array([study.results[0].shares for study in alone])
    assert len(np.unique(shares, axis=0)) > 1
    assert whole.results[0].shares == tuple(shares.min(axis=0))
    weekly_kw = np.concatenate([study.all_equipped["timer"].imports.kw for study in alone])
    np.testing.assert_array_equal(whole.all_equipped["timer"].imports.kw, weekly_kw)


@pytest.mark.slow
def test_every_equipped_home_has_all_that_the_result_names(warehouse):
    partial = {"street.heating_share": 0.3, "street.car_share": 0.5, "street.pv_share": 0.2}
    full, found = (hosting_capacity(warehouse, cable_amps=50, changes=c, **SMALL) for c in ({}, partial))
    assert (found.results, found.pv_results) == (full.results, full.pv_results)
    assert found.all_equipped["timer"].to_frame().equals(full.all_equipped["timer"].to_frame())
    assert [n.split()[0] for n in found.notices if n not in full.notices] == [
        "street.car_share=0.5",
        "street.heating_share=0.3",
        "street.pv_share=0.2",
    ]


@pytest.mark.slow
def test_dimming_at_the_suggested_limit_keeps_cars_within_the_cable(warehouse):
    def study(**network):
        changes = {"street.pv_share": 0, "street.heating_share": 0}
        changes |= {f"network.{key}": value for key, value in network.items()}
        feeder = {"feeder": {"homes": 12, "length_m": 100}, "source_pu": 0.94, "cable_amps": 60}
        return hosting_capacity(warehouse, changes=changes, **SMALL | feeder)

    (suggested,) = re.findall(r"phase_kw_per_home=(\d+\.\d+)", " ".join(study(dimming=True).notices))
    dimmed = study(dimming=True, phase_kw_per_home=float(suggested))
    assert study().results[0].share < dimmed.results[0].share == 1
    assert "phase_kw_per_home" not in " ".join(dimmed.notices)


def test_a_feeder_that_fails_with_no_equipment_says_so(warehouse, cli):
    options = ("--homes", 3, "--weeks", 1, "--controllers", "plug-in", "--set", "street.heating_share=0")
    done = cli("hosting", *options, "--source-pu", 1.06, "--json")
    found = json.loads(done.out)
    rows = [(r["controller"], r["equipment"], r["share"], r["limited_by"]) for r in found["results"]]
    assert rows == [("plug-in", "car", 0, "high voltage")]
    assert "fails at a share of 0" in done.err
    assert "--source-pu 1.0" in done.err
    assert "feeder" in found["synthetic"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"controllers": ["plan"]}, "plan is learned"),
        ({"controllers": ["timmer"]}, "Did you mean 'timer'"),
        ({"controllers": []}, "at least one controller"),
        ({"placements": 0}, "placements must be between"),
        ({"changes": {f"street.{one}_share": 0 for one in ("car", "heating", "pv")}}, "nothing to host"),
    ],
)
def test_mistakes_are_named(warehouse, arguments, cause):
    with pytest.raises(FlexdataError, match=cause):
        hosting_capacity(warehouse, **SMALL | arguments)
