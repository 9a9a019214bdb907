"""Element-wise functions and reductions that neither overflow nor cancel."""

import numpy as np
from scipy import special

from ..portable.normal import _mills_fraction
from .products import _inner


def _sigmoid(x):
    if getattr(x, "size", 1) <= 1024:  # One call, whose loop is slower than the four below.
        return special.expit(x)
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-x))


def _softplus(x):
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _relu(x):
    return np.maximum(x, 0)


def _step(x):
    """One above zero, else zero. NaN stays NaN."""
    return np.ceil(np.clip(x, 0, 1))


def _reciprocal(x):
    """1 / x, and zero at zero."""
    return 1 / np.where(x == 0, np.inf, x)


def _negligible(x, scale):
    """One where x has lost half of the digits of terms of this scale, else zero."""
    dtype = np.result_type(x, scale, 1.0)
    return np.asarray(abs(x) <= np.finfo(dtype).eps ** 0.5 * scale, dtype)[()]


def _excess(x, y):
    """x - y, and zero where they are the same infinity."""
    with np.errstate(invalid="ignore"):
        return np.where(x == y, 0, x - y)[()]


def _ndtr(x):
    return special.ndtr(x)


def _log_ndtr(x):
    return special.log_ndtr(x)


def _mills(x):
    """The normal density over its distribution function."""
    return (2 / np.pi) ** 0.5 / special.erfcx(x * -(0.5**0.5))


def _mills_gap(x):
    """x + _mills(x), whose terms cancel in the lower tail."""
    gap, is_far = np.asarray(x + _mills(x)), x < -5
    if is_far.any():
        gap[is_far] = _mills_fraction(np.asarray(x)[is_far])
    return gap[()]


def _polygamma(k, x):
    return np.asarray(special.polygamma(k, x), np.result_type(x, 1.0))[()]


def _xlogy(x, y):
    """x log(y), and zero where x is."""
    dtype = np.result_type(x, y, 1.0)
    return special.xlogy(np.asarray(x, dtype), np.asarray(y, dtype))


def _norm(x, rank):
    """The 2-norm of the last `rank` axes, rescaled if the squares would leave the range."""
    limits = np.finfo(x.dtype)
    with np.errstate(over="ignore"):
        squares = _inner(x, x, rank)
    if ((squares > limits.tiny / limits.eps) & (squares < np.inf)).all():
        return np.sqrt(squares)
    exponent = np.frexp(np.abs(x).max(tuple(range(-rank, 0)), initial=0))[1]
    x = np.ldexp(x, -exponent[(...,) + (None,) * rank])
    return np.ldexp(np.sqrt(_inner(x, x, rank)), exponent)


def _direction(x, rank):
    """x over its norm, and zero at zero."""
    norm = _norm(x, rank)
    return x / np.where(norm == 0, 1, norm)[(...,) + (None,) * rank]


def _divided(x, divisor):
    return np.divide(x, divisor, out=x)
