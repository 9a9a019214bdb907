"""What callers hand over besides arrays: tuples of them, and the names of their own solvers."""

import functools
import pkgutil


def _sequence(values, names, label):
    """Refuse anything but a tuple or list with an item for each name."""
    if not isinstance(values, tuple | list) or len(values) != len(names):
        raise ValueError(f"{label} must be a tuple ({', '.join(names)}{',' * (len(names) == 1)})")
    return values


@functools.cache
def _imported(name):
    """The object with this dotted name. It is imported at its first use, so its module may import this one."""
    return pkgutil.resolve_name(name)


def _require_computed(x):
    """No result needs x, but computing it raises outside the function's domain."""
