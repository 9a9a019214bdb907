"""Whether a factored matrix, with columns of unit length, has a singular value that rounding could explain."""

from .arrays import _eps, _probe
from .primitives import _known, _when, xp
from .products import _dot


def _rounding(A):
    """What forming and factoring a singular matrix may leave of its zero."""
    return max(4 * _eps(A), 2.0**-48)


def _is_regular(solve, pivots, squares, tolerance):
    """Whether the matrix, with its columns scaled to unit length, has no singular value below the tolerance.

    `solve(x, transposed)` applies its inverse, and `squares` are the squared lengths of its columns.
    """
    shares = pivots * pivots / squares

    def examined():
        return (shares > tolerance**2).all(-1) & _damps_probe(solve, xp.sqrt(squares), tolerance)

    # A proof without a solve: no singular value is below |det| / √e.
    clear = xp.prod(shares, -1) > 4 * tolerance**2
    if pivots.shape[-1] > 64:  # It seldom passes, and a traced branch costs a copy.
        return clear if _known(clear.all()) else clear | examined()
    return _when(~clear, lambda: clear | examined(), lambda: clear)


def _damps_probe(solve, lengths, tolerance):
    """Inverse iteration. Times the tolerance, the inverse shrinks all but a singular direction."""

    def twice(x):
        half = tolerance * solve(lengths * x, True)
        return half, lengths * solve(half, False) * tolerance

    def shrinks():
        half, whole = twice(x)
        return vanished | (_dot(whole, whole) < _dot(half, half))

    # The probe is taken to have at least 1e-4 of a singular direction.
    x = twice(_probe(lengths.shape[-1], lengths))[1]
    vanished = _dot(x, x) < 1e-8
    return _when(~vanished, shrinks, lambda: vanished)
