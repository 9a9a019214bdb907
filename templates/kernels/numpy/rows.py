"""Work that is aligned along one axis, in blocks of rows that stay in the cache."""

import threading

import numpy as np

from ..portable.arrays import _with_axes
from ..portable.structure import _embed, _embedding
from .blockwise import _BLOCK
from .structure import _add_embedded
from .threads import _share_out

_OWN_PER_SHARED = 8


def _rowwise(f, operands, axes, joins, entries, shared, places=()):
    """The tuple f(*operands), from blocks of the operands along their `axes`.

    The blocks of each result are joined along its axis in `joins`, or added up if that is None. The work is on so many
    `entries`, and each block also passes over `shared` ones, which must be few beside its own. Work that fits the last
    cache is not cut.

    A last result for each of the `places` is a tuple of parts, to be added to slices of one array. A place has that
    array's addend or None, its shape, and for each part the axis that is cut and the index of the slice.
    """
    if entries <= 16 * _BLOCK or entries <= 2 * _OWN_PER_SHARED * shared:
        found = f(*operands)
        return (*found[: len(joins)], *map(_embedded, found[len(joins) :], places)) if places else found
    # Large blocks spend less time in the interpreter, but the threads need several each.
    block = max(min(entries // 16, 2 * _BLOCK), _OWN_PER_SHARED * shared)
    count = operands[0].shape[axes[0]]
    step = count * block // entries or 1
    results = [_Sum() if axis is None else _Joined(axis, count) for axis in joins] + [_Placed(*x) for x in places]
    lock, waiting, turn = threading.Lock(), {}, 0

    def work(start):
        nonlocal turn
        rows = slice(start, start + step)
        parts = f(*[_rows_of(x, axis, rows) for x, axis in zip(operands, axes)])
        waiting[start] = [result.receive(part, rows) for result, part in zip(results, parts)]
        # Blocks are added in their order, by any thread, so that no bit depends on which thread was first.
        while turn in waiting and lock.acquire(blocking=False):
            if turn in waiting:
                for result, part in zip(results, waiting.pop(turn)):
                    if part is not None:
                        result.add(part, slice(turn, turn + step))
                turn += step
            lock.release()

    _share_out(work, range(0, count or 1, step))
    return tuple(result.whole() for result in results)


def _rows_of(x, axis, rows):
    return x[(..., rows) + (slice(None),) * (-1 - axis)]


def _embedded(parts, place):
    start, shape, *slices = place
    total = start
    for part, (_, index) in zip(parts, slices):
        if total is None:
            total = _embed(part, shape, index)
        elif total is not start and total.ndim == len(shape) and (view := total[index]).ndim == part.ndim:
            view += part
        else:
            total = _add_embedded(total, part, shape, index, total is not start)
    return total


class _Joined:
    """Blocks side by side."""

    def __init__(self, axis, count):
        self.axis, self.count, self.array, self.lock = axis, count, None, threading.Lock()

    def receive(self, part, rows):
        """Give what must wait for its turn to be added."""
        with self.lock:
            if self.array is None:
                shape = list(part.shape)
                shape[self.axis] = self.count
                self.array = np.empty(shape, part.dtype)
        _rows_of(self.array, self.axis, rows)[...] = part

    def whole(self):
        return self.array


class _Sum:
    """Blocks added in pairs, then pairs of pairs, and so on."""

    def __init__(self):
        self.count, self.subtotals = 0, []

    def receive(self, part, rows):
        return part

    def add(self, part, rows):
        self.count += 1
        for _ in range((self.count & -self.count).bit_length() - 1):
            part = self.subtotals.pop() + part
        self.subtotals.append(part)

    def whole(self):
        return sum(self.subtotals[-2::-1], self.subtotals[-1])


class _Placed:
    """Blocks added to slices of one array, which may overlap."""

    def __init__(self, start, shape, *slices):
        self.start, self.shape, self.slices, self.array, self.views = start, shape, slices, None, []

    def receive(self, parts, rows):
        return parts

    def add(self, parts, rows):
        if self.array is None:
            batches, places = zip(*(_embedding(x, self.shape, index) for x, (_, index) in zip(parts, self.slices)))
            shape = np.broadcast_shapes(np.shape(self.start), *(batch + self.shape for batch in batches))
            is_zero = self.start is None
            self.array = np.zeros(shape, parts[0].dtype) if is_zero else np.broadcast_to(self.start, shape).copy()
            self.views = [self.array[place] for place in places]
        for part, view, (axis, _) in zip(parts, self.views, self.slices):
            target = _rows_of(view, axis, rows)
            target += part

    def whole(self):
        return self.array


def _pairwise(operation, x, y):
    """The ufunc of this name on two arrays that stretch each other. A short last axis is not the last in memory."""
    ufunc = getattr(np, operation)
    if x.size * y.size < 4096 or max(x.shape[-1], y.shape[-1]) > 32:
        return ufunc(x, y)
    x, y = _with_axes(x, y.ndim), _with_axes(y, x.ndim)
    lengths = list(map(max, x.shape, y.shape))
    longest = lengths.index(max(lengths))
    x, y = (np.ascontiguousarray(z.swapaxes(longest, -1)) for z in (x, y))
    return ufunc(x, y).swapaxes(longest, -1)
