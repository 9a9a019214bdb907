"""Passes over large arrays, shared out over the cores."""

import contextlib
import contextvars
import functools
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

# Whether this is one task among many. The cores are then taken, and BLAS must not start threads of its own.
_IN_TASK = contextvars.ContextVar("in_task", default=False)


@functools.cache
def _thread_count():
    """As many threads as BLAS may use, up to eight."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = [os.environ.get(f"{library}_NUM_THREADS", "") for library in ("OMP", "OPENBLAS", "MKL")]
    return min(8, cores, *(int(limit) for limit in limits if limit.isdecimal()))


@functools.cache
def _helpers(process):
    """Threads that are kept, since a new one waits long for a core on which BLAS spins. A fork gets its own."""
    return ThreadPoolExecutor(_thread_count() - 1)


def _share_out(work, tasks):
    """Call `work` on each task. NumPy's loops release the interpreter's lock, so threads run them side by side."""
    if len(tasks) < 2 or _IN_TASK.get():
        for task in tasks:
            work(task)
        return
    pending, running = iter(tasks), []

    def drain():
        _IN_TASK.set(True)
        np.setbufsize(512)  # For this context only. NumPy copies broadcast rows that are shorter than its buffer.
        for task in pending:
            work(task)

    with contextlib.suppress(RuntimeError):  # No thread starts while the interpreter shuts down.
        for _ in range(min(_thread_count(), len(tasks) // 4) - 1):
            # The context carries the caller's np.errstate.
            running.append(_helpers(os.getpid()).submit(contextvars.copy_context().run, drain))
    contextvars.copy_context().run(drain)
    for helper in running:
        if not helper.cancel():
            helper.result()
