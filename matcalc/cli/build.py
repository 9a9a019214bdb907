"""`matcalc build`: the modules that a project lists."""

import sys
from pathlib import Path

import click

from .group import main, show


@main.command()
@click.option("--check", is_flag=True, help="Write nothing, and exit with 1 if a file is stale or missing.")
@click.option(
    "--project",
    "start",
    type=click.Path(exists=True, path_type=Path),
    default=".",
    help="Look for the nearest pyproject.toml from here, not from the working directory.",
)
def build(check: bool, start: Path) -> None:
    """Generate what [tool.matcalc] in pyproject.toml lists."""
    from ..project import State, find_project, plan, update

    outputs = plan(find_project(start))
    if check:
        lines = [f"{output.name}: {state.value}" for output in outputs if (state := output.state()) != State.CURRENT]
    else:
        lines = [f"wrote {output.name}" for output in update(outputs)]
    if check and lines:
        show("\n".join([*lines, "hint: run `matcalc build`"]))
        sys.exit(1)
    current = len(outputs) - len(lines)
    show("\n".join(lines + [f"{current} {'file is' if current == 1 else 'files are'} up to date"] * bool(current)))
