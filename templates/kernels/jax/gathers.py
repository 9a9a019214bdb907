"""What the kernels for indices need of JAX."""

import jax.numpy as xp
import numpy as np

from ..portable.arrays import _full


def _uploaded(data, like, name):
    """Without 64-bit types, JAX would keep only the low bits."""
    if data.dtype.kind == "i" and np.any(data.astype(xp.result_type(int)) != data):
        raise IndexError(f"{name} has an index that is out of range for any array")
    return xp.asarray(data)


def _integers(x, like):
    return x.astype(int)


def _add_rows(values, rows, n):
    return _full((values.shape[0], n, values.shape[2]), 0, values).at[:, rows].add(values)
