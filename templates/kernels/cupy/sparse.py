"""Sparse values: CSR arrays on the device, or an object array of them. SuperLU's factors stay on the host."""

import cupy as cp
import numpy as np
from cupyx.scipy import sparse as cpsparse
from scipy import sparse

from ..eager.sparse import _csr as _host_csr
from ..eager.sparse import _sparse_map
from ..numpy.sparse_lu import _sample_inverse as _host_sample_inverse
from ..numpy.sparse_lu import _sparse_lu as _host_sparse_lu
from ..numpy.sparse_lu import _sparse_slogdet as _host_sparse_slogdet
from ..numpy.sparse_lu import _sparse_solve as _host_sparse_solve
from ..portable.arrays import _batch_shape
from .arguments import _array
from .waiting import _on_host


def _sparse_or_array(value, dtype, name):
    """A device value, from CuPy's or SciPy's sparse types or a dense matrix."""
    if sparse.issparse(value):
        return cpsparse.csr_array(_host_csr(value, dtype, name))
    return value if cpsparse.issparse(value) else _array(value, dtype, name)


def _entry_rows(S):
    """The row of each stored entry."""
    return cp.searchsorted(S.indptr, cp.arange(S.data.size, dtype=S.indptr.dtype), "right") - 1


def _sample(S, X):
    """The entries of a dense or sparse X on S's pattern."""
    if isinstance(X, cp.ndarray):
        return cp.broadcast_to(X, X.shape[:-2] + S.shape)[..., _entry_rows(S), S.indices]

    def find(X):
        if X.data.size == 0:
            return cp.zeros_like(S.data)
        wanted, stored = (_entry_rows(M) * S.shape[1] + M.indices for M in (S, X))
        places = cp.minimum(cp.searchsorted(stored, wanted), stored.size - 1)
        return cp.where(stored[places] == wanted, X.data[places], 0)

    return _sparse_map(find, (X, None), shape=S.data.shape, dtype=S.dtype)


def _by_rows(S, x):
    """For each stored entry, the entry of x for its row."""
    return x[..., _entry_rows(S)]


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


def _each(f, shape, dtype, *operands):
    """Stack f's results over the batch of (value, rank) pairs. A batch of objects is an array on the host."""
    batch = _batch_shape(*operands)
    result = np.empty(batch, object) if dtype is object else cp.empty(batch + shape, dtype)
    for index in np.ndindex(batch):
        result[index] = f(*[_item(value, rank, index) for value, rank in operands])
    return result


def _item(value, rank, index):
    """A value's item at an index of the batch that it broadcasts to."""
    own = value.shape[: value.ndim - rank]
    return value[tuple(i % size for i, size in zip(index[len(index) - len(own) :], own, strict=True))]
