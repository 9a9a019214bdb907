"""Declared structure. An argument is projected onto it, so that derivatives hold in every direction."""

from ..portable.arrays import _eps, _largest, _lifted
from ..portable.primitives import _constant, _opaque, _when, xp
from ..portable.products import _gram, _matmul
from ..portable.structure import _add_diagonal, _diagonal, _sym
from .faults import _require
from .hooks import _STRUCTURE_SLACK


def _check_symmetric(A, name, definite=False):
    """The symmetric part of a matrix that is within a finite-difference step of it."""
    S, share = _sym(A), max(_STRUCTURE_SLACK, _eps(A) ** 0.4)
    if A.shape[-1]:
        # The difference is skew, so its largest entry is also its largest magnitude.
        A, skew = _constant(A), _constant(A) - _constant(S)
        doubtful = xp.amax(skew, (-2, -1)) > share * xp.amin(xp.abs(_diagonal(A)), -1)
        is_far = _when(doubtful, lambda: (skew > _allowed_skew(A, share, definite)).any((-2, -1)), lambda: doubtful)
        _require(~is_far, f"{name} is not symmetric", ValueError)
    return S


def _allowed_skew(A, share, definite):
    """For each entry: a share of its own scale, and what rounding or a step may leave where it should be zero."""
    root, rows, largest = xp.sqrt(xp.abs(_diagonal(A))), _largest(A), _lifted(_largest(A, 2), 2)
    local = xp.maximum(xp.abs(A), root[..., None] * root[..., None, :])
    step = share * xp.where(largest < 1, largest, 1)
    if definite:
        # However small a pair is beside the rest, it counts in full towards the inverse and the determinant.
        return share * local + xp.minimum(step + 50 * _eps(A) * largest, 0.02 * local)
    nearby = xp.maximum(rows[..., None], rows[..., None, :])
    return share * local + step + _eps(A) * (50 * nearby + 2 * A.shape[-1] ** 0.5 * largest)


def _check_orthonormal(Q, name):
    """The nearest orthonormal columns to those within a finite-difference step of them."""
    error = _largest(_add_diagonal(_gram(_constant(Q)), -1), 2)
    allowed = 2 * max(_STRUCTURE_SLACK, _eps(Q) ** 0.4)
    _require(error <= allowed, f"{name} does not have orthonormal columns", ValueError)
    return _orthonormalized(Q)


def _orthonormalized(Q):
    """Two Newton-Schulz steps towards the polar factor. Their derivative projects onto the tangent space."""
    Q = _opaque(Q, "an orthonormal argument")
    for _ in range(2):
        Q = _matmul(Q, Q.mT @ Q, -0.5, Q, 1.5)
    return Q
