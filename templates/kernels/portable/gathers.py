"""Entries by their indices, which are in range and not negative.

The indices are a tuple of arrays that broadcast, with `rank` axes behind their batch axes. They stand for neighbouring
axes of an array, which has `before` axes between its batch axes and those, and `after` axes behind them.
"""

import math

from .arrays import _arange, _batch_shape, _broadcast, _lifted
from .primitives import _add_rows, xp


def _ascending(x):
    return xp.sort(x, axis=-1)


def _flat_indices(indices, lengths):
    flat = indices[0]
    for i, n in zip(indices[1:], lengths[1:]):
        flat = flat * n + i
    return flat


def _across(i, before, rank):
    """Indices that repeat along the axes in front of the indexed ones."""
    return i[(..., *[None] * before, *[slice(None)] * rank)]


def _gather(x, indices, before=0, after=0, rank=1):
    return _subscripted(x, indices, before, after, rank)


def _subscripted(x, indices, before, after, rank):
    if all(i.ndim == rank for i in indices):
        return x[(..., *indices, *[slice(None)] * after)]
    leading = x.shape[: x.ndim - len(indices) - after]
    grid = [_lifted(_arange(n, x), len(leading) - 1 - axis + rank) for axis, n in enumerate(leading)]
    return x[(*grid, *(_across(i, before, rank) for i in indices))]


def _at(x, indices, before=0, after=0):
    """A gather by scalar indices."""
    return _subscripted(x, indices, before, after, 0)


def _scatter(values, indices, lengths, before=0, after=0, rank=1):
    """Zeros, with these `lengths` in place of the indices' axes, to which the values are added."""
    return _scattered(values, _flat_indices(indices, lengths), lengths, before, after, rank)


def _scattered(values, flat, lengths, before, after, rank):
    is_batched, rows = flat.ndim > rank, math.prod(lengths)
    if is_batched:
        values = _broadcast(values, before + rank + after, _batch_shape((values, before + rank + after), (flat, rank)))
    start, stop = values.ndim - after - rank, values.ndim - after
    leading, trailing = tuple(values.shape[:start]), tuple(values.shape[stop:])
    items, count, width = math.prod(leading), math.prod(values.shape[start:stop]), math.prod(trailing)
    if is_batched:  # Each item gets rows of its own in one long array.
        flat = _across(flat, before, rank) + _lifted(_arange(items, values).reshape(leading), rank) * rows
        items, count, rows = 1, items * count, items * rows
    total = _add_rows(values.reshape((items, count, width)), flat.reshape((count,)), rows)
    return total.reshape((*leading, *lengths, *trailing))


def _put(x, values, indices, before=0, after=0, rank=1):
    """x with these values at the indices, which name no place twice."""
    return _replaced(x, values, indices, before, after, rank)


def _replaced(x, values, indices, before, after, rank):
    lengths = tuple(x.shape[x.ndim - after - len(indices) : x.ndim - after])
    flat = _flat_indices(indices, lengths)
    is_new = _scattered(xp.ones_like(flat, dtype=x.dtype), flat, lengths, 0, 0, rank) > 0
    is_new = _lifted(_across(is_new, before, len(lengths)), after)
    return xp.where(is_new, _scattered(values, flat, lengths, before, after, rank), x)
