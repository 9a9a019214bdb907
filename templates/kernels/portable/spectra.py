"""Derivatives at repeated and nearly repeated eigenvalues or singular values."""

import numpy as np

from .arrays import _arange, _eps, _eye, _largest, _lifted
from .primitives import _known, _opaque, _quietly, _require, _when, xp
from .structure import _from_lower


def _resolution(w):
    """The distance below which two computed values of a spectrum cannot be told apart."""
    return (8 + 4 * w.shape[-1] ** 0.5) * _eps(w) * _largest(w)[..., None]


def _pairs(w, sign):
    """w_j + sign w_i."""
    return w[..., None, :] + sign * w[..., None]


def _ties(w, margin=0.0):
    """Whether w_i and w_j, for i ≠ j, are equal to working precision or to this share of the largest value."""
    distance, index = xp.maximum(_resolution(w), margin * _largest(w)[..., None]), _arange(w.shape[-1], w)
    return (xp.abs(_pairs(w, -1)) <= distance[..., None]) & (index[:, None] != index)


def _gap_divide(X, w, sign):
    """X_ij / (w_j + sign w_i), and zero where the divisor is zero to working precision."""
    gaps = _pairs(_opaque(w, "the gaps of a spectrum"), sign)
    return X / xp.where(xp.abs(gaps) <= _resolution(w)[..., None], xp.inf, gaps)


def _evaluate(f, w):
    """f(w) with w's axes, even if f is constant."""
    return _opaque(xp.zeros_like(w) + f(w), "a function of a spectrum")


def _divided_differences(w, f, slope, magnitude=None):
    """(f(w_i) - f(w_j)) / (w_i - w_j). Where that would cancel, the mean of the slope between the two points."""
    values, slopes = _evaluate(f, w), _evaluate(slope, w)
    sizes = xp.abs(values) + xp.nan_to_num(xp.abs(w * slopes), posinf=0.0)
    noise = _eps(w) * _pairs(sizes + xp.abs(_evaluate(magnitude, w)) if magnitude else sizes, 1)
    rises, apart = _pairs(values, -1), _eye(w.shape[-1], w) == 0
    gaps = xp.broadcast_to(_pairs(w, -1), rises.shape)
    quotients = xp.where(apart, rises / gaps, slopes[..., None])
    cancels = apart & ~(_eps(w) ** 0.75 * xp.abs(rises) > noise)

    def by_quadrature():
        # The slope takes a batch of spectra, so the rows become the first batch axis.
        rows, mean = xp.moveaxis(gaps, -2, 0), 0
        for node, weight in np.transpose(np.polynomial.legendre.leggauss(8)).tolist():
            mean = mean + weight / 2 * _evaluate(slope, w - (node + 1) / 2 * rows)
        mean = _from_lower(xp.moveaxis(mean, 0, -2))
        # Across a kink or a wide gap the quadrature is the worse of the two, and shows it by disagreeing.
        return xp.where(cancels & ((gaps == 0) | (xp.abs(mean * gaps - rises) <= 8 * noise)), mean, quotients)

    return _when(cancels, by_quadrature, lambda: quotients)


def _secant(s, f, slope, name):
    """(f(s_i) + f(s_j)) / (s_i + s_j) for singular values, and its limit where both are zero."""
    zero = s <= _resolution(s)
    with _quietly():
        quotients = _pairs(_evaluate(f, s), 1) / _pairs(s, 1)
        if _known(zero.any()) is False:
            return quotients
        at_zero, limit = _evaluate(f, 0 * s), _evaluate(slope, 0 * s)
    _require(~zero | ((at_zero == 0) & xp.isfinite(limit)), f"no derivative at a zero singular value of {name}")
    return xp.where(zero[..., None] & zero[..., None, :], limit[..., None], quotients)


def _refuse_ties(found, name):
    _require(~found, f"no derivative at a repeated eigenvalue or singular value of {name}")


def _require_simple(w, used, name, margin=0.0):
    """Refuse if a value is repeated where `used` is not zero."""
    _refuse_ties(_ties(w, margin).any(-1) & (used != 0), name)
    return w


def _require_equal_at_ties(g, w, name):
    """Refuse a vector g that tells repeated values of w apart."""
    _refuse_ties(_ties(w) & _differences_matter(g), name)
    return g


def _differences_matter(g):
    return xp.abs(_pairs(g, -1)) > _eps(g) ** 0.5 * _lifted(_largest(g), 2)


def _require_nonzero(s, used, name):
    """Refuse if a value is zero against the largest where `used` is not negligible."""
    harmless = (xp.abs(s) > _resolution(s)) | ~(xp.abs(used) > _resolution(used))
    _require(harmless, f"no derivative at a zero eigenvalue or singular value of {name}")
    return s


def _require_definite(w, name):
    _require(w > 0, f"{name} is not positive definite", detail=lambda: f": it has the eigenvalue {w.min():.3g}")
    return w
