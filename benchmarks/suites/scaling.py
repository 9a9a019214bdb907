"""Growth of time and memory at ten times the rows, batch or entries"""

from ..contestants import workload_call
from ..measuring import Call, Effort, Field, array_peak
from ..tables import Table, at_most
from ..workloads import WORKLOADS

# The workload, the size that grows, and its power in the flop count of the best known method and in the arrays.
GROWTH = [
    ("gp", "n", 3, 2),
    ("attention", "n", 2, 2),
    ("factor_analysis", "p", 1, 1),
    ("sparse_gp", "N", 1, 1),
    ("d_optimal", "N", 1, 1),
    ("softmax_regression", "N", 1, 1),
    ("ridge_tuning", "N", 1, 1),
    ("cca", "N", 1, 1),
    ("small_kl", "batch", 1, 1),
]


def prepare(scale: str, task: tuple[str, str, int]) -> Call:
    name, axis, size = task
    return workload_call("numpy", name, **({axis: size} if scale == "large" else {}))


def run(effort: Effort) -> Table:
    table = Table(["Workload", "Size", "Flops grow by", "Time grows by", "Memory grows by"])
    with Field(prepare, ["usual", "large"]) as field:
        for name, axis, flop_power, array_power in GROWTH:
            start = WORKLOADS[name].sizes[axis]
            size = round(start * 10 ** (1 / array_power))
            task = name, axis, size
            times, peaks = field.race(task, effort), field.ask(array_peak, task)
            table.add(
                WORKLOADS[name].title, f"{axis}: {start:,} to {size:,}", (size / start) ** flop_power,
                at_most(times["large"] / times["usual"], (size / start) ** flop_power),
                at_most(peaks["large"] / peaks["usual"], (size / start) ** array_power),
            )
    return table
