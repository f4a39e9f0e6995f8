"""Open DuckDB on a file: wait for its lock, set its limits, and translate its errors."""

import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TypeAlias

import duckdb

from flexdata.core.errors import FlexdataError, require_range
from flexdata.core.locks import OPENING, is_open_to_write, open_descriptors, read_lock_kept
from flexdata.core.progress import log
from flexdata.core.scratch import scratch_folder
from flexdata.warehouse.tables import identifier, literal

Connection: TypeAlias = duckdb.DuckDBPyConnection

STORAGE_VERSION = "v1.4.0"
"""The oldest DuckDB that must be able to open a file that we make."""
# DuckDB's limit covers its buffers only. The rest is for its other allocations and for Python.
_DUCKDB_MEMORY_SHARE = 0.55


class LockedError(FlexdataError):
    """Another process held the warehouse's lock for longer than the wait allowed."""


class _LockHeldError(Exception):
    """The file cannot be opened just now. The message says who holds it."""


@contextmanager
def read_session(path: Path, memory_gb: float, wait_s: float) -> Iterator[Connection]:
    """An instance in memory, with the file attached read-only as its default database.

    `duckdb.connect` would share one instance, and so our settings, with other threads and with the user.
    """
    with scratch_folder() as spill, _translated_errors(path, memory_gb):
        con = duckdb.connect(":memory:", config=_config(spill, memory_gb))
        try:
            _retry_while_locked(path, wait_s, lambda: _attach(con, path))
            yield _configured(con)
        finally:
            with read_lock_kept(path):
                con.close()


@contextmanager
def write_session(path: Path, memory_gb: float, wait_s: float) -> Iterator[Connection]:
    """The only connection to the file, which is created if it is absent."""
    check_writable_path(path)
    with ExitStack() as stack:
        try:
            spill = stack.enter_context(scratch_folder(path.resolve().parent))
        except OSError as error:
            raise FlexdataError(f"Cannot write in the folder of {path}: {error.strerror}.") from error
        stack.enter_context(_translated_errors(path, memory_gb))
        con = _retry_while_locked(path, wait_s, lambda: _connect(path, _config(spill, memory_gb)))
        yield _configured(stack.enter_context(closing(con)))


def check_writable_path(path: Path) -> None:
    # DuckDB takes what follows a "?" for a URL's query, and so puts its log in a folder that is not there.
    if "?" in str(folder := path.resolve().parent):
        raise FlexdataError(
            f"DuckDB cannot write in a folder with '?' in its path, such as {folder}. Rename the folder, "
            "or name a file elsewhere with --warehouse."
        )


def first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]


def _config(spill: Path, memory_gb: float) -> dict[str, str | bool | int | float | list[str]]:
    require_range("The memory limit in GB", memory_gb, 0.5, 100_000)
    return {
        "autoinstall_known_extensions": False,
        "memory_limit": f"{memory_gb * _DUCKDB_MEMORY_SHARE * 1000:.0f}MB",
        "storage_compatibility_version": STORAGE_VERSION,
        "temp_directory": str(spill / "spill"),
    }


def _configured(con: Connection) -> Connection:
    return con.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")


def _attach(con: Connection, path: Path) -> Connection:
    # Queries may use the database's name, so derive it as DuckDB does, avoiding its reserved names.
    name = path.name.lstrip(".").partition(".")[0]
    name = identifier(f"{name}_db" if name.lower() in ("", "main", "memory", "system", "temp") else name)
    with OPENING:
        if is_open_to_write(path):
            raise _LockHeldError(_this_process())
        with read_lock_kept(path):
            con.execute(f"ATTACH {literal(str(path.absolute()))} AS {name} (TYPE duckdb, READ_ONLY)")
    return con.execute(f"USE {name}")


def _connect(path: Path, config: dict[str, str | bool | int | float | list[str]]) -> Connection:
    with OPENING:
        # DuckDB would refuse too, but only after opening and closing the file.
        if open_descriptors(path):
            raise _LockHeldError(_this_process())
        before = path.stat() if path.exists() else None
        con = duckdb.connect(path.absolute(), config=config)
    if before and not os.path.samestat(before, path.stat()):
        con.close()  # what we locked may be the file that `upgrade` has just replaced
        raise _LockHeldError("another process")
    return con


def _retry_while_locked(path: Path, wait_s: float, attempt: Callable[[], Connection]) -> Connection:
    started, warned = time.monotonic(), False
    while True:
        try:
            return attempt()
        except (_LockHeldError, duckdb.Error) as error:
            holder = _lock_holder(error)
            if holder is None and not isinstance(error, duckdb.IOException | duckdb.SerializationException):
                raise
            if holder is None:
                raise FlexdataError(
                    f"Cannot open {path}, which was left untouched: {first_line(error)}"
                ) from error
            waited_s = time.monotonic() - started
            if waited_s >= wait_s:
                raise LockedError(
                    f"{path} is locked by {holder}. Let that finish or close it, then try again."
                ) from error
            if waited_s > 2 and not warned:
                log.warning("Waiting for %s, which is locked by %s.", path, holder)
                warned = True
            time.sleep(0.05)


def _lock_holder(error: Exception) -> str | None:
    text = str(error)
    if isinstance(error, _LockHeldError):
        return text
    if match := re.search(r"(?:held in|already open in)\s+(.+?) \(PID (\d+)\)", text):
        return f"process {match[2]} ({match[1]})"
    if "different configuration" in text or "file handle conflict" in text:
        return _this_process()
    return "another process" if "Could not set lock" in text else None


def _this_process() -> str:
    return f"another connection in this process ({os.getpid()})"


@contextmanager
def _translated_errors(path: Path, memory_gb: float) -> Iterator[None]:
    try:
        yield
    except duckdb.OutOfMemoryException as error:
        raise FlexdataError(
            f"This step does not fit in {memory_gb:g} GB of memory and the free disk space, so nothing was "
            f"changed. Raise --memory-gb or free some space. DuckDB said: {first_line(error)}"
        ) from error
    except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        raise FlexdataError(f"Reading or writing failed while using {path}: {first_line(error)}") from error
    except (duckdb.InterruptException, RuntimeError) as error:
        # DuckDB turns Ctrl-C into an error of its own.
        if isinstance(error, RuntimeError) and "interrupted" not in str(error).lower():
            raise
        raise KeyboardInterrupt from error
