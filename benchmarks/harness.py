"""Timing and reporting. A benchmark is a module whose `run(folder)` yields `Figure`s."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import psutil

from flexdata.learn.control.references import cached_optimum


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    detail: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        too_low = self.at_least is not None and self.value < self.at_least
        return not too_low and (self.at_most is None or self.value <= self.at_most)

    def __str__(self) -> str:
        limits = {"at least": self.at_least, "at most": self.at_most}
        target = "".join(f" ({words} {limit:,})" for words, limit in limits.items() if limit is not None)
        verdict = ("ok" if self.met else "MISS") if target else ""
        value = f"{self.value:,.0f}" if self.value >= 1000 else f"{self.value:.3g}"
        return f"{verdict:4} {self.name}: {value}{target}  {self.detail}".rstrip()


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_gb: float
    stdout: str


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The quickest of a few runs, which is the one least disturbed by other programs."""
    times = []
    for _ in range(repeats):
        cached_optimum.cache_clear()  # or a repeat would leave out the solving
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def python(*arguments: object) -> Usage:
    """Run a whole Python process. Its memory is the peak of it and its children together."""
    peak_bytes, finished = 0, threading.Event()

    def watch(root: psutil.Process) -> None:
        nonlocal peak_bytes
        while not finished.wait(0.1):
            with suppress(psutil.Error):
                family = [root, *root.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))

    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=output, stderr=output)
        threading.Thread(target=watch, args=[psutil.Process(process.pid)], daemon=True).start()
        process.wait()
        seconds = time.perf_counter() - started
        finished.set()
        output.seek(0)
        text = output.read()
    if process.returncode:
        sys.exit(f"{' '.join(map(str, arguments))} failed:{os.linesep}{text}")
    return Usage(seconds, peak_bytes / 1e9, text)


def flexdata(*arguments: object) -> Usage:
    return python("-m", "flexdata.cli", *arguments)
