"""What the kernels for indices need of PyTorch."""

import torch

from ..portable.gathers import _subscripted
from .primitives import _full


def _uploaded(data, like, name):
    return torch.tensor(data.copy(), device=getattr(like, "device", None))


def _integers(x, like):
    return x.to(getattr(like, "device", None), torch.int64)


def _ascending(x):
    return torch.sort(x).values


def _at(x, indices, before=0, after=0):
    """PyTorch would read a scalar index as a Python number, which it has not under vmap or in a trace."""
    return _subscripted(x, [i[..., None] for i in indices], before, after, 1).squeeze(-1 - after)


def _add_rows(values, rows, n):
    zeros = _full((values.shape[0], n, values.shape[2]), 0, values)
    return torch.scatter_add(zeros, 1, rows[:, None].expand(values.shape), values)
