"""Determinants of a triangular or diagonal matrix, from its diagonal."""

import numpy as np

from ..lu import _split_product


def _require_pivots(d, name):
    """Refuse a zero among these divisors."""
    if not np.all(d):
        raise np.linalg.LinAlgError(f"{name} is singular")
    return d


def _diagonal_det(d):
    return np.ldexp(*_split_product(d))


def _diagonal_slogdet(d):
    with np.errstate(divide="ignore"):
        return np.sign(d).prod(-1), np.log(np.abs(d)).sum(-1)


def _diagonal_logdet(d, name):
    return _signed_logdet(*_diagonal_slogdet(d), name)


def _signed_logdet(sign, magnitude, name):
    """The log of a determinant, from its sign and the log of its absolute value."""
    if np.any(_require_pivots(sign, name) < 0):
        raise np.linalg.LinAlgError(f"{name} has a negative determinant, which has no real logarithm")
    return magnitude
