"""Running independent tasks in this process, on local cores or on a Dask cluster."""

import logging
import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, Protocol, TypeVar

from flexdata.core.errors import FlexdataError, require_range
from flexdata.core.progress import Progress, silent
from flexdata.core.version import flexdata_build, flexdata_version

MAX_JOBS = 1024
CONNECT_WAIT_S = 5
WORKER_WAIT_S = 10
REPLACEMENT_WAIT_S = 60
_RUN_ON_WORKERS = ("core", "markov", "learn")
_Result = TypeVar("_Result", covariant=True)


class Task(Protocol[_Result]):
    """A piece of work that holds all the arrays that it needs, and never opens the warehouse."""

    def run(self, threads: int, progress: Progress) -> _Result: ...


class Workers:
    """Runs tasks here, one after another, each with all the cores."""

    def __init__(self, jobs: int, progress: Progress) -> None:
        self.jobs, self.progress = jobs, progress

    def run(self, tasks: Iterable[Task[_Result]]) -> Iterator[_Result]:
        """Results in the order of the tasks."""
        return (task.run(self.jobs, self.progress) for task in tasks)


class _PoolWorkers(Workers):
    """Runs tasks elsewhere, with only a few under way at a time so that memory stays bounded."""

    def __init__(self, jobs: int, submit: Callable[[Task[Any]], Any], wait: Callable[[Any], Any]) -> None:
        self.jobs, self._submit, self._wait = jobs, submit, wait

    def run(self, tasks: Iterable[Task[_Result]]) -> Iterator[_Result]:
        futures = map(self._submit, tasks)
        under_way = deque(islice(futures, 4 * self.jobs))
        while under_way:
            result = self._wait(under_way.popleft())
            under_way.extend(islice(futures, 1))
            yield result


def _run_single_threaded(task: Task[_Result]) -> _Result:
    return task.run(1, silent)


@contextmanager
def open_workers(
    tasks: int, jobs: int | None, scheduler: str | None, progress: Progress, *, brief: bool = False
) -> Iterator[Workers]:
    """Workers for so many tasks: on the Dask `scheduler`, or else on `jobs` cores, or all if it is None.

    `brief` tasks are all done in a few seconds. Unless `jobs` is given, they use threads of this process.
    """
    in_threads, jobs = brief and jobs is None, _cores() if jobs is None else jobs
    require_range("jobs", jobs, 1, MAX_JOBS)
    if scheduler is not None:
        with _cluster_workers(scheduler) as workers:
            yield workers
    elif in_threads or min(jobs, tasks) == 1:  # not worth starting a process for
        yield Workers(jobs, progress if tasks == 1 else silent)
    else:
        with _process_workers(min(jobs, tasks)) as workers:
            yield workers


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _process_workers(jobs: int) -> Iterator[Workers]:
    # loky, unlike multiprocessing, does not run the user's script again in each worker.
    from loky import BrokenProcessPool, ProcessPoolExecutor

    single_threaded = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    pool = ProcessPoolExecutor(
        jobs, initializer=_exit_with_parent, initargs=(os.getpid(),), env=single_threaded
    )
    try:
        yield _PoolWorkers(
            jobs, lambda task: pool.submit(_run_single_threaded, task), lambda future: future.result()
        )
    except BrokenProcessPool as error:
        raise FlexdataError("A worker process died, perhaps for lack of memory. Try fewer --jobs.") from error
    finally:
        pool.shutdown(kill_workers=True)


def _exit_with_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster_workers(address: str) -> Iterator[Workers]:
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
            yield _PoolWorkers(threads, submit, lambda future: _wait(client, address, future))
        except (dask.KilledWorker, dask.CancelledError, dask.comm.CommClosedError) as error:
            raise _cluster_error(address, str(error)) from error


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
                raise _version_error(place, package, theirs["packages"][package], ours[package])
    for worker, version in client.run(_version_probe()).items():
        if version != flexdata_version():
            raise _version_error(worker, "flexdata", version, flexdata_version())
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
    """Run a task if this worker has the same code. It may have joined after the first check."""
    if (own := flexdata_build(*_RUN_ON_WORKERS)) != build:
        raise _version_error("A worker", "flexdata", own, build)
    return _run_single_threaded(task)


def _wait(client: Any, address: str, future: Any) -> Any:
    """A task's result, or an error if the cluster closes or is left without workers."""
    had_workers_at = time.monotonic()
    while True:
        try:
            return future.result(timeout=2)
        except TimeoutError:
            if client.status != "running":
                raise _cluster_error(address, "the connection closed") from None
            if client.nthreads():
                had_workers_at = time.monotonic()
            elif time.monotonic() - had_workers_at > REPLACEMENT_WAIT_S:
                raise _cluster_error(address, f"it has had no worker for {REPLACEMENT_WAIT_S} s") from None


def _version_error(place: str, package: str, theirs: str, ours: str) -> FlexdataError:
    return FlexdataError(
        f"{place} has {package} version {theirs}, but this machine has {ours}. Install the same on all."
    )


def _cluster_error(address: str, why: str) -> FlexdataError:
    return FlexdataError(
        f"The cluster at {address} stopped working: {why}. A study keeps its finished repeats: use --resume."
    )
