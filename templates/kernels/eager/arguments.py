"""Conversion of arguments and tangents to one dtype."""

import numpy as np

from ..portable.primitives import _array, xp

_DOUBLE = np.dtype(np.float64)


def _dtype(*values):
    """float32 if all the arrays are, else float64. Python numbers have no say."""
    dtypes = [getattr(value, "dtype", _DOUBLE) for value in values if type(value) not in (bool, int, float)]
    single = dtypes and all(getattr(dtype, "char", None) == "f" for dtype in dtypes)
    return np.dtype(np.float32) if single else _DOUBLE


def _arrays(names, *values):
    """The values as arrays of their common dtype."""
    for value in values:
        if type(value) is not xp.ndarray or value.dtype is not _DOUBLE:
            dtype = _dtype(*values)
            return [_array(value, dtype, name) for name, value in zip(names, values)]
    return values


def _tangent(t, like, rank, name):
    """A tangent or cotangent with the dtype and shape of `like`. Only batch axes may broadcast."""
    t = _array(t, like.dtype, name)
    if t.shape == like.shape:
        return t
    fits = rank <= t.ndim <= like.ndim and t.shape[t.ndim - rank :] == like.shape[like.ndim - rank :]
    if not fits or any(size not in (1, wanted) for size, wanted in zip(t.shape[::-1], like.shape[::-1])):
        raise ValueError(f"{name} has shape {t.shape}, but must have shape {like.shape}")
    return xp.broadcast_to(t, like.shape)
