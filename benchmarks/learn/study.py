"""Whole processes: start-up, training and the paper's study. Compiled code is already cached."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Figure, best_seconds, flexdata, python
from benchmarks.learn.inputs import fitted_warehouse, training_days
from flexdata.learn.household.episode import Episode
from flexdata.learn.optimiser.reference_solvers import solve_with_clarabel
from flexdata.learn.optimiser.statement import episode_qp


def run(folder: Path) -> Iterator[Figure]:
    bare_s = best_seconds(lambda: python("-c", "pass"), 5)
    yield Figure(
        "flexdata --help, s",
        best_seconds(lambda: flexdata("--help"), 5),
        f"bare Python {bare_s:.2f} s",
        at_most=0.3,
    )

    warehouse = fitted_warehouse(folder)
    train = ("--warehouse", warehouse, "train", "--strategy")
    days = training_days(warehouse, 100)
    baseline_s = best_seconds(lambda: list(map(_build_and_solve, days)), 2)
    train_s = best_seconds(lambda: flexdata(*train, "MO"))
    detail = f"{train_s:.1f} s against {baseline_s:.1f} s"
    yield Figure(
        "train MO over its 100 days with SciPy and Clarabel", train_s / baseline_s, detail, at_most=0.6
    )

    for strategy in ("search", "plan"):
        flexdata(*train, strategy, "--homes", 2, "--epochs", 1)
        for preset in ("default", "uk-home"):
            seconds = flexdata(*train, strategy, "--preset", preset).seconds
            yield Figure(
                f"train {strategy} under {preset}, s", seconds, _times(seconds, baseline_s), at_most=60
            )

    seconds = flexdata("--warehouse", warehouse, "compare", "--jobs", 2).seconds
    yield Figure("the default compare on 2 cores, s", seconds, _times(seconds, baseline_s), at_most=120)


def _times(seconds: float, baseline_s: float) -> str:
    return f"{seconds / baseline_s:.1f} times the 100 days with Clarabel"


def _build_and_solve(day: Episode) -> None:
    solve_with_clarabel(episode_qp(day), tolerance=1e-8)  # Clarabel's default
