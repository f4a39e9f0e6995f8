"""`read_feeder`: detect the layout of a feeder's files, follow redirects, and read bus coordinates."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from flexdata.core.errors import FlexdataError
from flexdata.core.files import PathLike
from flexdata.network.feeder import LvFeeder
from flexdata.network.files.circuit import Circuit, build_feeder, command_of
from flexdata.network.files.ieee_tables import bus_name, table_files, table_statements
from flexdata.network.files.parsing import Statement, error_location, find_file, items, read_lines, statements

# Files that redirect to each other twice over can multiply without ever making a circle.
_MAX_REDIRECTS = 300
_MASTER = re.compile(r".*master.*\.(dss|txt)")


def read_feeder(path: PathLike) -> LvFeeder:
    """Read a low-voltage feeder. Nothing in its files is run, and nothing outside its folder is opened.

    Args:
        path: An OpenDSS master file, a folder that holds just one, or a folder of the IEEE's CSV files.

    Returns:
        The feeder, with a service point for each load in the order of the files.

    Raises:
        FlexdataError: With the name, file and line of anything unsupported that could change the answer.
    """
    given, circuit = Path(path), Circuit()
    master = _master(given)
    script = _ScriptReader((given if master is None else master.parent).resolve())
    if master is None:
        described = table_statements(script.root)
        script.files += table_files(script.root)
        script.read_coordinates(script.root, "Buscoords.csv")
    else:
        described = script.follow(master.resolve())
    for statement in described:
        circuit.apply(statement)
    feeder = build_feeder(circuit, "/".join(given.resolve().parts[-2:]))
    return replace(feeder, places=script.places, files=tuple(script.files))


def _master(path: Path) -> Path | None:
    """The master file, or None for a folder of tables."""
    if path.is_file():
        if path.suffix.lower() == ".csv":
            raise FlexdataError(f"{path} is one table of a feeder. Give its folder instead.")
        return path
    if not path.is_dir():
        raise FlexdataError(
            f"There is no feeder at {path}. Give an OpenDSS master file or a folder of CSV files."
        )
    names = {file.name.lower(): file for file in path.iterdir()}
    if "lines.csv" in names:
        return None
    for name in ("master.dss", "master.txt"):
        if name in names:
            return names[name]
    if len(masters := [file for name, file in names.items() if _MASTER.fullmatch(name)]) == 1:
        return masters[0]
    raise FlexdataError(
        f"{path} holds neither Lines.csv nor one master file. Give the feeder's master file itself."
    )


class _ScriptReader:
    """Follows redirects within one folder, and records the files read and any bus coordinates."""

    def __init__(self, root: Path) -> None:
        self.root, self.redirects = root, 0
        self.places: dict[str, tuple[float, float]] = {}
        self.files: list[Path] = []

    def _read(self, file: Path) -> list[str]:
        self.files.append(file)
        return read_lines(file)

    def follow(self, file: Path, callers: tuple[Path, ...] = ()) -> Iterator[Statement]:
        folder = file.parent if callers else self.root
        shown = file.relative_to(self.root).as_posix() if callers else file.name
        for statement in statements(shown, self._read(file)):
            command, name = command_of(statement), "".join(value for _, value in statement.words[1:2])
            if command in ("redirect", "compile"):
                with error_location(statement.where):
                    target = self._redirected(folder, name, (*callers, file))
                yield from self.follow(target, (*callers, file))
                folder = target.parent if command == "compile" else folder
            elif command in ("buscoords", "latlongcoords"):
                self.read_coordinates(folder, name, latitude_first=command == "latlongcoords")
            else:
                yield statement

    def _redirected(self, folder: Path, name: str, callers: tuple[Path, ...]) -> Path:
        target = find_file(self.root, folder, name)
        self.redirects += 1
        if target in callers:
            raise FlexdataError(f"the redirect to '{name}' goes round in a circle. Remove it.")
        if self.redirects > _MAX_REDIRECTS:
            raise FlexdataError(
                f"the redirect to '{name}' is one of more than {_MAX_REDIRECTS}. Join some files."
            )
        return target

    def read_coordinates(self, folder: Path, name: str, *, latitude_first: bool = False) -> None:
        """Read bus coordinates. They affect only the map, so whatever cannot be read is skipped."""
        with suppress(FlexdataError):
            for line in self._read(find_file(self.root, folder, name)):
                with suppress(ValueError):
                    bus, first, second = items(line)[:3]
                    x, y = float(first), float(second)
                    if math.isfinite(x + y):
                        place = (y * math.cos(math.radians(x)), x) if latitude_first else (x, y)
                        self.places[bus_name(bus)] = place
