"""Run-time checks of declared structure."""

import numpy as np
from scipy import linalg

from .blas import _fortran, _routine
from .conditioning import _probe
from .structure import _add_diagonal
from .symmetric import _gram
from .unrolled import _batch_last, _unrolls


def _check_spd(A, name):
    """The symmetry of a matrix that is declared positive definite. Its factorization finds out the rest."""
    return _check_symmetric(_batch_last(A) if _unrolls(A) else A, name, True)  # in the layout that it is factored in


def _check_symmetric(A, name, definite=False):
    """Refuse a matrix that is further from symmetric than rounding explains."""
    if A.size == 0 or _evidently_symmetric(A):
        return A
    size = np.abs(A)
    root, rows = np.sqrt(size.diagonal(0, -2, -1)), size.max(-1, where=np.isfinite(size), initial=0)
    with np.errstate(invalid="ignore", over="ignore"):
        local, nearby = size + root[..., None] * root[..., None, :], np.maximum(rows[..., None], rows[..., None, :])
        allowed = _allowed_asymmetry(local, nearby, rows.max(-1)[..., None, None], A.shape[-1], definite)
        agrees = (np.abs(A - A.mT) < allowed) | (A.mT == A) | (np.isnan(A) & np.isnan(A.mT))
    if not agrees.all():
        *item, i, j = map(int, np.argwhere(~agrees)[0])
        here, there = (*item, i, j), (*item, j, i)
        raise ValueError(f"{name} is not symmetric: entry {here} is {A[here]}, and entry {there} is {A[there]}")
    return A


def _allowed_asymmetry(local, nearby, largest, n, definite):
    """From the scale of a mirrored pair, the largest entry of its two rows, and the largest of all."""
    eps = float(np.finfo(local.dtype).eps)
    if definite:
        # However small a pair is beside the rest, it counts in full towards the inverse and the determinant.
        return eps**0.4 * local + np.minimum(100 * eps * largest, 0.01 * local)
    return eps**0.4 * local + 100 * eps * nearby + 4 * n**0.5 * eps * largest


def _evidently_symmetric(A, width=256):
    """A quick sufficient test, on strips that fit the cache."""
    n = A.shape[-1]
    if A.size <= 1024 and A.tobytes() == A.mT.tobytes():
        return True
    if A.ndim == 2 and n > 128 and A.itemsize == 8 and A.flags.forc and _triangles_act_alike(A):
        return True
    if A.ndim == 2 and 32 < n <= 2048 and linalg.issymmetric(A):
        return True
    if n <= 8 and A.size > 1024 and all((A[..., i, j] == A[..., j, i]).all() for i in range(n) for j in range(i)):
        return True
    allowed = np.finfo(A.dtype).eps ** 0.4 * np.abs(A.diagonal(0, -2, -1)).min(-1)
    exact = True
    for i in range(0, n, width):
        columns, rows = A[..., i:, i : i + width], A[..., i : i + width, i:].mT
        exact = exact and (columns == rows).all()
        if not exact:
            with np.errstate(invalid="ignore", over="ignore"):
                gap = columns - rows
            if not (np.abs(gap, out=gap).max((-2, -1)) <= allowed).all():
                return False
    return True


def _triangles_act_alike(A):
    """Freivalds' test, in one pass. It asks for a thousandth of the allowed gap, lest several gaps cancel by chance."""
    symv, a, probe = _routine("symv", A.dtype), _fortran(A)[0], _probe(len(A), A.dtype)
    with np.errstate(invalid="ignore", over="ignore"):
        gap = np.abs(symv(1.0, a, probe, lower=True) - symv(1.0, a, probe, lower=False)).max()
    return gap < 1e-3 * np.finfo(A.dtype).eps ** 0.4 * np.abs(A.diagonal()).min()


def _check_positive(x, name):
    """Refuse anything that is not above zero."""
    if not (x > 0).all():
        raise ValueError(f"{name} must be positive, but holds {np.min(x)}")
    return x


def _check_orthonormal(Q, name):
    """Refuse columns that are further from orthonormal than rounding explains."""
    error = np.abs(_add_diagonal(_gram(Q), -1, overwrite=True)).max(initial=0)
    if not error <= 2 * np.finfo(Q.dtype).eps ** 0.4:
        raise ValueError(f"{name} does not have orthonormal columns: their inner products are off by {error:.1e}")
    return Q
