"""Outputs that come from a user's solver."""

import numpy as np

from ..eager.arguments import _dtype
from ..portable.arguments import _solver_outputs
from .batches import _items
from .primitives import _array, _require_finite


def _via(function, args, ranks, shapes, name):
    """Call a user's solver on copies of each item of the batch, and check what it gives."""
    dtype = _dtype(*[arg for arg in args if arg.dtype.kind == "f"])
    dense = [(arg, 0 if arg.dtype == object else rank) for arg, rank in zip(args, ranks) if not hasattr(arg, "indptr")]
    batch, items = _items(*dense)
    results = tuple(np.empty(batch + tuple(shape), dtype) for shape in shapes)
    for index, item in items:
        outputs = function(*[(arg if hasattr(arg, "indptr") else item.pop(0)).copy() for arg in args])
        outputs = _solver_outputs(outputs, shapes, name, lambda output, label: _array(output, dtype, label))
        for result, output in zip(results, outputs):
            result[index] = _require_finite(output, f"the output of {name}")
    return tuple(result[()] for result in results)
