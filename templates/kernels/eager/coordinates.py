"""Sparse matrices from coordinates. `slots` tells for each pair of a row and a column which stored entry it names."""

from ..portable.arrays import _full
from ..portable.gathers import _gather, _scatter
from ..portable.primitives import xp
from .hooks import xsparse
from .sparse import _on_pattern


def _coo_pattern(rows, columns, shape, like):
    """One matrix with an entry at every pair of the whole batch, and the slots."""
    places, width = rows * shape[1] + columns, max(shape[1], 1)
    stored, slots = xp.unique(places.ravel(), return_inverse=True)
    starts = xp.searchsorted(stored, xp.arange(shape[0] + 1) * width)
    ones = _full(stored.shape, 1, like)
    return xsparse.csr_array((ones, stored % width, starts), shape=shape), slots.reshape(places.shape)


def _coo(S, slots, values, rank=1):
    """The sparse value with S's pattern, whose entries are the sums of the values in their slots."""
    return _on_pattern(S, _scatter(values, (slots,), (S.data.size,), rank=rank))


def _coo_entries(S, slots, entries, rank=1):
    """For each slot, its one of the entries on S's pattern."""
    return _gather(entries, (slots,), rank=rank)
