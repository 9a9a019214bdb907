"""Hessians and Jacobians, from their products with a basis."""

import math

from .arrays import _arange, _cast, _reshape
from .primitives import xp


def _assemble(product, shape, shapes, arguments, batch, reverse=False):
    """The arrays that the linear `product` contracts with an array of this shape, to give results of those shapes.

    The basis is one more batch axis. Its axes come last in each block, or first if `reverse`.
    """
    count, like = math.prod(shape), arguments[0]
    largest = max(1, *(math.prod(x.shape) for x in arguments), *(math.prod((*batch, *core)) for core in shapes))
    index, step, chunks = _arange(count, like), max(2**24 // largest, 1), []
    for start in range(0, max(count, 1), step):
        basis = _cast(index[start : start + step, None] == index, like)
        parts = product(_reshape(basis, 1, (*[1] * len(batch), *shape)))
        chunks.append([xp.broadcast_to(x, (basis.shape[0], *batch, *core)) for x, core in zip(parts, shapes)])
    blocks = [xp.moveaxis(xp.concatenate(parts), 0, len(batch) if reverse else -1) for parts in zip(*chunks)]
    cores = [(*shape, *core) if reverse else (*core, *shape) for core in shapes]
    return [xp.reshape(block, (*batch, *core)) for block, core in zip(blocks, cores)]
