"""What the portable kernels need of CuPy. Nothing is overwritten, since a deferred check may still read it."""

import contextlib
import math

import cupy as cp
import cupyx
import numpy as np
from cupyx.scipy.linalg import solve_triangular

from ..portable.arrays import _on_columns
from ..portable.checks import _require_finite
from ..portable.equations import _complex_schur, _Schur
from ..portable.orthogonal import _eigh
from ..portable.structure import _diagonal
from .elementwise import _combine
from .waiting import _on_host


def _copy(x):
    return x.copy()


def _quietly():
    """A device never warns."""
    return contextlib.nullcontext()


def _matmul(A, B, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha A B + beta C."""
    if A.ndim > 2 == B.ndim:  # One large product instead of many small ones.
        product = (A.reshape(math.prod(A.shape[:-1]), A.shape[-1]) @ B).reshape(*A.shape[:-1], B.shape[-1])
    else:
        product = _on_columns(lambda X: A @ X, B) if A.ndim == 2 else A @ B
    return _combine(product, alpha, C, beta, 2)


def _matvec(A, x, alpha=1.0, y=None, beta=1.0, overwrite=False):
    """alpha A x + beta y."""
    return _combine(_matmul(A, x[..., None])[..., 0], alpha, y, beta, 1)


def _trsm(T, B, lower, transposed, unit=False):
    if not (T.size and B.size):
        return cp.empty(B.shape, B.dtype)
    T, lower = (T.mT, not lower) if transposed else (T, lower)
    if T.ndim > 2:
        return solve_triangular(cp.ascontiguousarray(T), cp.ascontiguousarray(B), lower=lower, unit_diagonal=unit)
    # cuBLAS reads Fortran order, so a matrix in C order goes as its transpose, without a copy.
    T, trans, lower = (T.T, "T", not lower) if T.flags.c_contiguous else (T, "N", lower)
    return solve_triangular(T, B, trans, lower, unit)


def _spectrum(routine, A, name, **options):
    """Call a routine that iterates. Only a wait shows that it converged."""
    try:
        with cupyx.errstate(linalg="raise"):
            return routine(_require_finite(A, name), **options)
    except cp.linalg.LinAlgError as error:
        raise cp.linalg.LinAlgError(f"the spectrum of {name} did not converge") from error


def _svdvals(A, name):
    return _spectrum(cp.linalg.svd, A, name, full_matrices=False, compute_uv=False)


def _schur(A, name, symmetric=False):
    """The Schur form of a matrix that is not symmetric."""
    if symmetric or (A.mT == A).all():
        w, V = _eigh(A, name)
        return _Schur(w, None, V)
    parts = _on_host(np.vectorize(_complex_schur, signature="(n,n)->(n,n),(n,n),(n,n),(n,n)"), _require_finite(A, name))
    T = parts[0] + 1j * parts[1]
    return _Schur(_diagonal(T), T, parts[2] + 1j * parts[3])


def _where_squared(step, halvings, squared, unchanged):
    """Each matrix of a batch is squared only as often as it was halved."""
    return cp.where((halvings > step)[..., None, None], squared, unchanged) if halvings.ndim else squared
