"""Calls of compiled kernels. All that depends on the shapes alone is decided once for each set of them."""

import ctypes
import functools
import operator

import numpy as np

from ..eager.arguments import _dtype
from ..numpy.primitives import _array
from ..numpy.threads import _thread_count
from ..portable.indices import _as_indices, _as_mask, _as_size
from .addresses import _gemm, _object_layout
from .cache import _built
from .items import _batch_call, _contiguous
from .limits import _LARGEST_KNOWN_SIZE, _MOST_TUNED_BUILDS, _SHARED_WORK, _TUNED_WORK, _decline
from .pool import _pool


class _Kernel:
    """C in place of some steps. A call gives a tuple of results, or None if the NumPy code must run instead.

    `sizes` has each size's name in C, and the operand and axis that tell it. `operands`, `results`, `work`, `fits` and
    `along` are functions of the sizes. `likes` has, for a tangent or a gradient, the operand whose batch shape it has.
    The `turned` results come as their transposes. A `rival` runs instead where it is less work, and `otherwise`
    where the sizes do not fit.
    """

    def __init__(
        self, prelude, source, kinds, sizes, operands, results, work,
        fits=None, along=None, likes=None, turned=(), in_lanes=True, calls_blas=False, rival=None, otherwise=None,
    ):  # fmt: skip
        self.texts, self.kinds, self.sizes, self.operands = (prelude, source), kinds.split(), sizes, operands
        self.results, self.work, self.fits, self.along = results, work, fits, along
        self.likes, self.in_lanes, self.calls_blas = likes, in_lanes, calls_blas
        self.turned, self.rival, self.otherwise = turned, rival, otherwise
        self.calls, self.tuned = {}, set()

    def __call__(self, *args):
        array = np.ndarray
        key = tuple(
            [(x.shape, x.strides, x.dtype) if type(x) is array else x if type(x) is int else None for x in args]
        )
        call = self.calls.get(key)
        if call is None:
            if len(self.calls) > 256:
                self.calls = {}
            call = self.calls[key] = self.prepared(args)
        return call(args)

    def is_exact(self, args):
        """Whether the arguments need no conversion."""
        dtypes = {"index": np.dtype(np.intp), "mask": np.dtype(bool)}
        pairs = list(zip(self.kinds, args))
        if any(type(x) is not (int if kind == "size" else np.ndarray) for kind, x in pairs):
            return False
        dtype = _dtype(*(x for kind, x in pairs if kind == "real"))
        return all(x.dtype == dtypes.get(kind, dtype) for kind, x in pairs if kind != "size")

    def converting(self, args):
        converters = {"index": _as_indices, "mask": _as_mask, "size": lambda x, dtype, name: _as_size(x, name)}
        dtype = _dtype(*[x for kind, x in zip(self.kinds, args) if kind == "real"])
        try:
            args = [converters.get(kind, _array)(x, dtype, "") for kind, x in zip(self.kinds, args)]
        except (TypeError, ValueError, IndexError):
            return None
        return self(*args) if all(type(x) in (np.ndarray, int) for x in args) else None

    def prepared(self, args):
        if not self.is_exact(args):
            return self.converting
        if any(axis and args[at].ndim < -axis for _, at, axis in self.sizes):
            return _decline
        sizes = [args[at].shape[axis] if axis else args[at] for _, at, axis in self.sizes]
        if not all(0 < n < 2**48 for n in sizes) or not _object_layout():
            return _decline
        kernel, other = self, self
        while other := other.rival:
            kernel = min(kernel, other, key=lambda x: x.work(*sizes))
        shapes, batches = kernel.operands(*sizes), []
        for x, shape in zip(args, shapes):
            found = getattr(x, "shape", ())
            batches.append(found[: max(len(found) - len(shape), 0)])
            if found != batches[-1] + shape:
                return _decline
        while kernel and kernel.fits and not all(kernel.fits(*sizes)):
            kernel = kernel.otherwise
        if not kernel or kernel.work(*sizes) > 2**60 or (kernel.calls_blas and not _gemm(self.dtype(args).char)):
            return _decline
        return kernel.for_batch(args, sizes, batches) if any(batches) else kernel.for_item(args, sizes)

    def for_item(self, args, sizes):
        work, arrays = self.work(*sizes), [(at, x) for at, x in enumerate(args) if type(x) is not int]
        turned = [at for at, x in arrays if x.ndim == 2 and x.flags.fnc and x.size > 4096 and at < 31]
        turned = [] if self.calls_blas else turned
        if any(not x.flags.c_contiguous and at not in turned for at, x in arrays):
            return lambda args: self(*[x if at in turned else _contiguous(x) for at, x in enumerate(args)])
        run, shapes, dtype = self.compiled(args, sizes, work, turned), self.results(*sizes), self.dtype(args)
        empty = np.empty
        # An index of () makes a scalar of an array with no axes.
        finish = [
            (at, np.transpose if shape else operator.itemgetter(()))
            for at, shape in enumerate(shapes)
            if not shape or at in self.turned
        ]

        def call(args):
            results = [empty(shape, dtype) for shape in shapes]
            if run((*args, *results)):
                return None
            for at, finished in finish:
                results[at] = finished(results[at])
            return tuple(results)

        return call

    def for_batch(self, args, sizes, batches):
        return _batch_call(self, args, sizes, batches)

    def dtype(self, args):
        return _dtype(*(x for kind, x in zip(self.kinds, args) if kind == "real"))

    def compiled(self, args, sizes, work, turned=(), items=(0,)):
        """The C function, which takes a tuple of the operands and results, and is true if it has given up."""
        is_tuned = work >= _TUNED_WORK
        known = tuple(n * (is_tuned and n <= _LARGEST_KNOWN_SIZE) for n in sizes)
        if any(known) and known not in self.tuned:
            if len(self.tuned) < _MOST_TUNED_BUILDS:
                self.tuned.add(known)
            else:
                known = (0,) * len(sizes)
        along = self.along(*sizes) if self.along else ()
        defines = {"SINGLE": self.dtype(args).itemsize == 4, "ITEMS": items[0] > 0, "TUNED": is_tuned}
        defines["COLUMN_MAJOR"] = sum(1 << at for at in turned)
        defines |= {f"SIZE_{name}": n for (name, _, _), n in zip(self.sizes, known)}
        defines |= {f"ALONG_{at}": x and is_tuned and not (turned or items[0]) for at, x in enumerate(along)}
        settings = tuple(f"{name}={int(x)}" for name, x in defines.items())
        run = _built("".join(self.texts), settings, 2 if is_tuned else 1).run
        run.argtypes = ctypes.c_void_p, ctypes.py_object
        threads = _thread_count() if work >= _SHARED_WORK else 1
        gemm = _gemm(self.dtype(args).char) if self.calls_blas else 0
        facts = [*_object_layout(), threads, _pool() if threads > 1 else 0, gemm, items[0], *sizes, *items[1:]]
        return functools.partial(run, (ctypes.c_int64 * len(facts))(*facts))


class _Region(_Kernel):
    """A kernel in the midst of a plan. Batches, and work too small to be worth a build, stay with NumPy."""

    def converting(self, args):
        """Indices that the steps only move are operands too, and must not become floats."""
        given = [np.asarray(x) if isinstance(x, np.generic) else x for x in args]
        return self(*given) if self.is_exact(given) else None

    def for_item(self, args, sizes):
        if self.work(*sizes) < _TUNED_WORK:
            return _decline
        return super().for_item(args, sizes)

    def for_batch(self, args, sizes, batches):
        return _decline


def _region(kernel, by_steps, operands, sizes, batch=()):
    """The results of some steps, as a tuple. With a `batch`, they sum over it."""
    return (not batch and kernel(*operands, *sizes)) or by_steps(*operands)
