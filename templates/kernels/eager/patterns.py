"""Sparse patterns, and sparse values that are put together from others."""

import functools

import numpy as np

from ..portable.primitives import xp
from .hooks import _entry_rows, xsparse
from .promises import _allowed_asymmetry
from .sparse import _canonical, _csr, _is_stack, _on_pattern, _sparse_example, _sparse_map, _sparse_product


def _entries(S):
    return S.data


def _support(S):
    """One matrix with an entry wherever a matrix of the sparse value has one."""
    if not isinstance(S, np.ndarray):
        return S
    return _canonical(sum((_ones_on(item) for item in S.flat), _ones_on(_sparse_example(S))))


def _ones_on(S):
    return _on_pattern(S, _pattern_ones(S))


def _pattern_ones(S):
    return xp.ones_like(S.data)


def _pattern_tri(S, below, on, above, k):
    """For each stored entry, the factor for its side of diagonal k."""
    return xp.array([below, on, above], S.dtype)[xp.sign(S.indices - _entry_rows(S).astype(int) - k) + 1]


def _product_support(*factors):
    """The pattern of a product, whatever may cancel in it."""
    return functools.reduce(_sparse_product, [_ones_on(_support(factor)) for factor in factors])


def _sparse_zeros(shape, like):
    return xsparse.csr_array(shape, dtype=like.dtype)


def _sparse_from(X):
    return _sparse_map(xsparse.csr_array, (X, 2))


def _sparse_select(n, start, step, k, like):
    """The n × k matrix whose column j is unit vector start + j step."""
    columns = xp.arange(k)
    return _canonical(xsparse.coo_array((xp.ones(k, like.dtype), (start + step * columns, columns)), shape=(n, k)))


def _sparse_kron(S, R):
    return _sparse_map(lambda S, R: _canonical(xsparse.csr_array(xsparse.kron(S, R, "coo"))), (S, None), (R, None))


def _sparse_concat(parts, axis):
    join = xsparse.hstack if axis else xsparse.vstack
    return _sparse_map(lambda *items: _canonical(join(items)), *[(part, None) for part in parts])


def _sparse_copy(S):
    return _sparse_map(lambda S: S.copy(), (S, None))


def _sparse_cotangent(t, like, name):
    """The cotangent of a sparse result: a sparse or dense matrix, or a batch of them."""
    example = _sparse_example(like)

    def convert(t):
        t = _csr(t, example.dtype, name)
        if t.shape != example.shape:
            raise ValueError(f"{name} has shape {t.shape}, but must have shape {example.shape}")
        return t

    return _sparse_map(convert, (t, 2 if _is_stack(t) and t.dtype != object else None))


def _check_sparse_symmetric(S, name, definite=False):
    """Refuse a sparse matrix that is further from symmetric than rounding explains."""
    for item in S.flat if isinstance(S, np.ndarray) else [S]:
        gap = abs(item - item.T).tocoo()
        if gap.nnz:
            size, i, j = abs(item), gap.row, gap.col
            root, rows = xp.sqrt(size.diagonal()), size.max(axis=1).toarray().ravel()
            local, nearby = xp.asarray(size[i, j]).ravel() + root[i] * root[j], xp.maximum(rows[i], rows[j])
            far = gap.data[gap.data > _allowed_asymmetry(local, nearby, rows.max(), len(rows), definite)]
            if far.size:
                raise ValueError(f"{name} is not symmetric: two mirrored entries differ by {far.max():.3g}")
    return S
