"""Sparse values: CSR arrays on the device, or an object array of them. SuperLU's factors stay on the host."""

import cupy as cp
import numpy as np
from cupyx.scipy import sparse as cpsparse
from scipy import sparse

from ..numpy.glue.patterns import _sparse_cotangent as _shared_sparse_cotangent
from ..numpy.sparse import _csr as _host_csr
from ..numpy.sparse import _csr as _shared_csr
from ..numpy.sparse import _on_pattern
from ..numpy.sparse_lu import _sample_inverse as _host_sample_inverse
from ..numpy.sparse_lu import _sparse_lu as _host_sparse_lu
from ..numpy.sparse_lu import _sparse_slogdet as _host_sparse_slogdet
from ..numpy.sparse_lu import _sparse_solve as _host_sparse_solve
from .structure import _each, _masked
from .waiting import _on_host


def _csr(value, dtype, name):
    """A canonical CSR array on the device, from CuPy's or SciPy's sparse types or a dense matrix."""
    if sparse.issparse(value):
        return cpsparse.csr_array(_host_csr(value, dtype, name))
    return _shared_csr(value, dtype, name)


def _sparse_cotangent(t, like, name):
    """A dense cotangent on the device may be a batch too."""
    if isinstance(t, cp.ndarray):
        return _sparse_map(lambda item: _shared_sparse_cotangent(item, like, name), (t, 2))
    return _shared_sparse_cotangent(t, like, name)


def _sparse_map(f, *operands, shape=(), dtype=object):
    """f over the batch of (value, rank) pairs, where the rank of a sparse value is None."""
    values = [value for value, _ in operands]
    stacks = {
        i: (value, rank or 0)
        for i, (value, rank) in enumerate(operands)
        if isinstance(value, np.ndarray if rank is None else cp.ndarray) and value.ndim > (rank or 0)
    }

    def call(*items):
        chosen = dict(zip(stacks, items, strict=True))
        return f(*[chosen.get(i, value) for i, value in enumerate(values)])

    return _each(call, shape, dtype, *stacks.values()) if stacks else f(*values)


def _entry_rows(S):
    """The row of each stored entry."""
    return cp.searchsorted(S.indptr, cp.arange(S.data.size, dtype=S.indptr.dtype), "right") - 1


def _sparse_scale(S, alpha=1.0, rows=None, columns=None):
    """alpha diag(rows) S diag(columns)."""

    def scale(S, alpha, rows, columns):
        entries = S.data * alpha if rows is None else S.data * alpha * rows[_entry_rows(S)]
        return _on_pattern(S, entries if columns is None else entries * columns[S.indices])

    return _sparse_map(scale, (S, None), (alpha, 0), (rows, 1), (columns, 1))


def _sample(S, X):
    """The entries of a dense or sparse X on S's pattern."""
    if isinstance(X, cp.ndarray):
        return cp.broadcast_to(X, X.shape[:-2] + S.shape)[..., _entry_rows(S), S.indices]

    def find(X):
        if X.data.size == 0:
            return cp.zeros_like(S.data)
        wanted, stored = (_entry_rows(M) * S.shape[1] + M.indices for M in (S, X))
        places = cp.minimum(cp.searchsorted(stored, wanted), stored.size - 1)
        return _masked(X.data[places], stored[places] == wanted)

    return _sparse_map(find, (X, None), shape=S.data.shape, dtype=S.dtype)


def _sample_outer(S, x, y):
    """The entries of x yᵀ on S's pattern."""
    return x[..., _entry_rows(S)] * y[..., S.indices]


def _sparse_lu(S, name):
    """The factorization of a sparse matrix, by SuperLU."""
    return _on_host(_host_sparse_lu, S, name)


def _sparse_solve(F, B, transposed=False, right=False):
    """Solves with sparse factors."""
    return _on_host(_host_sparse_solve, F, B, transposed, right)


def _sparse_slogdet(F):
    """The determinant of sparse factors."""
    return _on_host(_host_sparse_slogdet, F)


def _sample_inverse(S, F, transposed=False):
    """Solves with sparse factors."""
    return _on_host(_host_sample_inverse, S, F, transposed)
