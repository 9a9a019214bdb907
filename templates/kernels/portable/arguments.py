"""What callers hand over: the shapes of arrays, data from the host, tuples, and the names of their own solvers."""

import functools
import pkgutil

import numpy as np


def _check_shapes(*arguments):
    """Check each (name, value, dims) against its declared sizes and the others' batch axes; give the batch shape."""
    return _checked_batch(*[(name, value.shape, dims) for name, value, dims in arguments])


def _checked_batch(*arguments):
    sizes, batch = {}, ()
    for name, shape, dims in arguments:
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


def _sequence(values, names, label):
    """Refuse anything but a tuple or list with an item for each name."""
    if not isinstance(values, tuple | list) or len(values) != len(names):
        raise ValueError(f"{label} must be a tuple ({', '.join(names)}{',' * (len(names) == 1)})")
    return values


@functools.cache
def _imported(name):
    """The object with this dotted name. It is imported at its first use, so its module may import this one."""
    return pkgutil.resolve_name(name)


def _solver_outputs(found, shapes, name, convert):
    """What a user's solver gave for one item, as arrays of these shapes."""
    found = found if len(shapes) > 1 or (isinstance(found, tuple) and len(found) == 1) else [found]
    if not isinstance(found, tuple | list) or len(found) != len(shapes):
        raise ValueError(f"the solver of {name} must return {len(shapes)} outputs")
    found = [convert(output, f"the output of {name}") for output in found]
    for output, shape in zip(found, map(tuple, shapes)):
        if output.shape != shape:
            raise ValueError(f"the solver of {name} returned shape {output.shape}, not {shape}")
    return found
