"""Element-wise work in blocks that stay in the cache."""

import math

import numpy as np

from ..eager.reductions import _peak
from .structure import _mirror
from .threads import _share_out

_BLOCK = 49152


def _blockwise(f, *operands, symmetric=False, light=False, sums=(), out=None):
    """f(*operands) for an element-wise f that gives an array or a tuple. The first result may take over `out`.

    Results that are known to be `symmetric` are computed in one triangle. A `light` f, of a few sums and products,
    gains from blocks only on arrays that outgrow the last cache. If the last results are sums, `sums` has the number
    of axes that each is over.
    """
    whole, bound = (32 if light else 2) * _BLOCK, 1
    for x in operands:
        bound *= getattr(x, "size", 1)
    if bound <= whole:
        return f(*operands)
    arrays = [x for x in operands if getattr(x, "ndim", 0)]
    shapes = {x.shape for x in arrays}
    shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else arrays[0].shape
    if math.prod(shape) <= whole:
        return f(*operands)
    model = np.broadcast_to(max(arrays, key=np.size), shape)
    order = "K" if all(model.strides) else "C"
    halved = symmetric and len(shape) == 2 and (order == "C" or model.flags.c_contiguous)
    blocks = _triangle_blocks(shape[0]) if halved else _blocks(model)

    def evaluate(block):
        value = f(*[_part(x, block) if getattr(x, "ndim", 0) else x for x in operands])
        return value if isinstance(value, tuple) else (value,)

    def store(index, parts):
        subtotals[index] = parts[len(results) :]
        # Last to first: a later result may be a view of the operand that `out` is.
        for result, part in reversed(list(zip(results, parts))):
            result[blocks[index]] = part

    parts, subtotals = evaluate(blocks[0]), [()] * len(blocks)
    results = [out] if out is not None and _can_receive(out, shape, arrays) else []
    results += [np.empty_like(model, part.dtype, order) for part in parts[len(results) : len(parts) - len(sums)]]
    store(0, parts)
    _share_out(lambda index: store(index, evaluate(blocks[index])), range(1, len(blocks)))
    totals = [_total(pieces, blocks, model, rank) for pieces, rank in zip(zip(*subtotals), sums)]
    results = (*(map(_mirror, results) if halved else results), *totals)
    return results if len(results) > 1 else results[0]


def _total(pieces, blocks, model, rank):
    """A sum over the last `rank` axes, from that of each block."""
    total = np.zeros(model.shape[:-rank], pieces[0].dtype)
    for piece, block in zip(pieces, blocks):
        total[block[:-rank]] += piece
    return total[()]


def _blocks(model):
    """Cut the outermost axis in memory that is long enough, so that each block is nearly contiguous."""
    shape, pieces = model.shape, model.size // _BLOCK
    axis = max(range(model.ndim), key=lambda a: (min(shape[a], pieces // 4 + 2), abs(model.strides[a]) or math.inf))
    step, whole = max(shape[axis] // pieces, 1), (slice(None),) * model.ndim
    return [(*whole[:axis], slice(i, i + step), *whole[axis + 1 :]) for i in range(0, shape[axis], step)]


def _triangle_blocks(n):
    """Strips of rows that cover the lower triangle, the longest first."""
    step = max(3 * _BLOCK // (2 * n), 1)
    return [(slice(i, i + step), slice(i + step)) for i in reversed(range(0, n, step))]


def _part(x, block):
    """The part of an operand that broadcasts to a block."""
    return x[tuple(cut if size > 1 else slice(None) for cut, size in zip(block[-x.ndim :], x.shape))]


def _can_receive(out, shape, operands):
    """Whether writing a block of `out` leaves the operands' other blocks as they were."""
    layout = out.__array_interface__
    apart = all(not np.may_share_memory(out, x) or x.__array_interface__ == layout for x in operands)
    return apart and out.shape == shape and out.flags.writeable


def _softmax_and_log(x, overwrite=False):
    """The softmax and the logsumexp along the last axis, from one pass of exponentials."""
    weights = x if overwrite and x.flags.writeable else np.empty_like(x)
    if x.ndim == 1 and x.size > 2 * _BLOCK:
        return weights, _long_softmax(x, weights)
    logs = np.empty(x.shape[:-1], x.dtype)

    def work(rows):
        # NumPy's loops are slow along a short axis, so a block of short rows is turned in memory.
        turned = x.ndim == 2 and x.shape[1] <= 32 <= len(x)
        part = np.array(x[rows], order="F") if turned else x[rows]
        peak = _peak(part, -1)
        part = np.subtract(part, peak, out=part if turned else weights[rows])
        total = np.exp(part, out=part).sum(-1, keepdims=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            part /= total
            logs[rows] = (np.log(total) + peak)[..., 0]
        if turned:
            weights[rows] = part

    step = max(_BLOCK * len(x) // max(x.size, 1), 1)
    _share_out(work, [slice(i, i + step) for i in range(0, len(x), step)] if x.ndim > 1 else [...])
    return weights, logs[()]


def _long_softmax(x, weights):
    """Put the softmax of a vector into `weights`, and give its logsumexp."""
    peak, blocks = _peak(x, -1)[0], _blocks(x)
    subtotals = np.empty(len(blocks), x.dtype)

    def exponentiate(index):
        part = np.subtract(x[blocks[index]], peak, out=weights[blocks[index]])
        subtotals[index] = np.exp(part, out=part).sum()

    _share_out(exponentiate, range(len(blocks)))
    total = subtotals.sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = 1 / total
        _share_out(lambda block: np.multiply(weights[block], scale, out=weights[block]), blocks)
        return np.log(total) + peak
