"""What a real home keeps between decisions, and its file."""

import json
import os
import shutil
import zlib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from flexdata.core.clock import Clock
from flexdata.core.compiling import Records
from flexdata.core.days import Floats
from flexdata.core.errors import FlexdataError
from flexdata.core.files import atomic_output, refuse_database
from flexdata.learn.control.habits import Habits
from flexdata.learn.household.episode import starting_steps
from flexdata.learn.household.records import STATE
from flexdata.learn.household.simulation import state_of
from flexdata.learn.live.plausibility import ReadingHistory

MEMORY_FORMAT = 1
_MARK = "flexdata memory"
# What a home assumes until it has been told. They are on the dear and cold side.
FIRST_SERIES = {"prices": 25.0, "export_prices": 0.0, "carbon": 200.0, "outdoor_c": 5.0}


@dataclass(eq=False)
class Memory:
    """As things stand at `start_s`, the start of a step in seconds since 1970, which is 0 in a new home.

    `latest` holds the last known value of each public series at each step of the day. `away_h_at_reading` is
    how long the car had been away when its level was last read. A file may lack that and `readings`.
    """

    start_s: float
    ready_by_s: float
    state: Records
    habits: Habits
    latest: dict[str, Floats]
    away_h_at_reading: float = 0.0
    readings: ReadingHistory = field(default_factory=ReadingHistory)

    @classmethod
    def blank(cls, homes: Records, clock: Clock) -> "Memory":
        latest = {name: np.full(clock.steps_per_day, value) for name, value in FIRST_SERIES.items()}
        return cls(0.0, 0.0, state_of(starting_steps(homes, 0)[0]), Habits.blank(homes, clock), latest)


def write_memories(file: Path, memories: list[Memory]) -> None:
    """Replace the file whole, so that a kill leaves the old one. A link to it stays a link."""
    listed = json.loads(json.dumps([asdict(one) for one in memories], default=np.ndarray.tolist))
    held = {"kind": _MARK, "format": MEMORY_FORMAT, "checksum": _checksum(listed), "memories": listed}
    with atomic_output(os.path.realpath(file), private=True) as scratch:
        scratch.write_text(json.dumps(held), encoding="utf-8")


def set_aside(file: Path) -> Path:
    """Copy a file that is no memory before it is replaced: it may be something else, named by mistake."""
    with atomic_output(copy := file.with_name(f"{file.name}.damaged"), private=True) as scratch:
        shutil.copyfile(file, scratch)
    return copy


def read_memories(file: Path, blank: Memory) -> list[Memory] | None:
    """None if the file is damaged, or is of another step. A policy or a database is refused."""
    refuse_database(file, "memory")
    try:
        held = json.loads(file.read_bytes())
        if held["kind"] == "flexdata policy":
            raise FlexdataError(f"{file} is a policy. Name another file for the memory.")
        if held["format"] > MEMORY_FORMAT:
            raise FlexdataError(f"{file} is from a newer flexdata. Upgrade flexdata to use it.")
        # Damage can leave well-formed numbers. The first memories had no checksum.
        if held.get("checksum") not in (None, _checksum(held["memories"])):
            return None
        return [_from_mapping(one, blank) for one in held["memories"]]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise FlexdataError(f"Cannot read the memory {file}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        return None


def _checksum(memories: object) -> int:
    return zlib.crc32(json.dumps(memories, sort_keys=True).encode())


def _from_mapping(given: dict[str, Any], blank: Memory) -> Memory:
    shapes = {name: values.shape for name, values in vars(blank.habits).items() if name != "notes"}
    habits = {name: _numbers(given["habits"][name], shape) for name, shape in shapes.items()}
    notes = {name: _numbers(values, np.shape(values)) for name, values in given["habits"]["notes"].items()}
    # A device that came after the file was written starts as it does in a new home.
    (stored,), (fresh,) = given["state"], blank.state.tolist()
    return Memory(
        float(_numbers(given["start_s"], ())),
        float(_numbers(given["ready_by_s"], ())),
        _numbers([*stored, *fresh[len(stored) :]], (len(fresh),)).view(STATE),
        Habits(**habits, notes=notes),
        {name: _numbers(given["latest"][name], values.shape) for name, values in blank.latest.items()},
        float(_numbers(given.get("away_h_at_reading", 0), ())),
        _reading_history(given["readings"]) if "readings" in given else ReadingHistory(),
    )


def _reading_history(given: dict[str, Any]) -> ReadingHistory:
    return ReadingHistory(
        {name: int(steps) for name, steps in given["doubts"].items()},
        {name: tuple(_numbers(ends, (2,))) for name, ends in given["bounds"].items()},
        {name: float(_numbers(value, ())) for name, value in given["accepted"].items()},
    )


def _numbers(values: Any, shape: tuple[int, ...]) -> Floats:
    array = np.array(values, dtype=np.float64)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError("not the numbers that were stored")
    return array
