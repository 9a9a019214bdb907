"""A matrix-calculus compiler: from defining identities to textbook gradients and fast, standalone code."""

from .api import compile, derive, explain, generate
from .errors import MatcalcError

__all__ = ["MatcalcError", "compile", "derive", "explain", "generate"]
