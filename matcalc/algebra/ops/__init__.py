"""The operations, by family. Each is a subclass of `Node` that holds all that the compiler knows of it."""

from ..node import Node, Symbol
from . import arithmetic, calls, constants, determinants, equations, functions, markers, matrices, spectral, tensors


def _kinds(base: type[Node]) -> list[type[Node]]:
    return [leaf for kind in base.__subclasses__() for leaf in _kinds(kind)] or [base]


OPERATIONS = tuple(_kinds(Node))
