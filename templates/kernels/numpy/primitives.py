"""What the portable kernels need of NumPy."""

import functools

import numpy as np

from ..portable.arguments import _checked_batch, _plain_array


def _check_shapes(*arguments):
    """Check each (name, value, dims) against its declared sizes and the others' batch axes; give the batch shape."""
    return _known_batch(*[(name, value.shape, dims) for name, value, dims in arguments])


@functools.lru_cache(64)
def _known_batch(*arguments):
    """The same shapes come again and again, and on small arrays the check would show."""
    return _checked_batch(*arguments)


def _copy(x):
    """In x's memory order, unless x is broadcast."""
    return x.copy("K" if all(x.strides) else "C") if x.ndim else x.dtype.type(x)


def _largest(x, rank=1):
    return np.abs(x).max(tuple(range(-rank, 0)), initial=0)


def _require(holds, message, error=np.linalg.LinAlgError, detail=str):
    """Refuse unless every entry of `holds` is true. `detail()` ends the message."""
    if np.count_nonzero(holds) < holds.size:  # On small arrays, `all` takes several times as long.
        raise error(message + detail())


def _require_finite(A, name):
    _require(np.isfinite(A), f"{name} is not finite")
    return A


def _quietly():
    return np.errstate(all="ignore")


def _attempt(function, *args):
    """Call a function inside a loop, which may catch its refusal."""
    return function(*args)


def _array(value, dtype, name):
    """A real array of this dtype, without a copy where possible."""
    array = value if type(value) is np.ndarray and value.dtype.kind != "O" else _plain_array(value, name)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex, and only real input is supported")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be a dense array of real numbers, not {type(value).__name__} of {array.dtype}")
    return array.astype(dtype, copy=False)
