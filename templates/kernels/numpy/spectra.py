"""Derivatives at repeated and nearly repeated eigenvalues or singular values."""

import functools

import numpy as np


def _resolution(w):
    """The distance below which two computed values of a spectrum cannot be told apart."""
    return (8 + 4 * w.shape[-1] ** 0.5) * np.finfo(w.dtype).eps * np.abs(w).max(-1, keepdims=True, initial=0)


def _ties(w, margin=0.0):
    """Whether w_i and w_j, for i ≠ j, are equal to working precision or to this share of the largest value."""
    distance = np.maximum(_resolution(w), margin * np.abs(w).max(-1, keepdims=True, initial=0))
    return (np.abs(w[..., None] - w[..., None, :]) <= distance[..., None]) & ~np.eye(w.shape[-1], dtype=bool)


def _repeated(name):
    return np.linalg.LinAlgError(f"no derivative at a repeated eigenvalue or singular value of {name}")


def _gap_divide(X, w, sign):
    """X_ij / (w_j + sign w_i), and zero where the divisor is zero to working precision."""
    gaps = w[..., None, :] + sign * w[..., None]
    return X / np.where(np.abs(gaps) <= _resolution(w)[..., None], np.inf, gaps)


def _evaluate(f, w):
    """f(w) as an array with w's axes, even if f is constant."""
    return f(w) + np.zeros_like(w)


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


def _secant(s, f, slope, name):
    """(f(s_i) + f(s_j)) / (s_i + s_j) for singular values, and its limit where both are zero."""
    zero = s <= _resolution(s)
    with np.errstate(all="ignore"):
        values = _evaluate(f, s)
        result = (values[..., None] + values[..., None, :]) / (s[..., None] + s[..., None, :])
        if not zero.any():
            return result
        at_zero, limit = _evaluate(f, 0 * s), _evaluate(slope, 0 * s)
    if (zero & ((at_zero != 0) | ~np.isfinite(limit))).any():
        raise np.linalg.LinAlgError(f"no derivative at a zero singular value of {name}")
    return np.where(zero[..., None] & zero[..., None, :], limit[..., None], result)


def _require_simple(w, used, name, margin=0.0):
    """Refuse if a value is repeated where `used` is not zero."""
    if (_ties(w, margin).any(-1) & (used != 0)).any():
        raise _repeated(name)
    return w


def _require_equal_at_ties(g, w, name):
    """Refuse a vector g that tells repeated values of w apart."""
    ties = _ties(w)
    if ties.any():
        allowed = np.finfo(w.dtype).eps ** 0.5 * np.abs(g).max(-1)[..., None, None]
        if (ties & (np.abs(g[..., None] - g[..., None, :]) > allowed)).any():
            raise _repeated(name)
    return g


def _require_nonzero(s, used, name):
    """Refuse if a value is zero against the largest where `used` is not negligible."""
    if ((np.abs(s) <= _resolution(s)) & (np.abs(used) > _resolution(used))).any():
        raise np.linalg.LinAlgError(f"no derivative at a zero eigenvalue or singular value of {name}")
    return s


def _require_definite(w, name):
    """Refuse eigenvalues that are not all positive."""
    if not (w > 0).all():
        raise np.linalg.LinAlgError(f"{name} is not positive definite: it has the eigenvalue {w.min():.3g}")
    return w
