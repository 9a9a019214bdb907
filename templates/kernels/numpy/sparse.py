"""What the sparse kernels need of SciPy."""

import numpy as np
from scipy import sparse

from .batches import _each
from .primitives import _array


def _sparse_or_array(value, dtype, name):
    return value if sparse.issparse(value) else _array(value, dtype, name)


def _by_rows(S, x):
    """For each stored entry, the entry of x for its row."""
    return np.repeat(x, np.diff(S.indptr), axis=-1)


def _entry_rows(S):
    """The row of each stored entry."""
    return np.repeat(np.arange(S.shape[0], dtype=S.indices.dtype), np.diff(S.indptr))


def _sample(S, X):
    """The entries of a dense or sparse X on S's pattern."""
    if not sparse.issparse(X) and X.dtype != object:
        return np.broadcast_to(X, X.shape[:-2] + S.shape)[..., _entry_rows(S), S.indices]
    if isinstance(X, np.ndarray):
        return _each(lambda X: _sample(S, X), S.data.shape, S.dtype, (X, 0))
    if np.array_equal(S.indptr, X.indptr) and np.array_equal(S.indices, X.indices):
        return X.data.copy()
    return X[_entry_rows(S), S.indices] if S.nnz else S.data.copy()
