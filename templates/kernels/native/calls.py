"""Calls of compiled kernels. All that depends on the shapes alone is decided once for each set of them."""

import ctypes
import functools
import math
import operator

import numpy as np
from scipy.linalg import cython_blas

from ..eager.arguments import _dtype
from ..numpy.primitives import _array
from ..numpy.threads import _thread_count
from ..portable.gradients import _sum_to
from ..portable.indices import _as_indices, _as_mask, _as_size
from .cache import _built
from .pool import _pool

# From this many cycles on, a kernel is built for the small sizes of the call.
_TUNED_WORK = 8000
_LARGEST_KNOWN_SIZE = 32
_MOST_TUNED_BUILDS = 8
# From this many on, it is shared out over the cores.
_SHARED_WORK = 2**17
# The largest order of a factored matrix, as the C has it.
_MOST_ORDER = 32
# How many numbers loops may keep of their steps. NumPy's loops keep checkpoints.
_MOST_SAVED = 2**27
# An item of a batch that has more numbers than this is given the lanes to itself.
_LARGEST_ITEM = 4096


def _is_thin(m, n, k, in_order=False):
    """Whether an m × k by k × n product is faster inside a fused loop than in BLAS."""
    a, b, c = sorted((m, n, k))
    return (a <= 4 or a * b <= 2048 or (a <= 16 and b >= 1000)) and (not in_order or a * b * c <= 2**18)


def _decline(args):
    return None


@functools.cache
def _object_layout():
    """Where a tuple keeps its items and an array its address, or None if this is not CPython's and NumPy's way."""
    array, word = np.zeros(1), ctypes.c_size_t.from_address
    both = (array,)
    places = tuple.__basicsize__, object.__basicsize__
    agree = word(id(both) + places[0]).value == id(array) and word(id(array) + places[1]).value == array.ctypes.data
    return places if agree else None


@functools.cache
def _gemm(letter):
    """The address of SciPy's matrix product for this precision, or None unless it counts in C's `int`."""
    capsule = cython_blas.__pyx_capi__["sgemm" if letter == "f" else "dgemm"]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    prototype = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name_of(capsule)
    is_known = signature.startswith(b"void (char *, char *, int *, int *, int *,")
    return prototype(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature) if is_known else None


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
        try:
            batch = np.broadcast_shapes(*(own for kind, own in zip(self.kinds, batches) if kind != "seed"))
        except ValueError:
            return _decline
        shapes, results, count = self.operands(*sizes), self.results(*sizes), math.prod(batch)
        likes = self.likes or [None] * (len(args) + len(results))
        for kind, own, like in zip(self.kinds, batches, likes):
            if kind == "seed" and own not in ((), batch if like is None else batches[like]):
                return _decline
        summed = [like is not None and batches[like] != batch for like in likes[len(args) :]]
        shared = sum(math.prod(shape) for shape, own in zip(shapes, batches) if not own)
        # NumPy does the work on a large shared argument once, and with one product for the whole batch.
        is_wasteful = count * sum(math.prod(x) for x, is_summed in zip(results, summed) if is_summed) > 2**24
        if not count or is_wasteful or (shared > _LARGEST_ITEM and count > 8):
            return _decline
        is_uniform = self.in_lanes and not any(
            own and kind in ("index", "mask") for kind, own in zip(self.kinds, batches)
        )
        if is_uniform and sum(map(math.prod, shapes)) <= _LARGEST_ITEM:
            strides = [math.prod(shape) * bool(own) for shape, own in zip(shapes, batches)]
            run = self.compiled(args, sizes, count * self.work(*sizes), items=(count, *strides))
        elif count <= 8 or self.work(*sizes) >= _TUNED_WORK:
            run = functools.partial(self.item_by_item, batch, batches)
        else:
            return _decline
        dtype = self.dtype(args)

        def call(args):
            whole = [_contiguous(x, batch + shape if own else shape) for x, shape, own in zip(args, shapes, batches)]
            found = [np.empty(batch + shape, dtype) for shape in results]
            if run((*whole, *found)):
                return None
            pairs = zip(found, results, likes[len(args) :], summed)
            return tuple([_sum_to(x, args[at], len(shape), batch) if sums else x for x, shape, at, sums in pairs])

        return call

    def item_by_item(self, batch, batches, arrays):
        for item in np.ndindex(batch):
            found = self(*[x[(*item, ...)] if own else x for x, own in zip(arrays, batches)])
            if not found:
                return True
            for whole, part in zip(arrays[len(batches) :], found):
                whole[item] = part
        return False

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


def _contiguous(x, shape=None):
    """An array with its entries in C's order, broadcast to the shape. A size stays as it is."""
    if type(x) is int:
        return x
    return np.asarray(x if shape in (None, x.shape) else np.broadcast_to(x, shape), order="C")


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
