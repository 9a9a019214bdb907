"""Room for the passes that recurse along a program's longest path. Python's limit is put back afterwards."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

from .errors import MatcalcError

_DEPTH = 20_000
_LOCK = Lock()
_found: list[int] = []  # the limit that each unfinished call met; the first is the user's own


@contextmanager
def deep_recursion() -> Iterator[None]:
    with _LOCK:
        _found.append(sys.getrecursionlimit())
        sys.setrecursionlimit(max(_found[-1], _DEPTH))
    try:
        yield
    except RecursionError:
        raise MatcalcError("the program is too deep to compile", hint="split it into several functions") from None
    finally:
        with _LOCK:
            sys.setrecursionlimit(_found.pop())
