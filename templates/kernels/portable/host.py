"""Functions that run on the host, on NumPy arrays."""

import numpy as np

from .arrays import _batch_shape, _broadcast, _real_data
from .faults import _finite
from .primitives import _callback, _opaque


def _via(function, args, ranks, shapes, name):
    """The outputs of a user's solver."""

    def solver(*item):
        found = function(*item)
        found = found if len(shapes) > 1 or (isinstance(found, tuple) and len(found) == 1) else [found]
        if not isinstance(found, tuple | list) or len(found) != len(shapes):
            raise ValueError(f"the solver of {name} must return {len(shapes)} outputs")
        found = [_real_data(output, f"the output of {name}") for output in found]
        for output, shape in zip(found, map(tuple, shapes)):
            if output.shape != shape:
                raise ValueError(f"the solver of {name} returned shape {output.shape}, not {shape}")
        return found

    outputs = _on_host(solver, [_opaque(arg, f"the solver of {name}") for arg in args], ranks, shapes)
    return tuple(_finite(output, f"the output of {name}") for output in outputs)


def _on_host(function, args, ranks, shapes):
    """Call a function on copies of each item of the batch. Its outputs have these core shapes."""
    batch = _batch_shape(*zip(args, ranks))

    def each_item(traced, *arrays):
        whole, dtype = _batch_shape(*zip(arrays, ranks)), arrays[0].dtype
        results = [np.full((*whole, *shape), np.nan, dtype) for shape in shapes]
        for index in np.ndindex(whole):
            item = [np.array(array[index])[()] for array in arrays]
            try:
                outputs = function(*item)
            except Exception as error:
                # In a trace a failure in the domain is a NaN, and so is the result of an earlier one.
                if traced and (isinstance(error, np.linalg.LinAlgError) or any(np.isnan(x).any() for x in item)):
                    continue
                raise
            for result, output in zip(results, outputs):
                result[index] = output
        return results

    return _callback(each_item, [_broadcast(*pair, batch) for pair in zip(args, ranks)], batch, shapes)
