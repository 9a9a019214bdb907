"""Value and gradient beside the frameworks"""

import os
from statistics import geometric_mean
from unittest.mock import patch

from ..contestants import workload_call
from ..frameworks import MORE_THREADS
from ..measuring import Effort, Field
from ..tables import Table, at_least
from ..workloads import HEADLINE, WORKLOADS

_NEED_THREADS = ["small_kl"]


def run(effort: Effort) -> Table:
    contestants = [*effort.targets, *effort.peers]
    speedups: dict[str, dict[str, float]] = {target: {} for target in effort.targets}
    table = Table(["Workload", "Sizes", *(f"{who}, ms" for who in contestants), *(f"Speed-up, {x}" for x in speedups)])
    usual = [name for name in WORKLOADS if name not in _NEED_THREADS]
    for names, environment in (usual, {}), (_NEED_THREADS, MORE_THREADS):
        with patch.dict(os.environ, environment), Field(workload_call, contestants) as field:
            for name in names:
                field.compare(name)
                times, workload = field.race(name, effort), WORKLOADS[name]
                for target, ratios in speedups.items():
                    ratios[name] = min(times[who] for who in effort.peers) / times[target]
                verdicts = [at_least(ratios[name], 4.5 if name == HEADLINE else 1) for ratios in speedups.values()]
                table.add(workload.title, workload.size_text, *(1e3 * t for t in times.values()), *verdicts)
    means = [geometric_mean(ratios[name] for name in WORKLOADS if name != HEADLINE) for ratios in speedups.values()]
    blanks = [None] * (len(contestants) + 1)
    table.add("Geometric mean, without the first", *blanks, *(at_least(mean, 1.7) for mean in means))
    return table
