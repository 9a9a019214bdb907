"""Value and gradient beside the frameworks"""

import os
from statistics import geometric_mean
from unittest.mock import patch

from ..contestants import workload_call
from ..measuring import Effort, Field
from ..tables import Table, at_least
from ..workloads import HEADLINE, WORKLOADS

# With a pool of two threads, JAX never returns from this workload.
_NEED_THREADS = ["small_kl"]


def run(effort: Effort) -> Table:
    contestants = ["matcalc", *effort.peers]
    table = Table(["Workload", "Sizes", *(f"{who}, ms" for who in contestants), "Speed-up"])
    speedups = {}
    usual = [name for name in WORKLOADS if name not in _NEED_THREADS]
    for names, environment in (usual, {}), (_NEED_THREADS, {"PJRT_NPROC": str(max(4, os.cpu_count() or 0))}):
        with patch.dict(os.environ, environment), Field(workload_call, contestants) as field:
            for name in names:
                field.compare(name)
                times, workload = field.race(name, effort), WORKLOADS[name]
                speedups[name] = min(times[who] for who in effort.peers) / times["matcalc"]
                verdict = at_least(speedups[name], 4.5 if name == HEADLINE else 1)
                table.add(workload.title, workload.size_text, *(1e3 * t for t in times.values()), verdict)
    del speedups[HEADLINE]
    blanks = [None] * (len(contestants) + 1)
    table.add("Geometric mean, without the first", *blanks, at_least(geometric_mean(speedups.values()), 1.7))
    return table
