"""Batch axes, constants and changes of shape."""

import math

import numpy as np

from ..numpy.arguments import _plain_array
from .primitives import _arange, _array, _cast, _constant, _copy, _full, _is_array, _prototype, xp


def _arrays(names, *values):
    """The values as arrays of their common dtype."""
    like = _prototype(values)
    return [_array(value, like, name) for name, value in zip(names, values)]


def _real_data(value, name):
    """Numbers that are not yet the framework's, as a NumPy array."""
    data = np.array(_plain_array(value, name), order="C")
    _require_real(data.dtype.kind in "biuf", data.dtype, name)
    return data


def _require_real(is_real, dtype, name):
    if not is_real:
        raise TypeError(f"{name} must be a dense array of real numbers, not of {dtype}")


def _tangent(t, like, rank, name):
    """A tangent or cotangent that fits `like`, and is NaN where it weighs a NaN. Only batch axes may broadcast."""
    t = _array(t, like, name)
    pairs = enumerate(zip(reversed(t.shape), reversed(like.shape)))
    if not rank <= t.ndim <= like.ndim or any(a != b and (a != 1 or axis < rank) for axis, (a, b) in pairs):
        raise ValueError(f"{name} has shape {tuple(t.shape)}, but must have shape {tuple(like.shape)}")
    return xp.where(xp.isnan(like) & (t != 0), xp.nan, t)


def _batch_shape(*operands):
    """The broadcast batch shape of (value, rank) pairs."""
    shapes = [tuple(x.shape[: x.ndim - rank]) for x, rank in operands if x.ndim > rank] or [()]
    # NumPy would fix a size that a trace leaves open.
    return shapes[0] if all(shape == shapes[0] for shape in shapes) else np.broadcast_shapes(*shapes)


def _broadcast(x, rank, batch):
    return xp.broadcast_to(x, (*batch, *x.shape[x.ndim - rank :]))


def _expand(x, rank, batch):
    """x with exactly this batch shape."""
    return x if x.shape[: x.ndim - rank] == batch else _copy(_broadcast(x, rank, batch))


def _stretch(x, shape):
    """Repeat the last axes up to this shape."""
    return _copy(xp.broadcast_to(x, (*x.shape[: x.ndim - len(shape)], *shape)))


def _reshape(x, rank, shape):
    return xp.reshape(x, (*x.shape[: x.ndim - rank], *shape))


def _lifted(x, rank):
    """A batch of scalars, with axes to broadcast against a batch of arrays."""
    return x[(..., *[None] * rank)]


def _scaled(x, alpha, rank):
    """alpha x, for a number or a batch of scalars alpha."""
    if _is_array(alpha):
        return x * _lifted(alpha, rank)
    return x if alpha == 1 else x * alpha


def _combined(product, alpha, addend, beta, rank):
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
