"""Safe handling of the files that users name: atomic outputs that never replace an input or a database."""

import glob
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from flexdata.core.errors import FlexdataError
from flexdata.core.locks import peek
from flexdata.core.scratch import scratch_folder

PathLike: TypeAlias = str | os.PathLike[str]

_LOG_ENDING = re.compile(r"\.wal(\.checkpoint|\.recovery)?$")


class OverwriteError(FlexdataError):
    """An output would replace an input, or another output."""


def is_duckdb_file(path: Path) -> bool:
    """Whether this is a DuckDB database or its write-ahead log. Asking costs no connection its lock."""
    real = Path(os.path.realpath(path))
    database = Path(_LOG_ENDING.sub("", str(real)))
    return any(file.is_file() and peek(file, 12)[8:] == b"DUCK" for file in {real, database})


def refuse_database(path: PathLike, what: str) -> None:
    """Call this before opening a file that a user named: to open a warehouse would drop its lock.

    Args:
        path: The file. It need not exist.
        what: What it should be, such as "day file".
    """
    try:
        found = is_duckdb_file(Path(path))
    except OSError as error:
        raise FlexdataError(f"Cannot read the {what} {path}: {error.strerror}.") from error
    if found:
        raise FlexdataError(f"Cannot read the {what} {path}: it is a database. Name the {what} instead.")


def refuse_overwrite(outputs: Iterable[PathLike | None], inputs: Mapping[str, object]) -> None:
    """Refuse an output that is an input, another output, a database or a folder. Call it before writing any.

    Files are compared by identity, so another spelling, a symlink and a hard link all count.

    Args:
        outputs: Every file that a command will write. None is skipped.
        inputs: What it reads, by role, such as `{"day file": path}`. A value may be a tuple of paths.
            Anything that is not a path, such as a scenario that was built in Python, is skipped.
    """
    in_use = [
        (role, path)
        for role, given in inputs.items()
        for path in (given if isinstance(given, tuple) else [given])
        if isinstance(path, str | os.PathLike)
    ]
    for output in filter(None, outputs):
        for role, path in in_use:
            if _same_file(output, path):
                raise OverwriteError(
                    f"Cannot write {output}: it is the {role} {path}, which is already in use here. "
                    "Choose another name."
                )
        _refuse_special_file(Path(output))
        in_use.append(("other output", output))


def _refuse_special_file(path: Path) -> None:
    try:
        if path.exists() and not path.is_file():
            raise FlexdataError(f"Cannot write {path}: it is a folder or a device. Give the name of a file.")
        if is_duckdb_file(path):
            raise FlexdataError(f"Cannot write {path}: it is a database. Choose another name.")
    except OSError as error:
        raise FlexdataError(f"Cannot write {path}: {error.strerror or error}.") from error


def _same_file(first: PathLike, second: PathLike) -> bool:
    one, other = (Path(os.path.realpath(path)) for path in (first, second))
    try:
        return one.samefile(other)
    except OSError:  # one does not exist yet
        return one == other


@contextmanager
def atomic_output(destination: PathLike, *, private: bool = False) -> Iterator[Path]:
    """Yield a scratch path to write to. It takes the final name only if the block succeeds.

    A file that is replaced keeps its permissions. With `private`, a new one is for its owner alone.
    """
    path = Path(destination)
    _refuse_special_file(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _clear_parts(path)
        # Beside the destination, so that the rename stays within one file system.
        with scratch_folder(path.parent) as folder:
            if private:
                folder.chmod(0o700)
            yield (scratch := folder / "part")
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            # Some file systems have no permissions, and refuse to set them.
            with suppress(PermissionError):
                if path.exists():
                    _copy_permissions(path, scratch)
                elif private:
                    scratch.chmod(0o600)
            scratch.replace(path)
    except OSError as error:
        raise FlexdataError(f"Cannot write {path}: {error.strerror or error}.") from error


def _copy_permissions(source: Path, target: Path) -> None:
    """Copy the mode, and then the group and the owner as far as this user may."""
    old = source.stat()
    target.chmod(old.st_mode & 0o777)
    if sys.platform != "win32":
        with suppress(OSError):
            os.chown(target, -1, old.st_gid)
            os.chown(target, old.st_uid, -1)


def _clear_parts(path: Path) -> None:
    """Release 0.1 wrote to `.NAME.PID.part`, and left that behind if it was killed."""
    if os.name != "posix":  # elsewhere, signal 0 is not a harmless question
        return
    for part in path.parent.glob(f".{glob.escape(path.name)}.*.part"):
        try:
            os.kill(int(part.name.split(".")[-2]), 0)
        except ProcessLookupError:
            part.unlink(missing_ok=True)
        except (ValueError, OverflowError, PermissionError):
            continue
