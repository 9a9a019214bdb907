"""Run-time checks of declared structure."""

from ..portable.arrays import _eps
from ..portable.primitives import _quietly, _require, xp
from ..portable.products import _gram
from ..portable.structure import _add_diagonal


def _examine_symmetry(A, name, definite):
    """Refuse a matrix that is further from symmetric than rounding explains."""
    size = xp.abs(A)
    root, rows = xp.sqrt(size.diagonal(0, -2, -1)), xp.where(xp.isfinite(size), size, 0).max(-1)
    with _quietly():
        local, nearby = size + root[..., None] * root[..., None, :], xp.maximum(rows[..., None], rows[..., None, :])
        allowed = _allowed_asymmetry(local, nearby, rows.max(-1)[..., None, None], A.shape[-1], definite)
        agrees = (xp.abs(A - A.mT) < allowed) | (A.mT == A) | (xp.isnan(A) & xp.isnan(A.mT))
    if not agrees.all():
        *item, i, j = map(int, xp.argwhere(~agrees)[0])
        here, there = (*item, i, j), (*item, j, i)
        raise ValueError(f"{name} is not symmetric: entry {here} is {A[here]}, and entry {there} is {A[there]}")


def _allowed_asymmetry(local, nearby, largest, n, definite):
    """From the scale of a mirrored pair, the largest entry of its two rows, and the largest of all."""
    eps = float(xp.finfo(local.dtype).eps)
    if definite:
        # However small a pair is beside the rest, it counts in full towards the inverse and the determinant.
        return eps**0.4 * local + xp.minimum(100 * eps * largest, 0.01 * local)
    return eps**0.4 * local + 100 * eps * nearby + 4 * n**0.5 * eps * largest


def _check_orthonormal(Q, name):
    """Refuse columns that are further from orthonormal than rounding explains."""
    errors = xp.abs(_add_diagonal(_gram(Q), -1, overwrite=True))
    message = f"{name} does not have orthonormal columns: their inner products are off by "
    _require(errors <= 2 * _eps(Q) ** 0.4, message, ValueError, lambda: f"{errors.max():.1e}")
    return Q
