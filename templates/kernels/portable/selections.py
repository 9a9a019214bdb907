"""Conditions, which are arrays of zeros and ones in the working precision, and what they select."""

from .arrays import _cast, _full
from .elementwise import _keep
from .primitives import _constant, xp


def _indicator(flags, a, b):
    """Either operand of a comparison may be a Python number."""
    return _cast(flags, a if hasattr(a, "dtype") else b)


def _less(a, b):
    return _indicator(a < b, a, b)


def _less_equal(a, b):
    return _indicator(a <= b, a, b)


def _equal(a, b):
    return _indicator(a == b, a, b)


def _not_equal(a, b):
    return _indicator(a != b, a, b)


def _logical_and(a, b):
    return a * b


def _logical_or(a, b):
    return a + b - a * b


def _truth(x):
    return x != 0


def _where(condition, a, b):
    if not (hasattr(a, "dtype") or hasattr(b, "dtype")):
        a = _full((), a, condition)
    return xp.where(condition != 0, a, b)[()]


def _held(condition, x):
    """x, with no derivative where the condition fails."""
    return xp.where(condition != 0, x, _constant(x))


def _cleared(x, condition):
    """x, with zero for what is not finite where the condition fails."""
    return _keep(condition, x)


def _max(x):
    return xp.amax(x, -1)


def _min(x):
    return xp.amin(x, -1)


def _choice(condition, a, b):
    """`_where` for indices."""
    return xp.where(condition != 0, a, b)


def _argmax(x):
    return xp.argmax(x, -1)


def _argmin(x):
    return xp.argmin(x, -1)


def _argsort(x):
    return xp.argsort(x, stable=True)
