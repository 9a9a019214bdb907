"""From a project's settings to the texts of its files."""

import os
from collections.abc import Iterator
from pathlib import Path

from ..errors import MatcalcError
from ..job import Job
from .module_tests import tests_for
from .outputs import Output
from .settings import Entry, Project


def plan(project: Project) -> list[Output]:
    """Every file that the project lists, generated in memory."""
    return [
        Output(project.root / path, project.shown(path), text)
        for entry in project.entries
        for path, text in _texts(project, entry)
    ]


def _texts(project: Project, entry: Entry) -> Iterator[tuple[str, str]]:
    source, name = project.root / entry.source, project.shown(entry.source)
    with project.blaming(entry.keys["source"]):
        if not os.path.isfile(source):
            raise MatcalcError(f"there is no file {name}", hint="a path is relative to pyproject.toml")
    with project.blaming(entry.keys["wrt" if entry.wrt else "source"]):
        job = Job(source, file=name, wrt=entry.wrt, symmetric=entry.symmetric, syntax=entry.syntax)
    job.origin = entry.source
    with project.blaming(entry.keys["plain" if entry.plain else "source"]):
        module = job.generate(entry.target, entry.modes, entry.checks, entry.plain)
    yield entry.output, module
    if entry.tests:
        way = os.path.relpath(project.root / entry.output, (project.root / entry.tests).parent)
        with project.blaming(entry.keys["tests"]):
            tests = tests_for(job, entry.target, module, Path(way).as_posix())
        yield entry.tests, tests
