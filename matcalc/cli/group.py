"""What all commands share: how arguments are read, how results are printed, and how faults end."""

import os
import re
import sys
import traceback
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from ..errors import MatcalcError
from ..reporting import add_request, is_internal, request
from .lists import ListCommand

_TRACEBACK = "MATCALC_TRACEBACK"


class _Group(click.Group):
    command_class = ListCommand

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # A formula may begin with a minus sign. A leading space keeps it from being read as an option.
        is_formula = re.compile(r"-(?!-|[oh]?$|o[\w./-]+\.py$)").match
        shielded = [f" {arg}" if is_formula(arg) and before != "-o" else arg for before, arg in zip(["", *args], args)]
        return super().parse_args(ctx, shielded)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except MatcalcError as error:
            show(str(error) if error.place else f"matcalc: {error}", err=True)
            ctx.exit(2)
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise
        except Exception as error:
            show(_account(error), err=True)
            ctx.exit(3 if is_internal(error) else 2)


def _account(error: Exception) -> str:
    """What to say of an exception that no part of matcalc expected."""
    if os.environ.get(_TRACEBACK, "") not in ("", "0"):
        add_request(error)
        return "".join(traceback.format_exception(error))
    summary = f"{type(error).__name__}: {error}".removesuffix(": ").partition("\n")[0][:200]
    if not is_internal(error):
        return f"matcalc: {summary}"
    return f"matcalc: internal error: {summary}\n{request()}\nhint: set {_TRACEBACK}=1 to see the traceback"


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="matcalc-compiler", prog_name="matcalc")
def main() -> None:
    """Derives matrix derivatives from identities, prints them, and generates code for them.

    SOURCE is a .mc file, - for standard input, a built-in rule's name, or a formula in quotes.

    Exit status: 0 on success, 1 when a check fails, 2 for bad input, 3 for an internal error, whose
    traceback MATCALC_TRACEBACK=1 shows.
    """


def needs_ascii() -> bool:
    """Whether standard output cannot carry mathematical symbols."""
    return not (sys.stdout.encoding or "ascii").lower().startswith("utf")


def show(text: str, err: bool = False) -> None:
    """Prints text for a reader. What the console cannot encode is escaped."""
    encoding = (sys.stderr if err else sys.stdout).encoding or "ascii"
    click.echo(text.rstrip("\n").encode(encoding, "backslashreplace").decode(encoding), err=err)


def emit_file(text: str) -> None:
    """Prints what is meant to be saved, as UTF-8 whatever the console's encoding."""
    click.echo(text.encode(), nl=not text.endswith("\n"))


def _located(source: str) -> tuple[Any, str]:
    """What SOURCE stands for, and its name in messages."""
    if source == "-":
        return sys.stdin.buffer.read(), "<stdin>"
    try:
        is_file = Path(source).is_file() or (source.startswith("/") and Path(source).exists())
    except (OSError, ValueError):
        is_file = False
    if source.lower().endswith(".mc") or (is_file and not source.isidentifier()):
        return Path(source), source
    return source.lstrip(" "), "<formula>"


def takes_source(command: Callable[..., None]) -> Callable[..., None]:
    """Adds SOURCE and the options that say how to read it. The command gets them as keyword arguments of `Job`."""

    @click.argument("source")
    @click.option("--wrt", multiple=True, metavar="NAMES", help="Differentiate with respect to these arguments only.")
    @click.option("--var", multiple=True, metavar="DECLARATION", help='Declare a name of a formula: "K: spd[n, n]".')
    @click.option(
        "--syntax",
        type=click.Choice(["python", "matlab"]),
        default="python",
        help="With matlab, * is the matrix product.",
    )
    @click.option(
        "--symmetric",
        type=click.Choice(["full", "lower"]),
        default="full",
        help="With lower, a symmetric argument is its lower triangle alone.",
    )
    @wraps(command)
    def run(source: str, wrt: tuple[str, ...], var: tuple[str, ...], syntax: str, symmetric: str, **own: Any) -> None:
        located, file = _located(source)
        shared = {"file": file, "wrt": wrt or None, "variables": var, "syntax": syntax, "symmetric": symmetric}
        command({"source": located, **shared}, **own)

    return run
