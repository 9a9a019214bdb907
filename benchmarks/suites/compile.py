"""The compiler's own time, for the four default modes"""

import subprocess
import sys
import time

import matcalc

from ..contestants import FORMULAS
from ..measuring import Call, Effort, Field, best_time
from ..tables import Table, at_most

# Each step reads the two results before it, so the formula as a tree would double in size with every line.
CHAINS = {
    "vectors": ("x0: vector[n], x1: vector[n], W: matrix[n, n]", "tanh(W @ {last}) + {last} * {before}"),
    "matrices": ("x0: matrix[n, n], x1: matrix[n, n], W: matrix[n, n]", "{last} @ W @ {before} + {last}"),
}


def chain(kind: str, length: int) -> str:
    parameters, step = CHAINS[kind]
    lines = [f"x{i + 2} = " + step.format(last=f"x{i + 1}", before=f"x{i}") for i in range(length)]
    return "\n    ".join([f"def chain({parameters}):", *lines, f"return sum(x{length + 1}**2)"])


def prepare(length: int, kind: str) -> Call:
    """Warm up on a short chain. The long one is compiled once in a process, or it would meet its own cached nodes."""
    sources = iter([chain(kind, 2), chain(kind, length)])
    return lambda: matcalc.generate(next(sources))


def single_time(call: Call) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def chain_times(kind: str) -> dict[int, float]:
    with Field(prepare, [20, 200]) as field:
        return field.ask(single_time, kind)


def run(effort: Effort) -> Table:
    table = Table(["Source", "Seconds", "Against 20 assignments"])
    command = [sys.executable, "-m", "matcalc", "gen", str(FORMULAS / "regression.mc")]
    seconds = best_time(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL), effort.rounds)
    table.add("`matcalc gen` on a kernel's likelihood, with start-up", at_most(seconds, 1.2), None)
    for kind in CHAINS:
        rounds = [chain_times(kind) for _ in range(effort.rounds)]
        short, long = (min(times[length] for times in rounds) for length in (20, 200))
        table.add(f"20 assignments of {kind}", short, None)
        table.add(f"200 assignments of {kind}", long, at_most(long / short, 15))
    return table
