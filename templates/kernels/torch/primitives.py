"""What the portable kernels need of PyTorch."""

import contextlib

import numpy as np
import torch
import torch as xp  # noqa: F401 (the portable kernels read it)
from torch import special

from ..portable.lu import _swap_sign
from ..traced.arguments import _real_data, _require_real

# How far from its structure an argument may be: enough for the steps of gradcheck.
_STRUCTURE_SLACK = 1e-4
_STOP_GRADIENT = "pass it with .detach()"


def _is_array(x):
    return isinstance(x, torch.Tensor)


def _prototype(values):
    """A tensor with the call's dtype and device: float32 if no array needs more. Python numbers have no say."""
    narrow = torch.float32, torch.float16, torch.bfloat16, np.float32
    dtypes = [getattr(x, "dtype", None) for x in values if type(x) not in (bool, int, float)]
    single = dtypes and all(getattr(dtype, "type", dtype) in narrow for dtype in dtypes)
    device = next((x.device for x in values if _is_array(x) and x.device.type != "cpu"), "cpu")
    return torch.empty((), dtype=torch.float32 if single else torch.float64, device=device)


def _array(value, like, name):
    if not _is_array(value):
        return torch.from_numpy(_real_data(value, name).astype(float)).to(like.dtype).to(like.device)
    is_dense = value.layout == torch.strided
    _require_real(is_dense and not value.is_complex(), value.dtype if is_dense else value.layout, name)
    return value.to(like.dtype) if value.ndim else value.to(like.device, like.dtype)


def _cast(x, like):
    return x.to(like.dtype)


def _full(shape, value, like):
    dtype, device = (torch.float64, None) if like is None else (like.dtype, like.device)
    return torch.full(shape, value, dtype=dtype, device=device)


def _eye(n, like):
    return torch.diag(_full((n,), 1, like))


def _arange(n, like):
    return torch.arange(n, device=getattr(like, "device", None))


def _copy(x):
    return x.clone()


def _constant(x):
    return x.detach()


def _placed(x, shape, index):
    """Zeros with x at the index, which is `...` and then a number or slice for each last axis."""
    # Not by assignment, which torch.func.linearize loses.
    for axis, part in zip(range(-1, -len(index), -1), reversed(index)):
        if not isinstance(part, slice):
            x, part = x.unsqueeze(axis), slice(part, part + 1 or None)
        if x.shape[axis] != shape[axis]:
            zeros = x.new_zeros((*x.shape[:axis], *shape[axis:]))
            x = torch.slice_scatter(zeros, x, axis, *part.indices(shape[axis]))
    return x


def _partition(x, k):
    return torch.sort(x).values


@contextlib.contextmanager
def _full_precision():
    """Autocast would round the products inside a solve to 16 bits."""
    with contextlib.ExitStack() as stack:
        for device in filter(torch.is_autocast_enabled, ("cpu", "cuda")):
            stack.enter_context(torch.autocast(device, enabled=False))
        yield


def _sigmoid(x):
    return torch.sigmoid(x)


def _softmax(x, axes):
    return torch.softmax(x, axes)


def _polygamma(k, x):
    return special.polygamma(int(k), x)


def _potrf(A):
    """The lower Cholesky factor, and where there is one."""
    L, info = torch.linalg.cholesky_ex(A)
    return L, info == 0


def _trsm(T, B, lower, transposed):
    return torch.linalg.solve_triangular(T.mT if transposed else T, B, upper=lower == transposed)


def _getrf(A):
    """The packed LU factors, the row order in the form that `_getrs` takes, and its determinant."""
    packed, swaps, _ = torch.linalg.lu_factor_ex(A)
    return packed, swaps, _swap_sign(swaps, 1, A)


def _getrs(packed, order, B, transposed):
    return torch.linalg.lu_solve(packed, order, B, adjoint=transposed)


def _plu(A):
    return tuple(torch.lu_unpack(*_getrf(A)[:2]))
