import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Client, LocalCluster

from flexdata.core import FlexdataError
from flexdata.learn import compare, parallel, train

STUDY = {"strategies": ["MO", "TE"], "homes": [1, 4], "repeats": 6, "epochs": 4}


@pytest.fixture
def scheduler(tmp_path):
    """A scheduler on loopback, and a function that starts a worker process for it in an empty folder."""
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=0, **options) as running, ExitStack() as stack:
        address, workers = running.scheduler_address, []

        def add_workers(count, **environment):
            (tmp_path / "elsewhere").mkdir(exist_ok=True)
            command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1"]
            command += [
                "--no-nanny",
                "--nthreads",
                "1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            for _ in range(count):
                worker = subprocess.Popen(command, cwd=tmp_path / "elsewhere", env=os.environ | environment)
                stack.callback(worker.wait)
                stack.callback(worker.kill)
                workers.append(worker)
            with Client(address) as client:
                client.wait_for_workers(len(workers), timeout=60)
            return workers

        yield address, add_workers


@pytest.mark.slow
def test_a_cluster_gives_the_local_numbers_even_if_a_worker_is_killed(warehouse, scheduler):
    address, add_workers = scheduler
    local, workers = compare(warehouse, **STUDY, jobs=1), add_workers(2)
    assert compare(warehouse, **STUDY, scheduler=address).results.equals(local.results)

    def kill_one(task, done, total):
        if done == 3:
            workers[0].kill()

    assert compare(warehouse, **STUDY, scheduler=address, progress=kill_one).results.equals(local.results)
    assert workers[0].wait(1) == -9
    small = {"homes": 2, "epochs": 2}
    assert (
        train(warehouse, "search", **small, scheduler=address).score
        == train(warehouse, "search", **small).score
    )


def test_only_a_small_study_of_q_learning_starts_no_processes(warehouse, monkeypatch):
    def refuse(jobs):
        raise RuntimeError("started processes")

    monkeypatch.setattr(parallel, "_cores", lambda: 2)
    monkeypatch.setattr(parallel, "_process_workers", refuse)
    small = STUDY | {"repeats": 2}
    assert compare(warehouse, **small).results.equals(compare(warehouse, **small, jobs=1).results)
    for change in ({"jobs": 2}, {"repeats": 100}, {"strategies": ["search"]}):
        with pytest.raises(RuntimeError, match="started processes"):
            compare(warehouse, **small | change)


@pytest.mark.slow
def test_a_worker_with_another_version_is_named(warehouse, scheduler, tmp_path):
    other = tmp_path / "other" / "flexdata_energy-99.0.dist-info"
    other.mkdir(parents=True)
    (other / "METADATA").write_text("Metadata-Version: 2.1\nName: flexdata-energy\nVersion: 99.0\n")
    address, add_workers = scheduler
    add_workers(1, PYTHONPATH=str(other.parent))
    with pytest.raises(FlexdataError, match=r"127\.0\.0\.1:\d+ has flexdata version 99\.0"):
        train(warehouse, "MO", scheduler=address)


def test_a_worker_with_other_code_of_the_same_version_is_refused(warehouse, scheduler, monkeypatch):
    address, add_workers = scheduler
    add_workers(1)
    monkeypatch.setattr(parallel, "flexdata_build", lambda *_: "an edited copy")
    with pytest.raises(FlexdataError, match="but this machine has an edited copy"):
        train(warehouse, "MO", homes=2, epochs=2, scheduler=address)


def test_a_scheduler_without_workers_is_reported(warehouse, scheduler, monkeypatch):
    monkeypatch.setattr(parallel, "WORKER_WAIT_S", 0.2)
    with pytest.raises(FlexdataError, match="has no workers"):
        train(warehouse, "MO", scheduler=scheduler[0])


@pytest.mark.slow
def test_an_unreachable_scheduler_is_reported_and_nothing_is_stored(warehouse, monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_WAIT_S", 0.5)
    before = warehouse.read_bytes()
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(FlexdataError, match="Cannot reach a Dask scheduler"):
            compare(warehouse, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert warehouse.read_bytes() == before
