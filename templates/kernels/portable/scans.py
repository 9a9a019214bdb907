"""Running totals along a negative axis. Pairs are joined, then pairs of pairs: O(n) work in O(log n) steps."""

from .elementwise import _keep
from .primitives import xp
from .structure import _concat, _flip


def _logcumsumexp(x, axis):
    return _logcumsumexp_by_pairs(x, axis)


def _logcumsumexp_by_pairs(x, axis):
    if x.shape[axis] < 2:
        return x + 0
    first, odd, even, paired = _alternate_entries(x, axis)
    odd = _logcumsumexp_by_pairs(xp.logaddexp(paired, odd), axis)
    return _interleaved(first, odd, xp.logaddexp(_along(odd, axis, even.shape[axis]), even), axis)


def _linear_scan(a, b, axis, reverse=False):
    """The y with y[0] = b[0] and y[k + 1] = a[k] y[k] + b[k + 1]. A zero carries nothing, even through a NaN."""
    return _scan_by_pairs(a, b, axis, reverse)


def _scan_by_pairs(a, b, axis, reverse=False):
    if reverse:
        return _flip(_scan_by_pairs(_flip(a, axis), _flip(b, axis), axis), axis)
    if b.shape[axis] < 2:
        return b + 0
    first, odd, even, paired = _alternate_entries(b, axis)
    within, between = _along(a, axis, 0, None, 2), _along(a, axis, 1, None, 2)
    links = _along(within, axis, 1, None) * _along(between, axis, odd.shape[axis] - 1)
    odd = _scan_by_pairs(links, _keep(paired, within) * paired + odd, axis)
    before = _along(odd, axis, even.shape[axis])
    return _interleaved(first, odd, _keep(before, between) * before + even, axis)


def _along(x, axis, *bounds):
    return x[(..., slice(*bounds)) + (slice(None),) * (-1 - axis)]


def _alternate_entries(x, axis):
    """The first entry, the odd ones, the later even ones, and the one before each odd one."""
    return _along(x, axis, 1), _along(x, axis, 1, None, 2), _along(x, axis, 2, None, 2), _along(x, axis, 0, -1, 2)


def _interleaved(first, odd, even, axis):
    """The reverse of `_alternate_entries`."""
    count = even.shape[axis]
    pairs = xp.stack([_along(odd, axis, count), even], axis)
    middle = pairs.reshape((*even.shape[:axis], 2 * count, *even.shape[even.ndim + axis + 1 :]))
    return _concat((first, middle, _along(odd, axis, count, None)), axis, -axis)
