"""Hessians and Jacobians, from their products with a basis."""

import math

import numpy as np


def _assemble(product, shape, shapes, arguments, batch, reverse=False):
    """The arrays that the linear `product` contracts with an array of this shape, to give results of those shapes.

    The basis runs along a batch axis, a chunk at a time. Its axes come last in each block, or first if `reverse`.
    """
    count, dtype, items = math.prod(shape), arguments[0].dtype, math.prod(batch)
    largest = max(1, *(x.size for x in arguments), *(items * math.prod(core) for core in shapes))
    step = max(2**21 // largest, 1)
    blocks = [np.empty((count, *batch, *core), dtype) for core in shapes]
    for start in range(0, count, step):
        basis = np.eye(min(step, count - start), count, start, dtype)
        for block, part in zip(blocks, product(basis.reshape(len(basis), *[1] * len(batch), *shape))):
            block[start : start + step] = part
    if reverse:
        return [np.moveaxis(x, 0, len(batch)).reshape((*batch, *shape, *core)) for x, core in zip(blocks, shapes)]
    return [np.moveaxis(x, 0, -1).reshape((*batch, *core, *shape)) for x, core in zip(blocks, shapes)]
