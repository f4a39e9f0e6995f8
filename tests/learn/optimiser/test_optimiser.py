import json

import numpy as np
import pulp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexdata.core import FlexdataError
from flexdata.learn import evaluate, load_scenario
from flexdata.learn.control.references import cached_optimum
from flexdata.learn.household.costs import cost_gbp
from flexdata.learn.optimiser import coupling, interior, solve
from flexdata.learn.optimiser.reference_solvers import linear_problem
from tests.learn.streets import MIXED, PRESETS, TANKS, TIGHT, changed, episode_of, random_days, random_episode

FALLBACK = solve._general_solution
seeds = st.integers(0, 2**32 - 1)
scenarios = pytest.mark.parametrize(
    "scenario",
    [*({"preset": p} for p in PRESETS), MIXED, TIGHT, TANKS],
    ids=[*PRESETS, "mixed", "street", "tanks"],
)


@pytest.fixture(scope="module", autouse=True)
def without_the_fallback():
    """Otherwise Clarabel would answer for a broken interior-point agent."""
    cached_optimum.cache_clear()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solve, "_general_solution", lambda *_: pytest.fail("fell back on Clarabel"))
        yield


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("case", ["one-home", "street", "awkward"])
def test_known_costs(cases, case, preset):
    expected = json.loads((cases / "expected-costs-gbp.json").read_text())[case][preset]
    result = evaluate(controller="optimal", day_input=cases / f"{case}.csv", scenario=preset)
    found = {score.strategy: score.cost_gbp for score in (result.score, *result.references)}
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
@scenarios
@settings(max_examples=4)
@given(seed=seeds)
def test_without_losses_it_agrees_with_pulp_and_highs(scenario, seed):
    _, _, episode = random_episode({**scenario, "costs": {"loss_factor": 0}}, seed, homes=3)
    problem = linear_problem(episode)
    problem.solve(pulp.HiGHS(msg=False))
    assert cost_gbp(episode, solve.optimise(episode)) == pytest.approx(
        pulp.value(problem.objective), abs=1e-4
    )


@pytest.mark.slow
@scenarios
@pytest.mark.parametrize("alone", [False, True])
@settings(max_examples=4)
@given(seed=seeds)
def test_the_interior_point_method_agrees_with_clarabel(scenario, alone, seed):
    _, _, episode = random_episode(scenario, seed, homes=1 if alone else 5)
    own = cost_gbp(episode, solve.optimise(episode, alone=alone))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solve, "_general_solution", FALLBACK)
        patch.setattr(solve, "minimise", lambda qp, _: (qp.lower, np.array([np.nan])))
        assert cost_gbp(episode, solve.optimise(episode, alone=alone)) == pytest.approx(own, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_long_episode_of_few_homes_is_swept_to_the_optimum_of_the_dense_system(monkeypatch, seed):
    _, _, episode = random_episode(MIXED, seed, homes=3)
    qp = solve.episode_qp(episode)
    costs_gbp = {}
    for steps_per_home in (0, np.inf):
        monkeypatch.setattr(coupling, "_STEPS_PER_HOME", steps_per_home)
        dense_steps = len(coupling.coupling_for(qp.matrix, qp.feeder_curvature, None).cholesky)
        costs_gbp[dense_steps] = cost_gbp(episode, solve.optimise(episode))
    assert costs_gbp[0] == pytest.approx(costs_gbp[len(episode)], abs=1e-6)


def test_an_answer_that_breaks_a_constraint_is_never_used(monkeypatch):
    _, _, episode = random_episode("default", 1)
    best, honest = cost_gbp(episode, solve.optimise(episode)), solve.minimise

    def unheated(qp, tolerance):
        solution, error = honest(qp, tolerance)
        qp.by_name(solution)["heating_kwh"][:] = -1
        return solution, error

    monkeypatch.setattr(solve, "_general_solution", FALLBACK)
    monkeypatch.setattr(solve, "minimise", unheated)
    assert cost_gbp(episode, solve.optimise(episode)) == pytest.approx(best, abs=1e-4)
    monkeypatch.setattr(solve, "_general_solution", lambda qp: qp.lower * np.nan)
    with pytest.raises(FlexdataError, match="No solver"):
        solve.optimise(episode)


def test_a_street_solve_that_stalls_stops_there_and_is_not_done_again(monkeypatch):
    _, _, episode = random_episode(TIGHT, 1)
    best, iterate, counts = cost_gbp(episode, solve.optimise(episode)), interior._iterate, []
    # Rounding stalls any solve that is asked for this much.
    monkeypatch.setattr(solve, "_TOLERANCE", 1e-15)
    monkeypatch.setattr(interior, "_iterate", lambda *given: counts.append(iterate(*given)))
    assert cost_gbp(episode, solve.optimise(episode)) == pytest.approx(best, abs=1e-3)
    assert counts[0] < interior.MAX_ITERATIONS / 2


def test_a_limit_that_no_phase_can_reach_needs_no_other_solver():
    costs_gbp = []
    for phase_kw in (30, 1000):
        _, _, episode = random_episode(TANKS | {"network": {"phase_kw_per_home": phase_kw}}, 0, homes=3)
        costs_gbp.append(cost_gbp(episode, solve.optimise(episode)))
    assert costs_gbp[0] == pytest.approx(costs_gbp[1], abs=1e-4)


def test_solo_gives_each_home_what_it_would_do_as_a_feeder_of_one():
    scenario, days, episode = random_episode("default", 5, homes=19)
    together = solve.optimise(episode, alone=True)
    for home in (0, 18):
        single = solve.optimise(episode_of(scenario, days.cut(homes=slice(home, home + 1))))
        np.testing.assert_array_equal(together["import_kwh"][:, home], single["import_kwh"][:, 0])


def test_at_deeply_negative_prices_it_charges_and_discharges_at_once():
    days = changed(random_days(0), "price_p_per_kwh", slice(None), lambda _: -80)
    steps = solve.optimise(episode_of(load_scenario(), days))
    assert np.minimum(steps["charge_kwh"], steps["discharge_kwh"]).max() > 1
