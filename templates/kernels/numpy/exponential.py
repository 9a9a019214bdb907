"""The exponential's approximant of the least degree that serves."""

import math

import numpy as np

from .products import _matvec
from .structure import _column_sums
from .unrolled import _batch_is_last

# The largest 1-norm at which each degree of Padé approximant, and its derivative, is exact in double precision.
_PADE_REACH = {3: 1.08e-2, 5: 0.2, 7: 0.783, 9: 1.78, 13: 4.74}


def _pade_plan(A):
    """The approximant's degree, and how often to halve each matrix."""
    size = np.abs(A).astype(np.float64, copy=False)
    sums = _column_sums(size)
    norm = sums.max(-1, initial=0)
    degree = next((m for m, reach in _PADE_REACH.items() if (norm <= reach).all()), 13)
    if (norm <= _PADE_REACH[13]).all():
        return degree, np.zeros(norm.shape, int)
    # The powers of |A| can grow far more slowly than the norm suggests, and each needless squaring costs digits.
    growth, log_norm = 0.0, 0.0
    for k in range(1, 7):
        peak = np.maximum(sums.max(-1), 1e-300)
        log_norm = log_norm + np.log2(peak)
        growth = np.maximum(growth, log_norm / k) if k in (4, 6) else growth
        sums = _matvec(size.mT, sums / peak[..., None])
    return degree, np.maximum(np.ceil(growth - math.log2(_PADE_REACH[13])), 0).astype(int)


def _halved(X, halvings):
    factor = np.ldexp(1.0, -halvings).astype(X.dtype)[..., None, None]
    return np.multiply(X, factor, order="K" if _batch_is_last(X) else "C")


def _where_squared(step, halvings, squared, unchanged):
    """Each matrix of a batch is squared only as often as it was halved."""
    active = halvings > step
    return squared if active.all() else np.where(active[..., None, None], squared, unchanged)
