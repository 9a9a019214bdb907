"""Sparse values: a canonical CSR array, or an object array of them when a dense operand brings a batch."""

import numpy as np

from ..portable.arrays import _batch_shape, _on_columns
from ..portable.primitives import xp
from ..portable.products import _dot
from ..portable.triangular import _signed_logdet
from .hooks import _by_rows, _each, _entry_rows, _sample, _sparse_or_array, _sparse_slogdet, _sparse_solve, xsparse
from .primitives import _is_array


def _csr(value, dtype, name):
    """A CSR array with sorted indices and no duplicates. It shares the value's memory if that already is one."""
    value = _sparse_or_array(value, dtype, name)
    if value.dtype.kind == "c":
        raise TypeError(f"{name} is complex, and only real input is supported")
    if value.ndim != 2:
        raise ValueError(f"{name} has shape {value.shape}, but a sparse argument is one matrix")
    if value.dtype != dtype:
        value = value.copy().astype(dtype)
    S = xsparse.csr_array(value)
    return S if S.has_canonical_format else _canonical(S.copy())


def _canonical(S):
    """A temporary as a CSR array with sorted indices and no duplicates."""
    S = S.tocsr()
    S.sum_duplicates()
    return S


def _sparse_tangent(t, like, name):
    """A tangent on the pattern of `like`. Entries outside the pattern are ignored."""
    t = _csr(t, like.dtype, name)
    if t.shape != like.shape:
        raise ValueError(f"{name} has shape {t.shape}, but must have shape {like.shape}")
    return _on_pattern(like, _sample(like, t))


def _sparse_map(f, *operands, shape=None, dtype=object):
    """f over the batch of (value, rank) pairs, where the rank of a sparse value or a record is None."""
    pairs = [(value, rank or 0) for value, rank in operands]
    batched = [_is_stack(value) and value.ndim > rank for value, rank in pairs]
    if not any(batched):
        return f(*[value for value, _ in pairs])

    def call(*items):
        remaining = iter(items)
        return f(*[next(remaining) if is_batched else value for (value, _), is_batched in zip(pairs, batched)])

    return _each(call, shape or (), dtype, *[pair for pair, is_batched in zip(pairs, batched) if is_batched])


def _sparse_example(S):
    """One matrix of a sparse value, for its shape and dtype."""
    if isinstance(S, np.ndarray) and S.size == 0:
        raise ValueError("a sparse matrix cannot depend on an empty batch")
    return S.flat[0] if isinstance(S, np.ndarray) else S


def _on_pattern(S, entries):
    """The sparse value with S's pattern and these entries."""

    def build(S, entries):
        return xsparse.csr_array((xp.array(entries), S.indices.copy(), S.indptr.copy()), shape=S.shape)

    return _sparse_map(build, (S, None), (entries, 1))


def _sparse_scale(S, alpha=1.0, rows=None, columns=None):
    """alpha diag(rows) S diag(columns)."""

    def scale(S, alpha, rows, columns):
        entries = S.data * alpha
        if rows is not None:
            entries *= _by_rows(S, rows)
        if columns is not None:
            entries *= columns[S.indices]
        return xsparse.csr_array((entries, S.indices, S.indptr), shape=S.shape)

    return _sparse_map(scale, (S, None), (alpha, 0), (rows, 1), (columns, 1))


def _sparse_add(S, R, alpha=1.0, beta=1.0):
    """alpha S + beta R."""
    return _sparse_map(lambda S, R: S + R, (_sparse_scale(S, alpha), None), (_sparse_scale(R, beta), None))


def _sparse_transpose(S):
    return _sparse_map(lambda S: S.T.tocsr(), (S, None))


def _sparse_product(S, R):
    return _sparse_map(lambda S, R: _canonical(S @ R), (S, None), (R, None))


def _sparse_gram(G, w=None):
    """Gᵀ diag(w) G."""
    return _sparse_product(_sparse_transpose(G), _sparse_scale(G, rows=w))


def _sparse_diag(d):
    return _on_pattern(xsparse.eye_array(d.shape[-1], format="csr"), d)


def _sparse_reduce(f, S, shape):
    """A dense result of this shape for each matrix of S."""
    return _sparse_map(f, (S, None), shape=shape, dtype=_sparse_example(S).dtype)


def _sparse_diagonal(S):
    return _sparse_reduce(lambda S: S.diagonal(), S, (min(_sparse_example(S).shape),))


def _dense(S):
    return _sparse_reduce(lambda S: S.toarray(), S, _sparse_example(S).shape)


def _sparse_matmul(S, B, transposed=False, right=False):
    """S B, or B S, for dense B; with Sᵀ for S if `transposed`."""
    if right:
        return _sparse_matmul(S, B.mT, not transposed).mT
    if isinstance(S, np.ndarray):
        shape = _sparse_example(S).shape[transposed], B.shape[-1]
        return _each(lambda S, B: _sparse_matmul(S, B, transposed), shape, B.dtype, (S, 0), (B, 2))
    return _on_columns(lambda X: (S.T if transposed else S) @ X, B)


def _sparse_matvec(S, x, transposed=False):
    return _sparse_matmul(S, x[..., None], transposed)[..., 0]


def _sample_outer(S, x, y):
    """The entries of x yᵀ on S's pattern."""
    return _by_rows(S, x) * y[..., S.indices]


def _sample_product(S, U, V):
    """The entries of U Vᵀ on S's pattern, a block at a time."""
    U, V, rows = xp.ascontiguousarray(U), xp.ascontiguousarray(V), _entry_rows(S)
    entries = xp.empty((*_batch_shape((U, 2), (V, 2)), S.nnz), U.dtype)
    step = max(2**15 // max(U.shape[-1], 1), 1)
    for start in range(0, S.nnz, step):
        block = slice(start, start + step)
        entries[..., block] = _dot(U[..., rows[block], :], V[..., S.indices[block], :])
    return entries


def _is_stack(value):
    """Whether a value may have batch axes: it is a dense array, or NumPy's array of objects."""
    return isinstance(value, np.ndarray) or _is_array(value)


def _sparse_solve_vector(F, y, transposed=False):
    return _sparse_solve(F, y[..., None], transposed)[..., 0]


def _sparse_logdet(F):
    return _signed_logdet(*_sparse_slogdet(F), F.name)
