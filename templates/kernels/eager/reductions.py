"""Contractions, and reductions that do not overflow."""

import math

from ..portable.primitives import _quietly, xp


def _einsum(subscripts, *operands):
    """A contraction with batch axes in front of the named ones."""
    inputs, output = subscripts.split("->")
    batched = ",".join("..." + term for term in inputs.split(",")) + "->..." + output
    if len(operands) == 1:
        return xp.einsum(batched, *operands).copy()
    return xp.einsum(batched, *operands, optimize=math.prod(operand.size for operand in operands) > 2**18)


def _peak(x, axes):
    """The largest entry where it is finite, else zero: a shift that keeps exp in range."""
    peak = x.max(axes, keepdims=True) if x.size else x.sum(axes, keepdims=True)
    return xp.where(xp.isfinite(peak), peak, 0)


def _softmax(x, axes):
    weights = xp.exp(x - _peak(x, axes))
    weights /= weights.sum(axes, keepdims=True)
    return weights


def _logsumexp(x, axes):
    peak = _peak(x, axes)
    with _quietly():
        return xp.log(xp.exp(x - peak).sum(axes)) + peak.squeeze(axes)
