"""Conversion and shape checks of arguments."""

import numpy as np

_DOUBLE = np.dtype(np.float64)


def _dtype(*values):
    """float32 if all the arrays are, else float64. Python numbers have no say."""
    dtypes = [getattr(value, "dtype", _DOUBLE) for value in values if type(value) not in (bool, int, float)]
    single = dtypes and all(getattr(dtype, "char", None) == "f" for dtype in dtypes)
    return np.dtype(np.float32) if single else _DOUBLE


def _array(value, dtype, name):
    """A real array of this dtype, without a copy where possible."""
    array = value if type(value) is np.ndarray and value.dtype.kind != "O" else _plain_array(value, name)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex, and only real input is supported")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be a dense array of real numbers, not {type(value).__name__} of {array.dtype}")
    return array.astype(dtype, copy=False)


def _plain_array(value, name):
    """The value as NumPy's own array. A mix of real numbers, such as a table's columns, becomes float64."""
    if _hides_entries(value):
        raise TypeError(f"{name} has masked entries: fill them, or leave them out")
    columns = getattr(value, "dtypes", ()) if getattr(value, "ndim", 0) == 2 else ()
    is_table = len(columns) and all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in columns)
    try:
        array = np.asarray(value, float if is_table else None)  # Else a table makes an object of each entry.
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array") from error
    real = int, float, np.integer, np.floating, np.bool_
    is_mix = array.dtype.kind == "O" and all(issubclass(kind, real) for kind in set(map(type, array.flat)))
    return array.astype(float) if is_mix else array


def _hides_entries(value):
    """Whether a masked array, alone or inside lists, has an entry that NumPy's conversion would uncover."""
    if isinstance(value, list | tuple):
        return not set(map(type, value)) <= {int, float} and any(map(_hides_entries, value))
    return hasattr(value, "mask") and isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value)


def _arrays(names, *values):
    """The values as arrays of their common dtype."""
    for value in values:
        if type(value) is not np.ndarray or value.dtype is not _DOUBLE:
            dtype = _dtype(*values)
            return [_array(value, dtype, name) for name, value in zip(names, values)]
    return values


def _check_shapes(*arguments):
    """Check each (name, value, dims) against its declared sizes and the others' batch axes; give the batch shape."""
    sizes, batch = {}, ()
    for name, value, dims in arguments:
        shape = value.shape
        split = len(shape) - len(dims)
        if split < 0:
            raise ValueError(f"{name} has shape {shape}, but needs the axes [{', '.join(map(str, dims))}]")
        for dim, size in zip(dims, shape[split:]):
            expected, source = (dim, None) if isinstance(dim, int) else sizes.setdefault(dim, (size, name))
            if size != expected:
                reason = f", and {source} has {dim} = {expected}" if source else ""
                raise ValueError(f"{name} has shape {shape}, but is declared [{', '.join(map(str, dims))}]{reason}")
        if split and shape[:split] != batch:
            try:
                batch = np.broadcast_shapes(batch, shape[:split])
            except ValueError:
                raise ValueError(f"{name} has batch shape {shape[:split]}, which does not match {batch}") from None
    return batch


def _tangent(t, like, rank, name):
    """A tangent or cotangent with the dtype and shape of `like`. Only batch axes may broadcast."""
    t = _array(t, like.dtype, name)
    if t.shape == like.shape:
        return t
    fits = rank <= t.ndim <= like.ndim and t.shape[t.ndim - rank :] == like.shape[like.ndim - rank :]
    if not fits or any(size not in (1, wanted) for size, wanted in zip(t.shape[::-1], like.shape[::-1])):
        raise ValueError(f"{name} has shape {t.shape}, but must have shape {like.shape}")
    return np.broadcast_to(t, like.shape)
