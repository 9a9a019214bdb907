"""Quick tests of symmetry, which clear nearly every matrix that has it."""

import numpy as np
from scipy import linalg

from ..eager.promises import _examine_symmetry
from .blas import _fortran, _routine
from .conditioning import _random_probe
from .unrolled import _batch_last, _unrolls


def _check_spd(A, name):
    """The symmetry of a matrix that is declared positive definite. Its factorization finds out the rest."""
    return _check_symmetric(_batch_last(A) if _unrolls(A) else A, name, True)  # in the layout that it is factored in


def _check_symmetric(A, name, definite=False):
    if A.size and not _evidently_symmetric(A):
        _examine_symmetry(A, name, definite)
    return A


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
    symv, a, probe = _routine("symv", A.dtype), _fortran(A)[0], _random_probe(len(A), A.dtype)
    with np.errstate(invalid="ignore", over="ignore"):
        gap = np.abs(symv(1.0, a, probe, lower=True) - symv(1.0, a, probe, lower=False)).max()
    return gap < 1e-3 * np.finfo(A.dtype).eps ** 0.4 * np.abs(A.diagonal()).min()
