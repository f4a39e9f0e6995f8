"""Running tasks on a Dask cluster."""

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from flexdata.core.errors import FlexdataError
from flexdata.core.version import flexdata_build, flexdata_version
from flexdata.learn.parallel.tasks import PoolWorkers, Task, Workers, run_alone

CONNECT_WAIT_S = 5
WORKER_WAIT_S = 10
REPLACEMENT_WAIT_S = 60
_RUN_ON_WORKERS = ("core", "markov", "learn")


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError as error:
        raise FlexdataError(
            "--scheduler needs Dask. Install flexdata with its cluster extra: pip install '.[cluster]'"
        ) from error
    dask: Any = distributed
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its errors are restated below
    with _connect(dask, address) as client:
        threads = _check_workers(client, address)
        build = flexdata_build(*_RUN_ON_WORKERS)

        def submit(task: Task[Any]) -> Any:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                return client.submit(_run_checked, task, build, pure=False)

        try:
            yield PoolWorkers(threads, submit, lambda future: _wait(client, address, future))
        except (dask.KilledWorker, dask.CancelledError, dask.comm.CommClosedError) as error:
            raise _lost(address, str(error)) from error


def _connect(dask: Any, address: str) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # versions are checked next
            return dask.Client(address or "no address://", timeout=CONNECT_WAIT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise FlexdataError(
            f"Cannot reach a Dask scheduler at '{address}': {error}. Give the address that `dask scheduler` "
            "prints, or leave out --scheduler to use local cores."
        ) from error


def _check_workers(client: Any, address: str) -> int:
    """The number of threads on offer, once every worker is known to run what we run."""
    try:
        client.wait_for_workers(1, timeout=WORKER_WAIT_S)
    except TimeoutError as error:
        raise FlexdataError(
            f"The scheduler at {address} has no workers. Start one: dask worker {address}"
        ) from error
    reported = client.get_versions()
    ours = reported["client"]["packages"]
    for place, theirs in {address: reported["scheduler"], **reported["workers"]}.items():
        for package, parts in (("python", 2), ("distributed", 3)):
            if str(theirs["packages"][package]).split(".")[:parts] != ours[package].split(".")[:parts]:
                raise _other_version(place, package, theirs["packages"][package], ours[package])
    for worker, version in client.run(_version_probe()).items():
        if version != flexdata_version():
            raise _other_version(worker, "flexdata", version, flexdata_version())
    return max(sum(client.nthreads().values()), 1)


def _version_probe() -> Callable[[], str]:
    # A nested function is sent whole, so it runs even where flexdata is missing.
    def probe() -> str:
        from importlib.metadata import PackageNotFoundError, version

        try:
            return version("flexdata-energy")
        except PackageNotFoundError:
            return "none"

    return probe


def _run_checked(task: Task[Any], build: str) -> Any:
    """Workers can join after the first check, or hold other code under the same version."""
    if (own := flexdata_build(*_RUN_ON_WORKERS)) != build:
        raise _other_version("A worker", "flexdata", own, build)
    return run_alone(task)


def _wait(client: Any, address: str, future: Any) -> Any:
    staffed_at = time.monotonic()
    while True:
        try:
            return future.result(timeout=2)
        except TimeoutError:
            if client.status != "running":
                raise _lost(address, "the connection closed") from None
            if client.nthreads():
                staffed_at = time.monotonic()
            elif time.monotonic() - staffed_at > REPLACEMENT_WAIT_S:
                raise _lost(address, f"it has had no worker for {REPLACEMENT_WAIT_S} s") from None


def _other_version(place: str, package: str, theirs: str, ours: str) -> FlexdataError:
    return FlexdataError(
        f"{place} has {package} version {theirs}, but this machine has {ours}. Install the same on all."
    )


def _lost(address: str, why: str) -> FlexdataError:
    return FlexdataError(
        f"The cluster at {address} stopped working: {why}. A study keeps its finished repeats: use --resume."
    )
