"""Whether a factored matrix, with columns of unit length, has a singular value that rounding could explain."""

from .arrays import _probe
from .primitives import _known, _when, xp
from .products import _dot
from .structure import _diagonal

# What forming and factoring a singular matrix may leave of its zero, by item size: 4 ε, and 16 ε where digits abound.
_ROUNDING = {4: 2.0**-21, 8: 2.0**-48}
# The probe is taken to have at least this much of a singular direction.
_LEAST_SHARE = 1e-4


def _is_regular(solve, T, squares, tolerance):
    """Whether the matrix, with its columns scaled to unit length, has no singular value below the tolerance.

    T holds its factors, with the pivots on the diagonal, and `solve(T, x, transposed)` applies its inverse.
    `squares` are the squared lengths of its columns.
    """
    shares = _diagonal(T) ** 2 / squares

    def examined():
        return (shares > tolerance**2).all(-1) & _damps_probe(solve, T, squares, tolerance)

    # A proof without a solve: no singular value is below |det| / √e.
    clear = xp.prod(shares, -1) > 4 * tolerance**2
    if T.shape[-1] > 64:  # It seldom passes, and a traced branch costs a copy.
        return clear if _known(clear.all()) else clear | examined()
    return _when(~clear, lambda: clear | examined(), lambda: clear)


def _damps_probe(solve, T, squares, tolerance):
    """Inverse iteration. Times the tolerance, the inverse shrinks all but a singular direction."""
    lengths = xp.sqrt(squares)

    def twice(x):
        half = tolerance * solve(T, lengths * x, True)
        return half, lengths * solve(T, half, False) * tolerance

    def shrinks():
        half, whole = twice(x)
        return vanished | (_dot(whole, whole) < _dot(half, half))

    x = twice(_probe(lengths.shape[-1], lengths))[1]
    vanished = _dot(x, x) < _LEAST_SHARE**2
    return _when(~vanished, shrinks, lambda: vanished)
