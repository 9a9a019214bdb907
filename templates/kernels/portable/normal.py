"""The normal distribution, far into its tails."""

import math

from .primitives import special, xp


def _erfc(x):
    return special.erfc(x)


def _ndtr(x):
    return _erfc(-x * math.sqrt(0.5)) / 2


def _log_ndtr(x):
    far, near = xp.where(x < -5, x, -5), xp.where(x < -5, -5, x)
    tail = -far * (far / 2) - xp.log(_mills_fraction(far) - far) - math.log(2 * math.pi) / 2
    less = _ndtr(xp.where(x > 0, -x, near))
    return xp.where(x < -5, tail, xp.where(x > 0, xp.log1p(-less), xp.log(xp.where(x > 0, 1, less))))


def _mills(x):
    """The density over the distribution function."""
    near = xp.where(x < -5, -5, x)
    return xp.where(x < -5, _mills_fraction(x) - x, xp.exp(-near * near / 2) / (math.sqrt(2 * math.pi) * _ndtr(near)))


def _mills_gap(x):
    """x + _mills(x), whose terms cancel in the lower tail."""
    return xp.where(x < -5, _mills_fraction(x), x + _mills(x))


def _mills_fraction(x):
    """Laplace's continued fraction for `_mills_gap`, which is exact to rounding below -5."""
    depth, rest = xp.where(x < -5, -x, 5), 0
    for k in range(28, 0, -1):
        rest = k / (depth + rest)
    return rest
