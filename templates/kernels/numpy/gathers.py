"""Indices on the host. One index at a time, as in a loop, takes the shortest way."""

import numpy as np
from scipy import sparse

from ..portable.gathers import _flat_indices, _replaced, _scattered, _subscripted
from ..portable.indices import _host_indices, _host_mask

# From this many entries on, a sparse product adds rows faster than `bincount` adds their entries.
_MANY_ENTRIES = 10_000


def _as_indices(value, like, name):
    return _host_indices(value, name)


def _as_mask(value, like, name):
    return _host_mask(value, name)


def _real(x, like):
    return np.array(x, getattr(like, "dtype", float))[()]


def _positions(entries, like):
    return np.array(entries, np.intp)[()]


def _range(count, like, start=0, step=1):
    return np.arange(start, start + count * step, step)


def _within(i, n, name, wraps=True):
    """Indices into an axis of length n, with none negative."""
    low, high = (i.min(initial=0), i.max(initial=-1)) if getattr(i, "ndim", 0) else (int(i),) * 2
    if high >= n or low < -n * wraps:
        raise IndexError(f"{name} is out of range for an axis of length {n}: it has {high if high >= n else low}")
    return i % n if low < 0 else i


def _gather(x, indices, before=0, after=0, rank=1):
    if len(indices) == 1 and indices[0].ndim == rank and x.flags.c_contiguous:  # `take` would copy any other x.
        return x.take(indices[0], -1 - after)
    return _subscripted(x, indices, before, after, rank)


def _at(x, indices, before=0, after=0):
    """A gather by scalar indices, which may give a view."""
    for i in indices:
        if getattr(i, "ndim", 0):
            return _subscripted(x, tuple(map(np.asarray, indices)), before, after, 0)
    if x.ndim == len(indices) + after:
        return x[indices]
    return x[(..., *indices) + (slice(None),) * after]


def _scatter(values, indices, lengths, before=0, after=0, rank=1):
    """Zeros, with these `lengths` in place of the indices' axes, to which the values are added."""
    flat = np.asarray(_flat_indices(indices, lengths))
    if flat.ndim:
        return _scattered(values, flat, lengths, before, after, rank)
    split = values.ndim - after
    total = np.zeros(values.shape[:split] + lengths + values.shape[split:], values.dtype)
    total[(..., *indices) + (slice(None),) * after] = values
    return total


def _add_rows(values, rows, n):
    items, count, width = values.shape
    columns = values.swapaxes(0, 1).reshape(count, items * width)
    if items * width == 1:
        total = np.bincount(rows, columns[:, 0], n)
    elif values.size < _MANY_ENTRIES:
        places = rows[:, None] * (items * width) + np.arange(items * width)
        total = np.bincount(places.ravel(), columns.ravel(), n * items * width)
    else:
        total = sparse.csc_array((np.ones(count, values.dtype), rows, np.arange(count + 1)), (n, count)) @ columns
    return total.astype(values.dtype, copy=False).reshape(n, items, width).swapaxes(0, 1)


def _put(x, values, indices, before=0, after=0, rank=1, overwrite=False):
    """x with these values at the indices, which name no place twice."""
    batch, own = x.shape[: x.ndim - before - len(indices) - after], values.shape[: values.ndim - before - rank - after]
    if (own and own != batch) or any(getattr(i, "ndim", 0) > rank for i in indices):
        return _replaced(x, values, tuple(map(np.asarray, indices)), before, after, rank)
    result = x if overwrite and x.flags.writeable else x.copy()
    result[(..., *indices) + (slice(None),) * after] = values
    return result
