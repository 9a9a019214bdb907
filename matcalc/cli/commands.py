"""The commands that take a SOURCE."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import MatcalcError
from ..files import back_up, write_whole
from .group import emit_file, main, needs_ascii, show, takes_source

if TYPE_CHECKING:
    from ..job import Job
    from ..present.display import Printable

Given = dict[str, Any]

_output = click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Write to this file. Unless it is a generated module, its old text is kept as FILE.bak.",
)
_ascii = click.option("--ascii", is_flag=True, help="Print text with no Unicode symbols.")


def _job(given: Given) -> Job:
    from ..job import Job

    return Job(**given)


def _deliver(text: str, given: Given, output: Path | None) -> None:
    source = given["source"]
    if output is None or str(output) == "-":
        emit_file(text)
    elif isinstance(source, Path) and output.exists() and output.samefile(source):
        raise MatcalcError(f"{output} is the source itself", hint="choose another name for the output")
    else:
        _keep_foreign(output, text)
        write_whole(output, text)


def _keep_foreign(output: Path, text: str) -> None:
    """Saves what writing this text would destroy, unless matcalc can make it again."""
    if not os.path.isfile(output) or not output.stat().st_size:
        return
    from ..project import Output, State

    if Output(output, str(output), text).state() is State.FOREIGN:
        copy, earlier = back_up(output)
        moved = f", and the earlier {copy.name} as {earlier.name}" if earlier else ""
        show(f"matcalc: kept the old text of {output} as {copy}{moved}", err=True)


def _print(result: Printable, format: str, ascii: bool, given: Given, output: Path | None) -> None:
    if format == "text" and output is None:
        show(result.render(ascii=ascii or needs_ascii()))
    else:
        _deliver(result.render(format, ascii=ascii), given, output)


@main.command()
@takes_source
@click.option("--format", type=click.Choice(["text", "latex", "source", "json"]), default="text")
@_ascii
@_output
def derive(given: Given, format: str, ascii: bool, output: Path | None) -> None:
    """Print the forward and adjoint formulas."""
    _print(_job(given).derive(costs=format != "source"), format, ascii, given, output)


@main.command()
@takes_source
@click.option("--format", type=click.Choice(["text", "markdown", "latex", "html", "json"]), default="text")
@click.option("--notation", type=click.Choice(["matrix", "index"]), default="matrix")
@_ascii
@_output
def explain(given: Given, format: str, notation: str, ascii: bool, output: Path | None) -> None:
    """Print the derivation, step by step."""
    _print(_job(given).explain(notation), format, ascii, given, output)


@main.command()
@takes_source
@_output
@click.option("--target", type=click.Choice(["numpy", "native", "cupy", "torch", "jax"]), default="numpy")
@click.option(
    "--modes",
    multiple=True,
    metavar="NAMES",
    help="From value, grad, jvp, vjp, hvp, hessian and jacobian. Default: the first four.",
)
@click.option("--no-checks", is_flag=True, help="Leave out the checks of arguments.")
@click.option(
    "--plain",
    is_flag=True,
    help="Write short NumPy code with no helpers, checks or batches. Default: the value and gradient alone.",
)
def gen(given: Given, output: Path | None, target: str, modes: tuple[str, ...], no_checks: bool, plain: bool) -> None:
    """Write a standalone module."""
    _deliver(_job(given).generate(target, modes or None, not no_checks, plain), given, output)


@main.command()
@takes_source
@click.option("--claim", "claims", multiple=True, metavar='"X: FORMULA"', help="Judge a gradient derived by hand.")
@click.option("--function", metavar="NAME", help="The function that a claim is about, if there are several.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="The seed of the random points.")
@click.option(
    "--target", type=click.Choice(["numpy", "native"]), default="numpy", help="The code to test. A claim needs none."
)
def check(given: Given, claims: tuple[str, ...], function: str | None, seed: int, target: str) -> None:
    """Verify the derivatives numerically, or a gradient that you derived."""
    from .. import verify

    source, wrt = given["source"], _job(given).wrt
    options: Given = {key: given[key] for key in ("file", "variables", "syntax", "symmetric")} | {"seed": seed}
    results: list[Any] = [verify.judge(source, claim, function=function, **options) for claim in claims]
    results = results or [verify.check(source, wrt=wrt, target=target, **options)]
    show("\n\n".join(map(str, results)))
    sys.exit(not all(result.passed for result in results))
