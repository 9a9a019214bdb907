"""What callers hand over: arrays, and their own solvers."""

import cupy as cp

from ..eager.promises import _examine_symmetry
from ..numpy.implicit import _via as _host_via
from ..numpy.primitives import _array as _host_array
from ..portable.arrays import _eps
from .waiting import _defer, _on_host


def _array(value, dtype, name):
    """A real device array of this dtype, without a copy where possible."""
    if not isinstance(value, cp.ndarray) and hasattr(value, "__cuda_array_interface__"):
        value = cp.asarray(value)
    if not isinstance(value, cp.ndarray):
        return cp.asarray(_host_array(value, dtype, name))
    if value.dtype.kind == "c":
        raise TypeError(f"{name} is complex, and only real input is supported")
    return value.astype(dtype, copy=False)


def _check_symmetric(A, name, definite=False):
    """Only entries that are not plainly equal to their mirror images call for a closer look."""
    _defer(~(cp.abs(A - A.mT) <= _eps(A) ** 0.4 / 2 * cp.abs(A)), lambda: _examine_symmetry(A, name, definite))
    return A


def _via(function, args, ranks, shapes, name):
    """A rule's `via` callable, which gets and gives NumPy arrays."""
    return _on_host(_host_via, function, args, ranks, shapes, name)
