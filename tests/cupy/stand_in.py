"""CuPy's arrays and functions over host memory, with CuPy's limits.

Only what the installed CuPy has exists here, and every call is bound against its signature. Arrays do not mix with
NumPy's, reductions give 0-d arrays, nothing warns, and each wait for the device is counted.
"""

import collections
import functools
import operator
import types

import host_kernels
import numpy as np
import real_cupy
import scipy.sparse
from real_cupy import cupy

counts = collections.Counter()  # of "waits", and of the "entries" that came to the host


class ndarray:
    __slots__ = ("_host",)
    __array_ufunc__ = None
    __hash__ = None

    def __init__(self, host):
        assert host.dtype.kind in "biufc", f"Unsupported dtype {host.dtype}"
        self._host = host

    def __array__(self, *args, **options):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __getattr__(self, name):
        real, found = getattr(cupy.ndarray, name), getattr(self._host, name)
        if name == "flags":
            return types.SimpleNamespace(c_contiguous=found.c_contiguous, f_contiguous=found.f_contiguous)
        if not callable(found):
            return on_device(found) if isinstance(found, np.ndarray) else found
        if name in ("item", "tolist", "tobytes", "nonzero"):
            counts["waits"] += 1
        return functools.partial(device_function(real, getattr(np.ndarray, name)), self)

    def get(self):
        counts.update(waits=1, entries=self.size)
        return self._host.copy()

    def __len__(self):
        return len(self._host)

    def __iter__(self):
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index):
        return on_device(self._host[_index(index)])

    def __setitem__(self, index, value):
        with np.errstate(all="ignore"):
            self._host[_index(index)] = on_host(value)

    def __format__(self, form):
        return format(self.get(), form)

    def __repr__(self):
        return f"device {self._host!r}"


def _index(index):
    """A mask waits for its count. Integers alone give a 0-d view."""
    parts = tuple(on_host(part) for part in (index if isinstance(index, tuple) else (index,)))
    counts["waits"] += any(isinstance(part, np.ndarray) and part.dtype == bool for part in parts)
    return (*parts, ...) if all(isinstance(part, int) for part in parts) else parts


def _operator(function, reflected=False):
    def method(self, *others):
        if any(isinstance(other, csr_array | list | tuple) for other in others):
            return NotImplemented
        operands = on_host((*others, self) if reflected else (self, *others))
        with np.errstate(all="ignore"):
            return on_device(function(*operands))

    return method


for _name in "add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or", "xor":
    setattr(ndarray, f"__{_name}__", _operator(getattr(operator, f"__{_name}__")))
    setattr(ndarray, f"__r{_name}__", _operator(getattr(operator, f"__{_name}__"), reflected=True))
    setattr(ndarray, f"__i{_name}__", _operator(getattr(operator, f"__i{_name}__")))
for _name in "lt", "le", "gt", "ge", "eq", "ne", "neg", "abs", "invert":
    setattr(ndarray, f"__{_name}__", _operator(getattr(operator, _name)))
for _kind in bool, int, float:
    setattr(ndarray, f"__{_kind.__name__}__", lambda self, kind=_kind: kind(self.get()))


def on_host(value):
    """What a CuPy function sees in an operand."""
    if isinstance(value, ndarray | csr_array):
        return value._host
    if isinstance(value, np.ndarray) or scipy.sparse.issparse(value):
        raise TypeError(f"Unsupported type {type(value)}")
    return type(value)(map(on_host, value)) if type(value) in (tuple, list) else value


def on_device(value):
    if isinstance(value, np.ndarray | np.generic):
        return ndarray(np.asarray(value))
    if scipy.sparse.issparse(value):
        return csr_array.holding(value)
    return tuple(map(on_device, value)) if isinstance(value, tuple) else value


def device_function(real, function):
    """NumPy's `function` with the signature of CuPy's. What CuPy calls `a` or `condition` must be an array."""

    def call(*args, **options):
        bound = real_cupy.bind(real, args, options) or {}
        if not all(isinstance(bound[name], ndarray) for name in ("a", "condition", "array") if name in bound):
            raise TypeError(f"{real.__name__} takes a cupy.ndarray")
        if isinstance(real, cupy.ufunc) and any(isinstance(arg, list | tuple) for arg in args):
            raise TypeError("Unsupported type <class 'list'>")
        counts["waits"] += real.__name__ in ("argwhere", "nonzero", "array_equal", "unique", "repeat")
        with np.errstate(all="ignore"):
            return on_device(function(*on_host(args), **{key: on_host(x) for key, x in options.items()}))

    return call


def _transfer(name):
    """The explicit way to the device."""

    def call(value, *args, **options):
        real_cupy.bind(getattr(cupy, name), (value, *args), options)
        value = np.array(value) if isinstance(value, np.ndarray) else on_host(value)
        return on_device(getattr(np, name)(value, *args, **options))

    return call


def _empty(shape, dtype=float):
    """Memory from the pool holds whatever was there before."""
    return on_device(np.full(shape, np.nan if np.dtype(dtype).kind == "f" else 99, dtype))


class ElementwiseKernel:
    def __init__(self, *args, **options):
        self.real = cupy.ElementwiseKernel(*args, **options)

    def __call__(self, *args, size=None):
        counts["kernels"] += 1
        return on_device(host_kernels.launch(self.real, on_host(args), size))


class _Grid:
    def __getitem__(self, index):
        return on_device(tuple(np.ogrid[index]))


def _default_rng(seed):
    draw = np.random.default_rng(seed).standard_normal
    return types.SimpleNamespace(standard_normal=lambda size: on_device(draw(size)))


class csr_array:
    """Any sparse array on the device. It has no indexing."""

    __array_ufunc__ = None

    def __init__(self, source, **options):
        real_cupy.bind(real_cupy.module("cupyx.scipy.sparse").csr_array, (source,), options)
        source = source.copy() if scipy.sparse.issparse(source) else on_host(source)
        self._host = scipy.sparse.csr_array(source, **options)

    @classmethod
    def holding(cls, host):
        held = cls.__new__(cls)
        held._host = host
        return held

    def get(self):
        counts.update(waits=1, entries=self._host.nnz)
        return self._host.copy()

    def __getattr__(self, name):
        found, real = getattr(self._host, name), real_cupy.module("cupyx.scipy.sparse").csr_array
        if name in ("data", "indices", "indptr"):
            return on_device(found)
        member = getattr(real, name)
        if callable(found):
            return functools.partial(device_function(member, getattr(type(self._host), name)), self)
        return on_device(found)

    __add__, __sub__, __matmul__ = (
        lambda self, other, function=function: on_device(function(self._host, on_host(other)))
        for function in (operator.add, operator.sub, operator.matmul)
    )


class Namespace:
    """One of CuPy's modules. What is not given is NumPy's or SciPy's, as far as the real module has it."""

    def __init__(self, name, fallback=None, **given):
        self._real, self._fallback = real_cupy.module(name), fallback
        for key, value in given.items():
            assert hasattr(self._real, key), f"{name} has no {key}"
            setattr(self, key, value)

    def __getattr__(self, name):
        real = getattr(self._real, name)
        found = getattr(self._fallback, name)
        setattr(self, name, real if real is found else device_function(real, found))
        if isinstance(real, cupy.ufunc) and hasattr(real, "at"):
            getattr(self, name).at = lambda *args: found.at(*on_host(args))
        return getattr(self, name)


def namespace(linalg):
    return Namespace(
        "cupy",
        np,
        ndarray=ndarray,
        ElementwiseKernel=ElementwiseKernel,
        linalg=linalg,
        random=Namespace("cupy.random", default_rng=_default_rng),
        ogrid=_Grid(),
        empty=_empty,
        **{name: _transfer(name) for name in ("array", "asarray", "ascontiguousarray")},
    )


def sparse_namespace():
    return Namespace("cupyx.scipy.sparse", scipy.sparse, csr_array=csr_array, issparse=lambda x: type(x) is csr_array)
