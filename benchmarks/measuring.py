"""Clocks, memory gauges and separate processes."""

import ctypes
import gc
import multiprocessing
import re
import time
import tracemalloc
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

Call = Callable[[], Any]
Prepare = Callable[[Any, Any], Call]  # (contestant, task) -> the call to measure


@dataclass(frozen=True)
class Effort:
    rounds: int
    seconds: float  # for each contestant in each round
    quick: bool
    peers: tuple[str, ...] = ("PyTorch", "JAX")
    targets: tuple[str, ...] = ("numpy", "native")


FULL = Effort(rounds=3, seconds=0.3, quick=False)
QUICK = Effort(rounds=1, seconds=0.1, quick=True)


class Field(ExitStack):
    """One process for each contestant. Only one works at a time, and each prepares a task once."""

    def __init__(self, prepare: Prepare, contestants: Iterable[Hashable]) -> None:
        super().__init__()
        context = multiprocessing.get_context("spawn")
        self.prepare = prepare
        self.processes = {who: self.enter_context(ProcessPoolExecutor(1, context)) for who in contestants}

    def ask(self, gauge: Callable[..., Any], task: Hashable, *options: Any) -> dict[Any, Any]:
        """Each contestant's reading of `gauge(call, *options)`."""
        return {
            who: process.submit(_read, gauge, self.prepare, who, task, *options).result()
            for who, process in self.processes.items()
        }

    def compare(self, task: Hashable, parts: int | None = None) -> None:
        """Stop the run unless all contestants give the same answer, or the same leading `parts` of it."""
        (first, expected), *others = self.ask(answer, task, parts).items()
        for who, found in others:
            if not all(relative_error(a, b) <= 1e-8 for a, b in zip(found, expected, strict=True)):
                raise SystemExit(f"{who} and {first} disagree on {task}")

    def race(self, task: Hashable, effort: Effort) -> dict[Any, float]:
        """The best time of each. They take turns, so that a slow spell of the machine falls on all."""
        rounds = [self.ask(best_time, task, effort.seconds) for _ in range(effort.rounds)]
        return {who: min(times[who] for times in rounds) for who in self.processes}


@cache
def _prepared(prepare: Prepare, who: Hashable, task: Hashable) -> Call:
    np.empty(31 * 2**20, np.uint8)  # Once it has freed a block this large, glibc keeps smaller ones for reuse.
    call = prepare(who, task)
    call()
    return call


def _read(gauge: Callable[..., Any], prepare: Prepare, who: Hashable, task: Hashable, *options: Any) -> Any:
    return gauge(_prepared(prepare, who, task), *options)


def answer(call: Call, parts: int | None) -> list[Any]:
    return [np.asarray(part) for part in call()[:parts]]


def relative_error(found: Any, expected: Any) -> float:
    """Normwise. The peers do not know that an argument is symmetric, so only their gradient's symmetric part counts."""
    if found.shape != expected.shape:
        return np.inf
    if expected.ndim >= 2 and np.array_equal(expected, expected.mT):
        found = (found + found.mT) / 2
    return float(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def best_time(call: Call, seconds: float) -> float:
    time.sleep(0.15)  # The last contestant's idle BLAS threads spin for about this long.
    times: list[float] = []
    while sum(times) < seconds or (len(times) < 3 and sum(times) < 3 * seconds):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def resident_peak(call: Call) -> int:
    """The most bytes that the call adds to the process, whichever library allocates them. It needs Linux and glibc."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # Otherwise the call reuses freed pages, unseen.
    Path("/proc/self/clear_refs").write_text("5")  # Resets the high-water mark.
    before = _high_water_mark()
    call()
    return _high_water_mark() - before


def _high_water_mark() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def array_peak(call: Call) -> int:
    """The most bytes that NumPy and Python hold for the call. It is exact, but blind to other allocators."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
