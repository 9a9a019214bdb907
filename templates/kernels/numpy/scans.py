"""Running totals along a negative axis."""

import numpy as np

from ..portable.scans import _along, _logcumsumexp_by_pairs, _scan_by_pairs
from .blas import _BLAS_LIMIT, _routine


def _logcumsumexp(x, axis):
    """One shift serves all the sums, unless the first would then underflow."""
    with np.errstate(invalid="ignore"):
        top = x.max(axis, keepdims=True, initial=-np.inf)
        shifted = np.subtract(x, top, dtype=float)
    # Adding the shift back leaves an error of its own size, so it must not be far above the first result.
    if not (_along(shifted, axis, 1) > -30).all():
        return _logcumsumexp_by_pairs(x, axis)
    return (np.log(np.cumsum(np.exp(shifted), axis)) + top).astype(x.dtype, copy=False)


def _linear_scan(a, b, axis, reverse=False):
    """The y with y[0] = b[0] and y[k + 1] = a[k] y[k] + b[k + 1], by one bidiagonal solve for all the lines."""
    links, terms = a.swapaxes(axis, -1), b.swapaxes(axis, -1)
    y = np.empty((*np.broadcast_shapes(links.shape[:-1], terms.shape[:-1]), terms.shape[-1]), b.dtype)
    if 0 < 2 * y.size < _BLAS_LIMIT:
        bands = np.zeros((*y.shape, 2), b.dtype)
        bands[..., :-1, 1], y[...] = -links, terms
        solve = _routine("tbtrs", b.dtype)
        y = solve(bands.reshape(-1, 2).T, y.ravel(), "L", "NT"[reverse], "U", overwrite_b=True)[0].reshape(y.shape)
        # What is not finite would spread through the zeros that part the lines.
        if np.isfinite(y).all():
            return y.swapaxes(axis, -1)
    return _scan_by_pairs(a, b, axis, reverse)
