"""Access to SciPy's BLAS and LAPACK.

NumPy's wheel carries a second OpenBLAS with its own threads, so all heavy calls go through SciPy's.
Optional arguments are passed by position where the cost of keywords would show on small matrices.
"""

import functools

import numpy as np
from scipy.linalg import blas, lapack

# SciPy's BLAS counts in 32 bits, and may give a wrong result in silence. Arrays this large go in pieces, or to NumPy.
_BLAS_LIMIT = 2**31


@functools.cache
def _routine(name, dtype):
    """The BLAS or LAPACK routine for this precision."""
    name = ("s" if dtype == np.float32 else "d") + name
    return getattr(blas, name, None) or getattr(lapack, name)


def _fortran(A):
    """A or its transpose, whichever BLAS reads with the least copying, and whether it is the transpose."""
    down, across = A.strides
    return (A, False) if down < across or A.flags.f_contiguous else (A.T, True)


def _unbatched(alpha, beta, addend, shape):
    """Whether BLAS itself can apply these coefficients and this addend to a product of this shape."""
    return not (getattr(alpha, "ndim", 0) or getattr(beta, "ndim", 0)) and (addend is None or addend.shape == shape)


def _writable(C, *operands):
    """Whether BLAS can write into C while it reads the operands."""
    for operand in operands:
        if np.may_share_memory(C, operand):
            return False
    return C.flags.writeable
