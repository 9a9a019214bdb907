"""The reference for indices, gathers and scatters: NumPy's own subscripts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from .. import algebra as al
from .arithmetic import Array, Real, floats
from .sampling import Sizes, extents


def value(ar: Real, node: al.Indexing | al.Indexed, x: Sequence[Array], sizes: Sizes) -> Any:
    """From operands in their run-time shapes. Indices that do not fit are outside the domain: `LinAlgError`."""
    first = node.first_index if isinstance(node, al.Indexed) else 0
    indices = [floats(index).astype(int) for index in x[first:]]
    where: Any = (*[slice(None)] * (node.axis if isinstance(node, al.Indexed) else 0), *indices)
    match node:
        case al.Positions():
            return [entry.evaluate(sizes) for entry in node.entries]
        case al.Arange():
            return (node.start.evaluate(sizes) + node.step * np.arange(*extents(node, sizes))).astype(float)
        case al.IndexArithmetic():
            return floats(al.INDEX_OPERATORS[node.operator](*indices))
        case al.Within():
            (i,), n = indices, node.length.evaluate(sizes)
            if np.any((i >= n) | (i < (-n if node.wraps else 0))):
                raise LinAlgError("an index is out of range")
            return floats(np.where(i < 0, i + n, i))
        case al.Distinct():
            places = list(zip(*(i.flat for i in np.broadcast_arrays(*indices))))
            if len(set(places)) < len(places):
                raise LinAlgError("an entry is assigned twice")
            return x[0]
        case al.Gather():
            return x[0][where]
        case al.Scatter():
            total = ar.cast(np.zeros(extents(node, sizes)))
            np.add.at(total, where, x[0])
            return total
    changed = x[0].copy()
    changed[where] = x[1][()]
    return changed
