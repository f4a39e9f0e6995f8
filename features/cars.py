"""Choose where cars come from: the travel survey or charging sessions. Results call either "travel"."""

from collections.abc import Iterable

from flexdata.core.errors import FlexdataError
from flexdata.features.settings import AUTO, CAR_SOURCES, SESSIONS, SURVEY
from flexdata.warehouse.connection import Connection
from flexdata.warehouse.provenance import (
    HOUSEHOLD_KINDS,
    SourceFile,
    Step,
    current_files,
    is_stale,
    read_step,
)
from flexdata.warehouse.tables import scalar


def car_sources(con: Connection) -> list[str]:
    """The sources that have days, best first: real data before synthetic, then the survey before sessions."""

    def synthetic_rank(name: str) -> tuple[bool, bool]:
        synthetic = [file.synthetic for file in current_files(con, [CAR_SOURCES[name].file_kind])]
        return any(synthetic), all(synthetic)

    available = [
        name for name, source in CAR_SOURCES.items() if scalar(con, f"SELECT EXISTS (FROM {source.days})")
    ]
    return sorted(available, key=synthetic_rank)


def choose_cars(con: Connection, asked: str) -> tuple[str, tuple[str, ...]]:
    """The source that was asked for, or else the best, with a notice if another is available."""
    available = car_sources(con)
    if asked == AUTO and len(available) > 1:
        taken, other = (CAR_SOURCES[name].description for name in available)
        switch = f"To take them from {other}, run `flexdata fit-markov --cars {available[1]}`."
        return available[0], (f"Cars come from {taken}. {switch}",)
    if asked != AUTO and asked not in available:
        source = CAR_SOURCES[asked]
        lack = f"The warehouse has no whole days from {source.description}."
        raise FlexdataError(f"{lack} Run {source.command}, or leave out --cars.")
    return _chosen_source(con, asked), ()


def cars_behind(files: Iterable[SourceFile]) -> str:
    """Which source of cars a step that used these files took."""
    return SESSIONS if any(file.kind == CAR_SOURCES[SESSIONS].file_kind for file in files) else SURVEY


def file_kinds(kinds: Iterable[str], cars: str) -> list[str]:
    """The names of these kinds in the table `files`, where travel from sessions is "charging"."""
    return [CAR_SOURCES[cars].file_kind if kind == "travel" else kind for kind in kinds]


def is_outdated(con: Connection, step: Step, kinds: Iterable[str] = HOUSEHOLD_KINDS) -> bool:
    """`is_stale` for `features` or a step built on it, given the cars that it would take if it ran now."""
    first = step
    while first.built_on is not None:
        first = read_step(con, first.built_on)
    wanted, cars = tuple(kinds), _chosen_source(con, first.settings.get("cars", AUTO))
    if "travel" in wanted and cars != cars_behind(step.files):
        return True
    return is_stale(con, step, file_kinds(wanted, cars))


def _chosen_source(con: Connection, asked: str) -> str:
    return next(iter(car_sources(con)), SURVEY) if asked == AUTO else asked
