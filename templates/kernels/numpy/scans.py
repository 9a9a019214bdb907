"""Running totals along a negative axis."""

import numpy as np

from ..portable.scans import _along, _logcumsumexp_by_pairs


def _logcumsumexp(x, axis):
    """One shift serves all the sums, unless the first would then underflow."""
    with np.errstate(invalid="ignore"):
        top = x.max(axis, keepdims=True, initial=-np.inf)
        shifted = np.subtract(x, top, dtype=float)
    # Adding the shift back leaves an error of its own size, so it must not be far above the first result.
    if not (_along(shifted, axis, 1) > -30).all():
        return _logcumsumexp_by_pairs(x, axis)
    return (np.log(np.cumsum(np.exp(shifted), axis)) + top).astype(x.dtype, copy=False)
