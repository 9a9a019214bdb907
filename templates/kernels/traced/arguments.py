"""Conversion of arguments and tangents to the framework's arrays."""

import numpy as np

from ..portable.arguments import _plain_array
from ..portable.primitives import _array, xp
from .hooks import _prototype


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
