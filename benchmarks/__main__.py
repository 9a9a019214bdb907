"""`python -m benchmarks`."""

import time
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec

import click

from . import report
from .measuring import FULL, QUICK

SUITES = [
    "peers",
    "everyday",
    "untuned",
    "exported",
    "sparse",
    "hessian",
    "loops",
    "memory",
    "scaling",
    "digits",
    "compile",
]


@click.command()
@click.argument("suites", nargs=-1, type=click.Choice(SUITES))
@click.option("--quick", is_flag=True, help="One short round, without the large grid.")
@click.option("--pytensor", is_flag=True, help="Add PyTensor to the peers. It first compiles for some minutes.")
@click.option("--target", type=click.Choice(FULL.targets), help="Race only this target against the peers.")
@click.option("--write", is_flag=True, help="Save the results, and update docs/performance.md and its chart.")
def main(suites: tuple[str, ...], quick: bool, pytensor: bool, target: str | None, write: bool) -> None:
    """Run the named suites, or all. A missed target is marked in its table; answers that disagree stop the run."""
    if write and (quick or target):
        raise click.UsageError("--write needs a full run: leave out --quick and --target")
    if missing := [name for name in ("torch", "jax", "matplotlib") if not find_spec(name)]:
        raise click.UsageError(f'{", ".join(missing)} not found: run pip install -e ".[bench]"')
    effort = QUICK if quick else FULL
    if target:
        effort = replace(effort, targets=(target,))
    if pytensor:
        if not find_spec("pytensor"):
            raise click.UsageError("pytensor not found: run pip install pytensor")
        effort = replace(effort, peers=(*effort.peers, "PyTensor"))
    for name in suites or SUITES:
        suite, start = import_module(f"benchmarks.suites.{name}"), time.perf_counter()
        click.echo(f"{name}: {suite.__doc__}\n")
        table = suite.run(effort)
        click.echo(f"{table.markdown()}\n\nTargets missed: {table.misses}. Took {time.perf_counter() - start:.0f} s.\n")
        if write:
            report.write(name, table)


if __name__ == "__main__":
    main(prog_name="python -m benchmarks")
