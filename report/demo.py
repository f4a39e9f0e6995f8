"""`demo`: the whole pipeline on synthetic samples, ending with a street whose cable a timer overloads."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from flexdata import ingest, learn, markov, report
from flexdata.core.errors import FlexdataError
from flexdata.core.files import PathLike
from flexdata.core.progress import Progress, silent, watching_compiles
from flexdata.ingest.samples.grid import FIRST_DATE
from flexdata.warehouse.connection import reading
from flexdata.warehouse.tables import scalar

STAGES = (
    "Writing and reading synthetic meter, travel and grid files",
    "Fitting the chains that generate households' days",
    "Training the paper's best strategy, MO, and a small study of it",
    "Training plan on a street of mixed homes with a cable limit",
    "Writing the report",
)
# With so few epochs, plan learns its loads and drivers but skips the slow tuning of how it shares the cable.
_PLAN_EPOCHS = 7
# The street learns on the weather and prices of 12 winter days, and is scored on the next 4.
_STREET_END = FIRST_DATE + timedelta(days=15)


@dataclass(frozen=True)
class Demo:
    """What the demo made. `runs` are MO in the paper's own setting, and then plan on the street."""

    warehouse: Path
    report: Path
    runs: tuple[learn.Training, ...]
    headline: str = ""


def run_demo(folder: PathLike = "demo", *, seed: int = 0, progress: Progress = silent) -> Demo:
    """Write synthetic samples, take them through every stage, and write a report.

    Args:
        folder: Where the samples, the warehouse and the report go. It must not hold real data.
        seed: The same seed gives the same samples and results.
        progress: Called with a task's name, the amount done and the total. The task "Demo" counts the
            stages, and one that begins "Compiling" runs while a loop is compiled for the first time.

    Returns:
        The files, the two runs and the report's headline.
    """
    root = Path(folder)
    warehouse, page, stages = root / "flexdata.duckdb", root / "report.html", iter(range(len(STAGES) + 1))

    def advance() -> None:
        progress("Demo", next(stages), len(STAGES))

    _refuse_real_data(warehouse)
    with watching_compiles(progress):
        advance()
        _read_samples(root / "data", warehouse, seed, progress)
        advance()
        markov.fit_markov(warehouse, seed=seed, progress=progress)
        markov.validate(warehouse, seed=seed, progress=progress)
        advance()
        paper = learn.train(warehouse, "MO", scenario="replication", seed=seed, progress=progress)
        learn.compare(
            warehouse,
            strategies=["TE", "MO"],
            homes=[1, 5, 30],
            repeats=3,
            scenario="replication",
            seed=seed,
            progress=progress,
        )
        advance()
        street = learn.train(
            warehouse,
            "plan",
            scenario="uk-mixed",
            epochs=_PLAN_EPOCHS,
            end=_STREET_END,
            seed=seed,
            progress=progress,
        )
        advance()
        headline = report.write_report(warehouse, page, progress=progress).headline
        advance()
    return Demo(warehouse, page, (paper, street), headline)


def _refuse_real_data(warehouse: Path) -> None:
    if warehouse.exists():
        with reading(warehouse) as con:
            if scalar(con, "SELECT count(*) FROM files WHERE NOT synthetic"):
                raise FlexdataError(
                    f"{warehouse} holds real data, which the demo would mix with synthetic data. Give "
                    "the demo a folder of its own."
                )


def _read_samples(folder: Path, warehouse: Path, seed: int, progress: Progress) -> None:
    sources: dict[str, tuple[Callable[..., object], Callable[..., object]]] = {
        "clnr": (ingest.sample_clnr, ingest.ingest_clnr),
        "nts": (ingest.sample_nts, ingest.ingest_nts),
        "grid": (ingest.sample_grid, ingest.ingest_grid),
    }
    for name, (sample, read) in sources.items():
        sample(folder / name, seed=seed)
        read(warehouse, folder / name, progress=progress)
