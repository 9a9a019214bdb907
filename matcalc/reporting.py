"""Asking for a report when the fault is matcalc's own."""

from collections.abc import Iterator
from contextlib import contextmanager

from .errors import MatcalcError


def is_internal(error: Exception) -> bool:
    """Whether neither the input nor the system is to blame. A warning is raised only by the user's own filter."""
    return not isinstance(error, MatcalcError | OSError | MemoryError | Warning)


def request() -> str:
    from importlib import metadata

    try:
        name = f"matcalc {metadata.version('matcalc-compiler')}"
    except metadata.PackageNotFoundError:
        name = "matcalc"
    return f"This is a bug in {name}. Please report it to the maintainers, with the source and the options."


def add_request(error: Exception) -> None:
    """As a note under the traceback, so that the exception keeps its type and its chain."""
    if is_internal(error) and request() not in getattr(error, "__notes__", ()):
        error.add_note(request())


@contextmanager
def asking_for_reports() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        add_request(error)
        raise
