"""The Gaussian process likelihood exported to each framework, beside that framework's own differentiation"""

from ..exported import GOAL, TARGETS, prepare
from ..measuring import Effort, Field
from ..tables import Table, at_least
from ..workloads import HEADLINE, WORKLOADS


def run(effort: Effort) -> Table:
    table, n = Table(["Framework", "Its own, ms", "Exported, ms", "Speed-up"]), WORKLOADS[HEADLINE].sizes["n"]
    for name in TARGETS:
        with Field(prepare, [(name, True), (name, False)]) as field:
            field.compare(n)
            exported, own = field.race(n, effort).values()
        table.add(name, 1e3 * own, 1e3 * exported, at_least(own / exported, GOAL))
    return table
