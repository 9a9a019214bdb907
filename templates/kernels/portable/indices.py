"""Arguments that are sizes, indices or masks, and the making and checking of indices."""

import math
import operator

import numpy as np

from .arguments import _plain_array
from .arrays import _arange, _cast, _full
from .gathers import _ascending, _flat_indices
from .primitives import _integers, _is_array, _require, _uploaded


def _as_size(value, name):
    try:
        size = operator.index(None if isinstance(value, bool) else value)
    except TypeError:
        found = "a traced value: make it a static argument" if "Tracer" in type(value).__name__ else repr(value)
        raise TypeError(f"{name} must be a whole number, not {found}") from None
    if size < 0:
        raise ValueError(f"{name} must not be negative, but is {size}")
    return size


def _host_indices(value, name):
    data = value if type(value) is np.ndarray else _plain_array(value, name)
    if data.dtype.kind not in "iu" and data.size:
        raise TypeError(f"{name} must hold integers, not {data.dtype}")
    if data.dtype.kind == "u" and data.max(initial=0) > np.iinfo(np.intp).max:
        raise IndexError(f"{name} has an index that is out of range for any array")
    return data.astype(np.intp, copy=False)


def _host_mask(value, name):
    data = value if type(value) is np.ndarray else _plain_array(value, name)
    if data.dtype.kind != "b" and data.size:
        raise TypeError(f"{name} must hold booleans, not {data.dtype}")
    return data.astype(bool, copy=False)


def _as_indices(value, like, name):
    """Integers of the target's widest type, on the device of `like`."""
    if not _is_array(value):
        return _uploaded(_host_indices(value, name), like, name)
    if "int" not in str(value.dtype) and math.prod(value.shape):
        raise TypeError(f"{name} must hold integers, not {value.dtype}")
    indices = _integers(value, like)
    if "uint" in str(value.dtype):
        _require(indices >= 0, f"{name} has an index that is out of range for any array", IndexError)
    return indices


def _as_mask(value, like, name):
    if not _is_array(value):
        return _uploaded(_host_mask(value, name), like, name)
    if "bool" not in str(value.dtype):
        raise TypeError(f"{name} must hold booleans, not {value.dtype}")
    return value


def _real(x, like):
    """Indices or a mask as numbers."""
    return _cast(x, _full((), 0, like))


def _positions(entries, like):
    return _uploaded(np.array(entries, np.intp), like, "a list")


def _range(count, like, start=0, step=1):
    return _arange(max(count, 0), like) * step + start


def _within(i, n, name, wraps=True):
    """Indices into an axis of length n, with none negative. One that is refused but cannot raise is made harmless."""
    _require((i < n) & (i >= -n * wraps), f"{name} is out of range for an axis of length {n}", IndexError)
    return i % max(n, 1)


def _distinct(indices, name, rank=1):
    """The first of some arrays of indices, if together they name no place twice."""
    if all(math.prod(i.shape) for i in indices):
        flat = _flat_indices(indices, [i.max() + 1 for i in indices])
        flat = _ascending(flat.reshape((*flat.shape[: flat.ndim - rank], -1)))
        _require(
            flat[..., 1:] != flat[..., :-1], f"{name} names an entry twice, to which `=` gives one value", ValueError
        )
    return indices[0]
