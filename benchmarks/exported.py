"""The exported Gaussian-process likelihood, value and gradient, beside each framework's own autodiff.

Run it as `python -m benchmarks.exported`.
"""

import time
from typing import Any

import click
import numpy as np

import matcalc

from .frameworks import FRAMEWORKS
from .measuring import Call, Field, best_time

SOURCE = """
def gp_nll(K: spd[n, n], y: vector[n]):
    return 0.5 * y.T @ inv(K) @ y + 0.5 * logdet(K)
"""
TARGETS = {"PyTorch": "torch", "JAX": "jax"}
GOAL = 1.8


def expert(library: Any, K: Any, y: Any) -> Any:
    L = library.cholesky(K)
    return 0.5 * (library.solve_lower(L, y[:, None]) ** 2).sum() + library.log(library.diagonal(L)).sum()


def prepare(who: tuple[str, bool], n: int) -> Call:
    """Both contestants go through the framework's own differentiation, and in JAX through jit."""
    (name, exported), rng = who, np.random.default_rng(0)
    X, library = rng.standard_normal((n, n)), FRAMEWORKS[name]()
    arguments = [X @ X.T / n + np.eye(n), rng.standard_normal(n)]
    if not exported:
        return library.value_and_grad(expert, arguments, 2)
    operation = matcalc.compile(SOURCE, target=TARGETS[name]).gp_nll
    return library.value_and_grad(lambda _, K, y: operation(K, y), arguments, 2)


def processor_time(call: Call, seconds: float) -> float:
    """The least processor time of a call, over all threads. Other jobs disturb it less than they do the clock."""
    times: list[float] = []
    while sum(times) < seconds or len(times) < 3:
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


@click.command(help=__doc__)
@click.option("-n", default=1500, show_default=True, help="The number of observations.")
@click.option("--rounds", default=3, show_default=True)
@click.option("--processor-time", "busy", is_flag=True, help="For a busy machine: count processor time instead.")
def main(n: int, rounds: int, busy: bool) -> None:
    click.echo("| Framework | Own autodiff (ms) | Exported (ms) | Speed-up |\n|---|--:|--:|--:|")
    for name in TARGETS:
        with Field(prepare, [(name, True), (name, False)]) as field:
            field.compare(n)
            readings = [field.ask(processor_time if busy else best_time, n, 0.5) for _ in range(rounds)]
        own, ours = (1000 * min(times[name, exported] for times in readings) for exported in (False, True))
        missed = f" (goal {GOAL} missed)" * (own / ours < GOAL)
        click.echo(f"| {name} | {own:.0f} | {ours:.0f} | {own / ours:.2f}{missed} |")


if __name__ == "__main__":
    main()
