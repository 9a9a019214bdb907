"""Whether a factored matrix, with columns of unit length, has a singular value that rounding could explain."""

import functools
import math

import numpy as np

from ..portable.conditioning import _LEAST_SHARE
from ..portable.structure import _diagonal
from .products import _dot


@functools.lru_cache(32)
def _random_probe(n, dtype):
    """Fixed random numbers between 1 and 2 in magnitude. No two are close, or equal rows would cancel them."""
    rng = np.random.default_rng(0)
    return np.copysign(1 + (rng.permutation(n) + rng.random(n) / 2) / n, rng.random(n) - 0.5).astype(dtype)


def _is_regular(solve, T, squares, tolerance):
    """Whether the matrix, with its columns scaled to unit length, has no singular value below the tolerance.

    T holds its factors, with the pivots on the diagonal, and `solve(T, x, transposed)` applies its inverse.
    `squares` are the squared lengths of its columns.
    """
    if T.ndim == 2:
        return np.asarray(_has_volume(T, squares, tolerance) or _damps_probe(solve, T, squares, tolerance))
    with np.errstate(all="ignore"):
        shares = np.square(_diagonal(T))
        shares /= squares
        regular = shares.prod(-1) > 4 * tolerance**2
    if regular.all():
        return regular
    doubtful = ~regular
    if 8 * doubtful.sum() > doubtful.size:  # To pick out many items costs more than to solve with all.
        return _damps_probe(solve, T, squares, tolerance)
    regular[doubtful] = _damps_probe(solve, T[doubtful], squares[doubtful], tolerance)
    return regular


def _has_volume(T, squares, tolerance):
    """A proof without a solve: with columns of unit length, no singular value is below |det| / √e."""
    if len(T) > 64:  # A large matrix seldom passes.
        return False
    det = math.prod(T.diagonal().tolist())  # Lists beat arrays on small matrices.
    return det * det > 4 * tolerance * tolerance * math.prod(squares.tolist()) > 0


def _damps_probe(solve, T, squares, tolerance):
    """`_is_regular` by inverse iteration. Times the tolerance, the inverse shrinks all but a singular direction."""
    with np.errstate(all="ignore"):
        x, lengths, size = _random_probe(squares.shape[-1], squares.dtype), np.sqrt(squares), np.inf
        for transposed in (True, False) * 3:
            x = solve(T, lengths * x, True) if transposed else lengths * solve(T, x, False)
            previous, size = size, _dot(x, x) * tolerance**2
            vanished, shrinks = size < _LEAST_SHARE**2, size < previous
            settled = vanished | ~shrinks
            if settled.all() if settled.ndim else settled:
                break
            x *= tolerance
    return vanished | shrinks
