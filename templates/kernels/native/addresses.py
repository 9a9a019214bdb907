"""Where C finds Python's arrays and SciPy's BLAS. It needs the headers of neither."""

import ctypes
import functools

import numpy as np
from scipy.linalg import cython_blas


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
