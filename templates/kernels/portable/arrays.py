"""Constants, batch axes and changes of shape. `like` lends its dtype, or is None in a function with no arguments."""

import math

import numpy as np

from .primitives import _constant, _copy, _is_array, xp


def _cast(x, like):
    return x.astype(like.dtype)


def _full(shape, value, like):
    return xp.full(shape, value, getattr(like, "dtype", float))[()]


def _eye(n, like):
    return xp.eye(n, dtype=getattr(like, "dtype", float))


def _arange(n, like):
    return xp.arange(n)


def _batch_shape(*operands):
    """The broadcast batch shape of (value, rank) pairs."""
    batch = ()
    for x, rank in operands:
        # Only unequal shapes go to NumPy, which would fix a size that a trace leaves open.
        if x.ndim > rank and (own := tuple(x.shape[: x.ndim - rank])) != batch:
            batch = np.broadcast_shapes(batch, own) if batch else own
    return batch


def _broadcast(x, rank, batch):
    return xp.broadcast_to(x, (*batch, *x.shape[x.ndim - rank :]))


def _expand(x, rank, batch):
    """x with exactly this batch shape."""
    return x if not batch or x.shape[: x.ndim - rank] == batch else _copy(_broadcast(x, rank, batch))


def _stretch(x, shape):
    """Repeat the last axes up to this shape."""
    return _copy(xp.broadcast_to(x, (*x.shape[: x.ndim - len(shape)], *shape)))


def _reshape(x, rank, shape):
    """The last `rank` axes in this shape."""
    return x.reshape((*x.shape[: x.ndim - rank], *shape))


def _lifted(x, rank):
    """A batch of scalars, with axes to broadcast against a batch of arrays."""
    return x[(...,) + (None,) * rank]


def _scaled(x, alpha, rank):
    """alpha x, for a number or a batch of scalars alpha."""
    if _is_array(alpha):
        return x * _lifted(alpha, rank)
    return x if isinstance(alpha, int | float) and alpha == 1 else x * alpha


def _combine(product, alpha, addend, beta, rank):
    """alpha product + beta addend, where the addend may be None."""
    total = _scaled(product, alpha, rank)
    return total if addend is None else total + _scaled(addend, beta, rank)


def _eps(x):
    return float(xp.finfo(x.dtype).eps)


def _largest(x, rank=1):
    """The largest magnitude in the last axes, or zero if they are empty. It takes no part in a derivative."""
    if not math.prod(x.shape):
        return _full(x.shape[: x.ndim - rank], 0, x.real)
    return xp.amax(xp.abs(_constant(x)), tuple(range(-rank, 0)))


def _nonzero(x):
    """x, with ones for its zeros."""
    return xp.where(x == 0, 1, x)


def _probe(n, like, seed=1):
    """A fixed vector with entries in [-1, 1] and no pattern."""
    return xp.sin(_cast(_arange(n, like) + seed, like) ** 2 * (seed + 0.37))


def _with_axes(x, ndim):
    """A view with axes of length one in front, up to `ndim` in all."""
    return x[(None,) * (ndim - x.ndim) + (...,)]


def _on_columns(f, B):
    """Apply f, which treats a matrix column by column, to a whole batch in one call."""
    if B.ndim == 2:
        return f(B)
    columns = xp.moveaxis(B, -2, 0)
    X = f(xp.reshape(columns, (B.shape[-2], math.prod(columns.shape[1:]))))
    return xp.moveaxis(xp.reshape(X, (X.shape[0], *columns.shape[1:])), 0, -2)


def _repeat(count, advance, state):
    for index in range(count):
        state = advance(index, state)
    return state
