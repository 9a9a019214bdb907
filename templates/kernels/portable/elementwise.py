"""Element-wise functions and norms."""

import math

from .arrays import _cast, _largest, _lifted, _nonzero
from .primitives import _constant, special, xp
from .products import _inner


def _softplus(x):
    return xp.logaddexp(x, xp.zeros_like(x))


def _relu(x):
    return xp.where(x <= 0, 0, x)


def _step(x):
    """One above zero, else zero. NaN stays NaN."""
    return _relu(_sign(x))


def _sign(x):
    return xp.where(xp.isnan(x), math.nan, xp.sign(x))


def _reciprocal(x):
    """1 / x, and zero at zero. A selection would hide that a root x has no derivative there."""
    zero = _cast(x == 0, x)
    return (1 - zero) / (x + zero)


def _ratio(x, y):
    """x / y, for an x that is zero where y is. There it is zero."""
    return x / _nonzero(y)


def _excess(x, y):
    """x - y, and zero where they are the same infinity."""
    tied = (x == y) & (abs(x) == math.inf)
    return xp.where(tied, 0, x - xp.where(tied, 0, y))


def _slack(x):
    return (1 - x) * (1 + x)


def _log1mexp(x):
    """log(1 - exp(x)). Each of the two forms cancels where the other does not."""
    is_near = x > -1
    return xp.where(is_near, xp.log(-xp.expm1(x)), xp.log1p(-xp.exp(xp.where(is_near, -1, x))))[()]


def _keep(mask, x):
    """x, with zero for what is not finite where the mask is zero: a dropped entry adds nothing to a derivative."""
    return xp.where(xp.isfinite(x) | (mask != 0), x, 0)[()]


def _negligible(x, scale):
    """One where x has lost half of the digits of terms of this scale, else zero."""
    both = x + scale
    return _cast(abs(x) <= float(xp.finfo(both.dtype).eps) ** 0.5 * scale, both)


def _differentiated_as(x, model):
    """x, with the derivatives of a model that differs from it only on a kink."""
    return xp.where(xp.isfinite(model), _constant(x) + (model - _constant(model)), model)


def _erf(x):
    return special.erf(x)


def _gammaln(x):
    return special.gammaln(x)


def _digamma(x):
    return special.digamma(x)


def _xlogy(x, y):
    return special.xlogy(x, y)


def _logsumexp(x, axes):
    return special.logsumexp(x, axes)


def _norm(x, rank):
    """The 2-norm of the last `rank` axes. A framework that differentiates it gets the subgradient zero at zero."""
    scale, squares = _scaled_squares(x, rank)
    return scale * xp.where(squares == 0, 0, xp.sqrt(_nonzero(squares)))


def _direction(x, rank):
    """x over its norm, and zero at zero, where the bare root makes its derivative NaN."""
    scale, squares = _scaled_squares(x, rank)
    return x / _lifted(scale * xp.sqrt(squares) + _cast(squares == 0, x), rank)


def _scaled_squares(x, rank):
    """A scale that keeps the squares in range, and the sum of the squares of x over it."""
    largest = _largest(x, rank) if rank else xp.abs(_constant(x))
    scale = xp.where(xp.isfinite(largest), _nonzero(largest), 1)
    x = x / _lifted(scale, rank)
    return scale, _inner(x, x, rank)


def _scale(x):
    """The largest magnitude along the last axis, or one if that is zero or not finite."""
    largest = _largest(x)
    return xp.where(xp.isfinite(largest), _nonzero(largest), 1)[()]


def _divided(x, divisor):
    """The quotient of a temporary, which a target may overwrite."""
    return x / divisor
