"""Constant arrays, and changes of shape. `like` lends its dtype, or is None in a function with no arguments."""

import numpy as np


def _full(shape, value, like):
    return np.full(shape, value, getattr(like, "dtype", float))[()]


def _eye(n, like):
    return np.eye(n, dtype=getattr(like, "dtype", float))


def _stretch(x, shape):
    """A new array in which the axes of length one are repeated up to this shape."""
    return np.broadcast_to(x, (*x.shape[: x.ndim - len(shape)], *shape)).copy()


def _reshape(x, rank, shape):
    """The last `rank` axes in this shape."""
    return x.reshape((*x.shape[: x.ndim - rank], *shape))


def _copy(x):
    return x.copy("K") if x.ndim else x.dtype.type(x)
