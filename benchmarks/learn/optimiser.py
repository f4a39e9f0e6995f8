"""A 30-home day, solved and simulated."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pulp

from benchmarks.harness import Figure, best_seconds
from benchmarks.learn.inputs import fitted_warehouse, training_days
from flexdata.learn.household.costs import cost_gbp, rewards
from flexdata.learn.household.episode import Episode
from flexdata.learn.household.psi import follow_psi
from flexdata.learn.optimiser import solve
from flexdata.learn.optimiser.reference_solvers import linear_problem
from flexdata.learn.optimiser.solve import optimise


def run(folder: Path) -> Iterator[Figure]:
    days = training_days(fitted_warehouse(folder), 10)
    lossless = list(map(_without_losses, days))
    pulp_ms, ours_ms, lossless_ms = (
        100 * best_seconds(lambda work=work, some=some: list(map(work, some)))
        for work, some in ((_pulp_cost_gbp, lossless), (optimise, days), (optimise, lossless))
    )
    detail = f"{ours_ms:.1f} ms with losses and {lossless_ms:.1f} ms without, against {pulp_ms:.0f} ms"
    yield Figure("times faster than PuLP with HiGHS", pulp_ms / ours_ms, detail, at_least=10)
    gap_gbp = max(abs(cost_gbp(day, optimise(day)) - _pulp_cost_gbp(day)) for day in lossless)
    yield Figure("largest difference in a day's cost without losses, GBP", gap_gbp, at_most=0.001)

    with mock.patch.object(solve, "_general_solution", wraps=solve._general_solution) as fallback:
        list(map(optimise, days + lossless))
    yield Figure("days that fell back on Clarabel", fallback.call_count, at_most=0)

    psi = np.random.default_rng(0).random(days[0].conditions.shape)
    seconds = best_seconds(lambda: [rewards(day, follow_psi(day.simulation(), psi)) for day in days * 500])
    yield Figure(
        "home-hours simulated a second, with marginal rewards", 5000 * psi.size / seconds, at_least=10**7
    )


def _without_losses(day: Episode) -> Episode:
    """PuLP cannot state the loss term, so its problem is the easier one."""
    tariff = day.tariff.copy()
    tariff["loss_per_kwh"] = 0
    return replace(day, tariff=tariff)


def _pulp_cost_gbp(day: Episode) -> float:
    problem = linear_problem(day)
    problem.solve(pulp.HiGHS(msg=False))
    return float(pulp.value(problem.objective))
