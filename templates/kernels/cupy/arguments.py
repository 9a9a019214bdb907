"""Arguments, and the checks of their declared structure."""

import cupy as cp

from ..numpy.arguments import _array as _host_array
from ..numpy.promises import _check_orthonormal as _shared_check_orthonormal
from ..numpy.promises import _check_symmetric as _shared_check_symmetric
from .products import _gram
from .structure import _add_diagonal
from .waiting import _defer


def _array(value, dtype, name):
    """A real device array of this dtype, without a copy where possible."""
    if not isinstance(value, cp.ndarray) and hasattr(value, "__cuda_array_interface__"):
        value = cp.asarray(value)
    if not isinstance(value, cp.ndarray):
        return cp.asarray(_host_array(value, dtype, name))
    if value.dtype.kind == "c":
        raise TypeError(f"{name} is complex, and only real input is supported")
    return value.astype(dtype, copy=False)


def _uneven(A):
    """The entries that are not plainly equal to their mirror images."""
    return ~(cp.abs(A - A.mT) <= cp.finfo(A.dtype).eps ** 0.4 / 2 * cp.abs(A))


def _evidently_symmetric(A):
    return not _uneven(A).any()


def _check_spd(A, name):
    return _check_symmetric(A, name, True)


def _check_symmetric(A, name, definite=False):
    _defer(_uneven(A), lambda: _shared_check_symmetric(A, name, definite))
    return A


def _check_orthonormal(Q, name):
    close = cp.abs(_add_diagonal(_gram(Q), -1)) <= cp.finfo(Q.dtype).eps ** 0.4
    _defer(~close, lambda: _shared_check_orthonormal(Q, name))
    return Q
