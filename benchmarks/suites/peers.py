"""Value and gradient beside the frameworks"""

from statistics import geometric_mean

from ..contestants import workload_call
from ..measuring import Effort, Field
from ..tables import Table, at_least
from ..workloads import HEADLINE, WORKLOADS


def run(effort: Effort) -> Table:
    contestants = ["matcalc", *effort.peers]
    table = Table(["Workload", "Sizes", *(f"{who}, ms" for who in contestants), "Speed-up"])
    speedups = {}
    with Field(workload_call, contestants) as field:
        for name, workload in WORKLOADS.items():
            field.compare(name)
            times = field.race(name, effort)
            speedups[name] = min(times[who] for who in effort.peers) / times["matcalc"]
            verdict = at_least(speedups[name], 4.5 if name == HEADLINE else 1)
            table.add(workload.title, workload.size_text, *(1e3 * t for t in times.values()), verdict)
    del speedups[HEADLINE]
    blanks = [None] * (len(contestants) + 1)
    table.add("Geometric mean, without the first", *blanks, at_least(geometric_mean(speedups.values()), 1.7))
    return table
