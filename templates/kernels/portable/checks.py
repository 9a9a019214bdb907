"""Checks that read the same whether a refusal raises at once, later, or not at all."""

from .primitives import _check_symmetric, _require, xp


def _require_finite(A, name):
    """Refuse NaN and infinity, and keep them from routines that would raise or never end."""
    finite = xp.isfinite(A)
    _require(finite, f"{name} is not finite")
    return xp.where(finite, A, 0)


def _check_positive(x, name):
    _require(x > 0, f"{name} must be positive", ValueError, lambda: f", but holds {x.min()}")
    return x


def _check_spd(A, name):
    return _check_symmetric(A, name, True)


def _require_computed(x):
    """No result needs x, but computing it raises outside the function's domain."""
