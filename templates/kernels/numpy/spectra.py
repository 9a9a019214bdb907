"""Derivatives at nearly repeated eigenvalues, with extra work only for the pairs that need it."""

import functools

import numpy as np

from ..portable.spectra import _differences_matter, _evaluate, _refuse_ties, _ties


@functools.cache
def _gauss_legendre(count):
    """Pairs of a node and its weight, on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return list(zip(((nodes + 1) / 2).tolist(), (weights / 2).tolist()))


def _divided_differences(w, f, slope, magnitude=None):
    """(f(w_i) - f(w_j)) / (w_i - w_j), and the slope where the two are equal.

    Where the difference would cancel, the quotient is found as the mean of the slope between the two points.
    """
    n, eps = w.shape[-1], np.finfo(w.dtype).eps
    values, slopes = _evaluate(f, w), _evaluate(slope, w)
    with np.errstate(all="ignore"):
        sizes = np.abs(values) + np.nan_to_num(np.abs(w * slopes), posinf=0)
        noise = eps * (sizes if magnitude is None else sizes + np.abs(magnitude(w)))
        result = values[..., None] - values[..., None, :]
        bound = noise * eps**-0.75
        clear = np.abs(result) > bound[..., None] + bound[..., None, :]
        result /= w[..., None] - w[..., None, :]
        i, j = np.divmod(np.flatnonzero(~clear.all(tuple(range(clear.ndim - 2)))), max(n, 1))
        i, j = i[i > j], j[i > j]
        if len(i):
            start, gap, rise = w[..., j], w[..., i] - w[..., j], values[..., i] - values[..., j]
            mean = sum(weight * _evaluate(slope, start + node * gap) for node, weight in _gauss_legendre(8))
            # Across a kink or a wide gap the quadrature is the worse of the two, and shows it by disagreeing.
            agrees = np.abs(mean * gap - rise) <= 8 * (noise[..., i] + noise[..., j])
            better = (gap == 0) | (agrees & ~clear[..., i, j])
            result[..., i, j] = result[..., j, i] = np.where(better, mean, result[..., i, j])
    result[..., np.arange(n), np.arange(n)] = slopes
    return result


def _require_equal_at_ties(g, w, name):
    """Most spectra have no ties, and then g need not be read."""
    if (ties := _ties(w)).any():
        _refuse_ties(ties & _differences_matter(g), name)
    return g
