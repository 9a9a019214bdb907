"""Portable kernels in fewer passes over memory: PyTorch does not fuse them as a compiler would.

Nothing is changed in place in a trace: torch.func.linearize folds constants as if no step did that.
"""

import torch

from ..portable.arrays import _lifted, _scaled
from .primitives import _is_array
from .tracing import _is_traced


def _sym(A, alpha=0.5):
    """alpha (A + Aᵀ)."""
    return _scaled(A + A.mT, alpha, 2) if _is_array(alpha) or _is_traced() else (A + A.mT).mul_(alpha)


def _combine(product, alpha, addend, beta, rank):
    """alpha product + beta addend, where the addend may be None."""
    if addend is None:
        return _scaled(product, alpha, rank)
    if _is_array(alpha):
        return torch.addcmul(_scaled(addend, beta, rank), product, _lifted(alpha, rank))
    return torch.add(_scaled(addend, beta, rank), product, alpha=alpha)


def _bordered(corner, border, rest):
    """The symmetric matrix with these three blocks in its lower triangle."""
    if _is_traced():
        return torch.cat([torch.cat([corner, border.mT], -1), torch.cat([border, rest], -1)], -2)
    k, n = corner.shape[-1], corner.shape[-1] + rest.shape[-1]
    G = corner.new_empty((*corner.shape[:-2], n, n))
    G[..., :k, :k], G[..., :k, k:], G[..., k:, :k], G[..., k:, k:] = corner, border.mT, border, rest
    return G
