"""CuPy's linear algebra on the stand-in: failures are silent and may be finite, and batches do not broadcast."""

import contextlib
import types
import warnings

import numpy as np
import real_cupy
import scipy.linalg
import stand_in
from real_cupy import cupy
from stand_in import Namespace, counts, device_function

state = types.SimpleNamespace(linalg="ignore", converges=True)


@contextlib.contextmanager
def errstate(*, linalg):
    before, state.linalg = state.linalg, linalg
    try:
        yield
    finally:
        state.linalg = before


def _report(failed):
    if state.linalg == "raise":
        counts["waits"] += 1
        if failed:
            raise np.linalg.LinAlgError("Error reported in cuSOLVER")


def cholesky(a):
    """From the pivot that fails, the matrix is left as it was: finite, and often with a positive diagonal."""
    L, failed = np.tril(a), False
    for index in np.ndindex(a.shape[:-2]) if a.size else ():
        factor, info = scipy.linalg.get_lapack_funcs("potrf", [a])(a[index], lower=True)
        done = info - 1 if info else len(factor)
        L[index][:done], failed = factor[:done], failed or info
    _report(failed)
    return L


def _iterative(function):
    def call(a, *args, **options):
        assert np.isfinite(a).all(), "cuSOLVER may never finish with this"
        _report(not state.converges)
        return function(a if state.converges else 0 * a, *args, **options)

    return call


def solve_triangular(a, b, trans=0, lower=False, unit_diagonal=False):
    """No zero pivot is noticed, and the result has the matrix's dtype."""
    if a.shape[:-1] != b.shape[: a.ndim - 1] or b.ndim > a.ndim or not a.size:
        raise ValueError("incompatible batch count or dimensions")
    x = np.array(b[..., None] if b.ndim < a.ndim else b, a.dtype)
    trsm = scipy.linalg.get_blas_funcs("trsm", [a])
    for index in np.ndindex(a.shape[:-2]):
        x[index] = trsm(1.0, a[index], x[index], lower=lower, trans_a=trans in (1, "T"), diag=unit_diagonal)
    return x.reshape(b.shape)


def lu_factor(a, check_finite=True):
    """A zero pivot only warns, and leaves NaN behind it."""
    if a.ndim != 2:
        raise np.linalg.LinAlgError("Array must be two-dimensional")
    counts["waits"] += 2 + check_finite
    packed, swaps, info = scipy.linalg.get_lapack_funcs("getrf", [a])(a)
    if info:
        warnings.warn(f"Diagonal number {info} is exactly zero. Singular matrix.", RuntimeWarning, stacklevel=2)
        packed[info:, info - 1 :] = np.nan
    return packed, swaps


def modules():
    """By name. The routines that are not modelled are missing."""
    routines = {name: _iterative(getattr(np.linalg, name)) for name in ("eigh", "eigvalsh", "svd")}
    routines |= {"cholesky": cholesky, "qr": np.linalg.qr}
    routines = {name: device_function(getattr(cupy.linalg, name), f) for name, f in routines.items()}
    real = real_cupy.module("cupyx.scipy.linalg")
    solvers = {f.__name__: device_function(getattr(real, f.__name__), f) for f in (solve_triangular, lu_factor)}
    return {
        "cupy": stand_in.namespace(Namespace("cupy.linalg", LinAlgError=cupy.linalg.LinAlgError, **routines)),
        "cupyx": Namespace("cupyx", errstate=errstate),
        "cupyx.scipy": Namespace("cupyx.scipy", sparse=stand_in.sparse_namespace()),
        "cupyx.scipy.linalg": Namespace("cupyx.scipy.linalg", **solvers),
    }
