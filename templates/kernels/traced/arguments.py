"""Conversion of arguments and tangents to the framework's arrays."""

import numpy as np

from ..portable.arguments import _plain_array
from ..portable.indices import _as_indices, _as_mask, _as_size
from ..portable.primitives import _array, _is_array, xp
from .hooks import _prototype


def _arrays(names, *values):
    """The values as arrays of their common dtype."""
    like = _prototype(values)
    return [_array(value, like, name) for name, value in zip(names, values)]


def _operands(modes, names, args, active, kinds):
    """A function's modes, names, arguments and active positions, for a framework that is handed only arrays."""
    if not kinds:
        return *modes, names, _arrays(names, *args), active
    like = _prototype([x for x, kind in zip(args, kinds) if kind == "real"])
    sizes = {at: _as_size(x, name) for at, (x, name, kind) in enumerate(zip(args, names, kinds)) if kind == "size"}
    kept = [at for at in range(len(args)) if at not in sizes]

    def converted(x, name, kind):
        if kind == "real":
            return _array(x, like, name)
        # An array is checked inside the call, which can answer a fault with NaN.
        return x if _is_array(x) else _as_mask(x, like, name) if kind == "mask" else _as_indices(x, like, name)

    def whole(arrays):
        given = sizes | dict(zip(kept, arrays))
        return tuple(given[at] for at in range(len(kinds)))

    value, vjp, jvp = modes
    modes = lambda *x: value(*whole(x)), lambda *x: vjp(*whole(x)), lambda x, tangents: jvp(whole(x), tangents)
    arrays = [converted(args[at], names[at], kinds[at]) for at in kept]
    return *modes, [names[at] for at in kept], arrays, tuple(map(kept.index, active))


def _is_real(x):
    return "float" in str(x.dtype)


def _float_type(arrays):
    """That of the first array which holds neither indices nor a mask."""
    return next((x.dtype for x in arrays if _is_real(x)), float)


def _real_data(value, name):
    """Numbers that are not yet the framework's, as a NumPy array."""
    data = np.array(_plain_array(value, name), order="C")
    _require_real(data.dtype.kind in "biuf", data.dtype, name)
    return data


def _require_real(is_real, dtype, name):
    if not is_real:
        raise TypeError(f"{name} must be a dense array of real numbers, not of {dtype}")


def _tangent(t, like, rank, name):
    """A tangent or cotangent that fits `like`, and is NaN where it weighs a NaN. Only batch axes may broadcast."""
    t = _array(t, like, name)
    pairs = enumerate(zip(reversed(t.shape), reversed(like.shape)))
    if not rank <= t.ndim <= like.ndim or any(a != b and (a != 1 or axis < rank) for axis, (a, b) in pairs):
        raise ValueError(f"{name} has shape {tuple(t.shape)}, but must have shape {tuple(like.shape)}")
    return xp.where(xp.isnan(like) & (t != 0), xp.nan, t)
