"""A kernel on a batch. It computes each item by itself, and a shared argument's gradient is summed afterwards."""

import functools
import math

import numpy as np

from ..portable.gradients import _sum_to
from .limits import _LARGEST_ITEM, _SHARED_WORK, _TUNED_WORK, _decline


def _batch_call(kernel, args, sizes, batches):
    """The function for arguments with these sizes, each of which has its own batch shape in `batches`."""
    try:
        batch = np.broadcast_shapes(*(own for kind, own in zip(kernel.kinds, batches) if kind != "seed"))
    except ValueError:
        return _decline
    shapes, results, count = kernel.operands(*sizes), kernel.results(*sizes), math.prod(batch)
    likes = kernel.likes or [None] * (len(args) + len(results))
    for kind, own, like in zip(kernel.kinds, batches, likes):
        if kind == "seed" and own not in ((), batch if like is None else batches[like]):
            return _decline
    summed = [like is not None and batches[like] != batch for like in likes[len(args) :]]
    # NumPy does the work on a large shared argument once, and with one product for the whole batch.
    shared = sum(math.prod(shape) for shape, own in zip(shapes, batches) if not own)
    is_wasteful = count * sum(math.prod(x) for x, is_summed in zip(results, summed) if is_summed) > 2**24
    if not count or is_wasteful or (shared > _LARGEST_ITEM and count > 8):
        return _decline
    work, dtype = kernel.work(*sizes), kernel.dtype(args)
    has_own_indices = any(own and kind in ("index", "mask") for kind, own in zip(kernel.kinds, batches))
    is_small = sum(map(math.prod, shapes)) <= _LARGEST_ITEM and (work < _SHARED_WORK or count >= 32)
    if kernel.in_lanes and is_small and not has_own_indices:
        strides = [math.prod(shape) * bool(own) for shape, own in zip(shapes, batches)]
        run = kernel.compiled(args, sizes, count * work, items=(count, *strides))
    elif count <= 8 or work >= _TUNED_WORK:
        run = functools.partial(_item_by_item, kernel, batch, batches)
    else:
        return _decline

    def call(args):
        whole = [_contiguous(x, batch + shape if own else shape) for x, shape, own in zip(args, shapes, batches)]
        found = [np.empty(batch + shape, dtype) for shape in results]
        if run((*whole, *found)):
            return None
        pairs = zip(found, results, likes[len(args) :], summed)
        return tuple([_sum_to(x, args[at], len(shape), batch) if sums else x for x, shape, at, sums in pairs])

    return call


def _item_by_item(kernel, batch, batches, arrays):
    """Fills the results, which follow the operands. It is true if the kernel has given up."""
    for item in np.ndindex(batch):
        found = kernel(*[x[(*item, ...)] if own else x for x, own in zip(arrays, batches)])
        if not found:
            return True
        for whole, part in zip(arrays[len(batches) :], found):
            whole[item] = part
    return False


def _contiguous(x, shape=None):
    """An array with its entries in C's order, broadcast to the shape. A size stays as it is."""
    if type(x) is int:
        return x
    return np.asarray(x if shape in (None, x.shape) else np.broadcast_to(x, shape), order="C")
