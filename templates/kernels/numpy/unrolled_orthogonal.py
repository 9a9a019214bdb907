"""Orthogonal factorizations of many small matrices, by methods whose steps are the same for each of them.

Inside, an array is indexed [column, row, item]. The items that a method cannot do well are left to LAPACK.
"""

import itertools
import math

import numpy as np

from .unrolled import _exchange


def _is_crowd(A, widest, least=None):
    """Whether there are enough of these matrices, and narrow enough, to outrun a loop over LAPACK."""
    short, long = sorted(A.shape[-2:])
    return 1 < short <= widest and long <= 12 and math.prod(A.shape[:-2]) >= (least or 128 * short**2)


def _across_batch(method, careful, A):
    """The results of `method`, with those of `careful` for the items that it marks as doubtful."""
    items, step = A.reshape(-1, *A.shape[-2:]), 4096
    with np.errstate(all="ignore"):
        pieces = [method(np.array(items[i : i + step].T, order="C")) for i in range(0, len(items), step)]
    doubtful, *results = (np.concatenate(parts, -1).T for parts in zip(*pieces))
    if doubtful.any():
        for result, better in zip(results, careful(items[doubtful])):
            result[doubtful] = better
    return [result.reshape(A.shape[:-2] + result.shape[1:]) for result in results]


def _over_identity(X):
    """Each matrix scaled exactly to entries of about 1, with an identity below it; and the scales."""
    scale = np.ldexp(X.dtype.type(1), np.frexp(np.abs(X).max((0, 1)))[1] - 1)
    identity = np.broadcast_to(np.eye(len(X), dtype=X.dtype)[..., None], (len(X), len(X), len(scale)))
    return np.concatenate([X / scale, identity], 1), scale


def _rotate(first, second, difference, coupling):
    """Turn two columns in place, by the angle that makes a symmetric 2×2 matrix diagonal. Gives its tangent."""
    half = difference / 2
    root = np.sqrt(half * half + coupling * coupling + np.finfo(half.dtype).tiny)
    tangent = coupling / (half + np.copysign(root, half))
    cosine = 1 / np.sqrt(1 + tangent * tangent)
    moved = tangent * first
    first -= tangent * second
    second += moved
    first *= cosine
    second *= cosine
    return tangent


def _in_order(keys, X):
    """The keys in ascending order, and the columns in the same."""
    keys, X = keys.copy(), np.ascontiguousarray(X)
    for last in reversed(range(1, len(keys))):
        for i in range(last):
            _exchange(keys[i] > keys[i + 1], (keys[i], keys[i + 1]), (X[i], X[i + 1]))
    return keys, X


def _has_no_clear_sign(V):
    """Whether opposite entries of a column tie for the largest. Its sign would then depend on the method."""
    return (np.abs(V.max(1) + V.min(1)) < np.finfo(V.dtype).eps ** 0.67).any(0)


def _jacobi_eigh(X):
    """Jacobi's method: rotations take each matrix to its eigenvalues, and the identity to its eigenvectors."""
    n, pairs = len(X), list(itertools.combinations(range(len(X)), 2))
    for p, q in pairs:
        X[q, p] = X[p, q]
    M, scale = _over_identity(X)
    for _ in range(12):
        for p, q in pairs:
            first, second, coupling = M[p, p].copy(), M[q, q].copy(), M[p, q].copy()
            shift = coupling * _rotate(M[p], M[q], second - first, coupling)
            M[p, p], M[q, q], M[p, q], M[q, p] = first - shift, second + shift, 0, 0
            M[:, p], M[:, q] = M[p, :n], M[q, :n]
        doubtful = sum((np.abs(M[p, q]) for p, q in pairs), 0 * scale) > np.finfo(X.dtype).eps ** 1.5
        if not doubtful.any():
            break
    return doubtful | _has_no_clear_sign(M[:, n:]), *_in_order(M[range(n), range(n)] * scale, M[:, n:])


def _jacobi_svd(X):
    """Rotations make the columns of each tall matrix orthogonal. Their lengths are then its singular values."""
    (n, m, _), eps = X.shape, np.finfo(X.dtype).eps
    M, scale = _over_identity(X)
    for _ in range(12):
        skewed = np.zeros(len(scale), bool)
        for p, q in itertools.combinations(range(n), 2):
            first, second, coupling = (np.einsum("ib,ib->b", M[i, :m], M[j, :m]) for i, j in ((p, p), (q, q), (p, q)))
            skewed |= coupling * coupling > eps**1.6 * first * second
            _rotate(M[p], M[q], second - first, coupling)
        if not skewed.any():
            break
    negated, M = _in_order(-np.sqrt(np.einsum("jib,jib->jb", M[:, :m], M[:, :m])), M)
    U, V = M[:, :m] / -negated[:, None], M[:, m:]
    doubtful = skewed | (-negated[-1] < eps**0.5) | _has_no_clear_sign(U) | _has_no_clear_sign(V)
    return doubtful, U, -negated * scale, V.swapaxes(0, 1)


def _gram_schmidt(Q):
    """QR in place. Orthogonalizing twice is enough, unless a column all but vanishes."""
    limits, R = np.finfo(Q.dtype), np.zeros((len(Q), len(Q), Q.shape[-1]), Q.dtype)
    before = np.einsum("jib,jib->jb", Q, Q)
    for j, column in enumerate(Q):
        for _ in range(2 if j else 0):
            parts = np.einsum("kib,ib->kb", Q[:j], column)
            column -= np.einsum("kib,kb->ib", Q[:j], parts)
            R[j, :j] += parts
        R[j, j] = np.sqrt(np.einsum("ib,ib->b", column, column))
        column /= R[j, j]
    after = np.einsum("jjb->jb", R) ** 2
    return ~((after > limits.eps * before) & (after > limits.tiny / limits.eps)).all(0), Q, R
