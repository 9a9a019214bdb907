"""Functions that run on the host, on NumPy arrays."""

import numpy as np

from ..portable.arguments import _solver_outputs
from ..portable.arrays import _batch_shape, _broadcast
from ..portable.checks import _require_finite
from ..portable.equations import _complex_schur, _Schur
from ..portable.orthogonal import _decomposable, _eigh
from ..portable.primitives import _opaque, xp
from ..portable.structure import _diagonal
from .arguments import _float_type, _is_real, _real_data
from .faults import _require
from .hooks import _callback


def _via(function, args, ranks, shapes, name):
    """The outputs of a user's solver."""

    def solver(*item):
        return _solver_outputs(function(*item), shapes, name, _real_data)

    args = [_opaque(arg, f"the solver of {name}") if _is_real(arg) else arg for arg in args]
    outputs = _on_host(solver, args, ranks, shapes)
    return tuple(_require_finite(output, f"the output of {name}") for output in outputs)


def _on_host(function, args, ranks, shapes):
    """Call a function on copies of each item of the batch. Its outputs have these core shapes."""
    batch = _batch_shape(*zip(args, ranks))

    def each_item(traced, *arrays):
        whole, dtype = _batch_shape(*zip(arrays, ranks)), _float_type(arrays)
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


def _schur(A, name, symmetric=False):
    if symmetric:
        w, V = _eigh(A, name)
        return _Schur(w, None, V)
    parts = _on_host(_complex_schur, [_decomposable(A, name)], [2], [A.shape[-2:]] * 4)
    T, Z = parts[0] + 1j * parts[1], parts[2] + 1j * parts[3]
    _require(xp.isfinite(parts[0]), f"the Schur form of {name} did not converge")
    return _Schur(_diagonal(T), T, Z)
